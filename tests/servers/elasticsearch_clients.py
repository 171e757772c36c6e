"""Requests as applications send them to Elasticsearch. Each function gives a query's paths and bodies."""

import time

from tests.servers.traffic import brand, pages

COLOURS = ("black", "white", "navy", "red", "olive", "grey", "beige", "pink")
TENANTS = tuple(f"tenant-{number}" for number in range(12))
_DAY = 86_400_000


def tenant(chance):
    return chance.choices(TENANTS, [1 / rank for rank in range(1, len(TENANTS) + 1)])[0]


def _match(query, *filters):
    return {"bool": {"must": {"match": {"title": query}}, "filter": filters}}


def _terms(field, size=10, **inner):
    return {"terms": {"field": field, "size": size}, "aggs": inner}


def counts(query, chance):
    return [("/shop/_count", {"query": {"match": {"title": query}}})]


def tenants(query, chance):
    body = {"size": 0, "query": _match(query), "aggs": {"colours": _terms("colour")}}
    return [(f"/{tenant(chance)}/_search", body)]


def clocks(query, chance):
    """Half of these are never cached, and the others only look as if they might not be."""
    histogram = {"field": "added", "calendar_interval": "month", "extended_bounds": {"max": "now"}}
    clause, rest = chance.choice(
        [
            ({"query_string": {"query": "added:[now-7d TO now]"}}, {}),
            ({"query_string": {"query": r"price:>5 AND added:>=now-1w\/d"}}, {}),
            ({"term": {"added": "now/d"}}, {}),
            ({"terms": {"added": ["now-1d/d", "now/d"]}}, {}),
            ({"function_score": {"gauss": {"added": {"scale": "10d"}}}}, {}),
            ({"function_score": {"random_score": {"field": "_seq_no"}}}, {}),
            ({"distance_feature": {"field": "added", "origin": "now", "pivot": "7d"}}, {}),
            ({"more_like_this": {"fields": ["title"], "like": [{"_id": "1"}]}}, {}),
            ({"match_all": {}}, {"aggs": {"months": {"date_histogram": histogram}}}),
            ({"match_all": {}}, {"aggs": {"last": {"max": {"field": "added", "missing": "now"}}}}),
            ({"match_all": {}}, {"profile": True}),
            *[({"range": {"added": {"gte": "now-1y"}}}, {})] * 5,
            ({"range": {"added": {"gte": "now+1d"}}}, {}),
            ({"query_string": {"query": "buy now", "fields": ["title"]}}, {}),
            ({"match": {"title": "now"}}, {}),
            ({"function_score": {"gauss": {"price": {"origin": 50, "scale": 10}}}}, {}),
            ({"function_score": {"random_score": {"field": "_seq_no", "seed": 1}}}, {}),
            ({"terms": {"brand": {"index": "shop", "id": "7", "path": "brand"}}}, {}),
        ]
    )
    return [("/shop/_search", {"size": 0, "query": _match(query, clause), **rest})]


def dashboards(query, chance):
    """A few panels on one period, over two indices. Most periods end at midnight, and the others now."""
    days, interval = chance.choices([(7, "3h"), (30, "12h"), (90, "1d")], [5, 3, 1])[0]
    end = (int(time.time() * 1000) // _DAY + 1) * _DAY
    period = {"gte": end - days * _DAY, "lte": end, "format": "epoch_millis"}
    period = period if chance.random() < 0.8 else {"gte": f"now-{days}d"}
    over_time = {"date_histogram": {"field": "added", "fixed_interval": interval, "min_doc_count": 1}}
    buyers = {"cardinality": {"field": "buyer"}}
    panels = [
        over_time,
        over_time | {"aggs": {"colours": _terms("colour", 5, price={"avg": {"field": "price"}})}},
        buyers,
        _terms("brand", 5, buyers=buyers),
        _terms("colour", 3, latest={"top_hits": {"size": 1, "sort": [{"added": "desc"}]}}),
        {"percentiles": {"field": "price"}},
    ]
    searched = {"match": {"title": query}} if chance.random() < 0.6 else {"match_all": {}}
    matching = {"bool": {"filter": [searched, {"range": {"added": period}}]}}
    return [
        ("/shop-*/_search", {"size": 0, "query": matching, "aggs": {"0": panel}})
        for panel in panels[chance.randrange(2) :: 2]
    ]


def _refinements(chance):
    low = 10 * int(chance.paretovariate(1) % 9)
    return [
        *[{"terms": {"brand": sorted({brand(chance), brand(chance)})}}] * (chance.random() < 0.2),
        *[{"terms": {"colour": sorted(chance.sample(COLOURS, 2))}}] * (chance.random() < 0.1),
        *[{"range": {"price": {"gte": low, "lt": low + 10}}}] * (chance.random() < 0.2),
    ]


def shop(query, chance):
    """A page of products, and apart from it the facets, which the shopper's choices do not narrow."""
    matching, chosen = _match(query, {"range": {"price": {"gt": 0}}}), _refinements(chance)
    search = {"query": matching} | ({"post_filter": {"bool": {"filter": chosen}}} if chosen else {})
    prices = {"range": {"field": "price", "ranges": [{"to": 20}, {"from": 20, "to": 50}, {"from": 50}]}}
    facets = {"brands": _terms("brand", 30), "colours": _terms("colour"), "prices": prices}
    return [
        ("/shop/_search", search | {"size": 0, "aggs": facets}),
        ("/shop/_search", search | {"size": 24, "_source": False}),
    ]


def cached_pages(query, chance):
    search = {"query": _match(query, *_refinements(chance)), "size": 20, "_source": False}
    return [("/shop/_search?request_cache=true", search | {"from": 20 * page}) for page in pages(chance)]
