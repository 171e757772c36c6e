<schema name="shop" version="1.6">
  <uniqueKey>id</uniqueKey>
  <fieldType name="string" class="solr.StrField" docValues="true"/>
  <fieldType name="long" class="solr.LongPointField" docValues="true"/>
  <fieldType name="date" class="solr.DatePointField" docValues="true"/>
  <fieldType name="boolean" class="solr.BoolField"/>
  <fieldType name="point" class="solr.LatLonPointSpatialField" docValues="true"/>
  <fieldType name="vector" class="solr.DenseVectorField" vectorDimension="4" stored="false"/>
  <fieldType name="text" class="solr.TextField">
    <analyzer>
      <tokenizer class="solr.StandardTokenizerFactory"/>
      <filter class="solr.LowerCaseFilterFactory"/>
    </analyzer>
  </fieldType>
  <fieldType name="english" class="solr.TextField">
    <analyzer>
      <tokenizer class="solr.StandardTokenizerFactory"/>
      <filter class="solr.StopFilterFactory" words="stopwords.txt" ignoreCase="true"/>
      <filter class="solr.LowerCaseFilterFactory"/>
      <filter class="solr.ASCIIFoldingFilterFactory"/>
      <filter class="solr.PorterStemFilterFactory"/>
    </analyzer>
  </fieldType>
  <field name="id" type="string"/>
  <field name="_version_" type="long"/>
  <field name="title" type="text"/>
  <field name="brand" type="string"/>
  <field name="price" type="long"/>
  <field name="added" type="date"/>
  <field name="family" type="string"/>
  <field name="site" type="string"/>
  <field name="stocked" type="boolean"/>
  <field name="place" type="point"/>
  <field name="vector" type="vector"/>
  <dynamicField name="*_en" type="english" stored="false"/>
  <copyField source="title" dest="title_en"/>
</schema>
