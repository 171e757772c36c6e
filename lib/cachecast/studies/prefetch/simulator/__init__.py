"""A simulator of an infinite result cache with a TTL, and of the backend behind it.

It follows Jonassen, Cambazoglu and Silvestri, "Prefetching query results and its impact on search engines"
(2012). Times are in seconds, and 0 is the moment at which prefetching starts.
"""
