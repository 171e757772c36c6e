"""Private. Solr's queryResultCache and filterCache."""
