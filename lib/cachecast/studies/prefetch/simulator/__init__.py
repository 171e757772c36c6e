"""Private. An infinite result cache with a TTL, the backend behind it, and strategies that prefetch.

After Jonassen, Cambazoglu and Silvestri, "Prefetching query results and its impact on search engines"
(2012). Times are in seconds, and 0 is the moment at which prefetching starts.
"""
