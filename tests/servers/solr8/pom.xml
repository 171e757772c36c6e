<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>cachecast</groupId><artifactId>solr8-jars</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.solr</groupId><artifactId>solr-core</artifactId><version>8.11.4</version></dependency>
  </dependencies>
</project>
