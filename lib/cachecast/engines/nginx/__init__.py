"""The proxy_cache of nginx."""
