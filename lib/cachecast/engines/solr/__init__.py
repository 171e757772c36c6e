"""Solr's queryResultCache and filterCache."""
