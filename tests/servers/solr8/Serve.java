import org.apache.solr.client.solrj.embedded.JettyConfig;
import org.apache.solr.client.solrj.embedded.JettySolrRunner;

/** Runs Solr 8 on the loopback address until it is killed. Arguments: its home and the port. */
public class Serve {
  public static void main(String[] args) throws Exception {
    JettyConfig jetty = JettyConfig.builder().setPort(Integer.parseInt(args[1])).setContext("/solr").build();
    new JettySolrRunner(args[0], jetty).start();
    Thread.currentThread().join();
  }
}
