"""The traffic that a real Solr is sent: plain searches, and requests as applications build them."""

import json
import zlib
from dataclasses import dataclass, field
from functools import partial

from tests.servers.traffic import brand, pages


def plain(query, chance):
    return [{"q": query}]


def paged(query, chance):
    return [{"q": query, "start": 10 * page} for page in pages(chance)]


def filtered(query, chance):
    filters = [f"brand:{brand(chance)}"] if chance.random() < 0.5 else []
    return [{"q": query, "fq": filters + (["price:[0 TO 50]"] if chance.random() < 0.2 else [])}]


def dated(query, chance):
    return [{"q": query, "fq": "added:[* TO NOW]" if chance.random() < 0.4 else "added:[* TO NOW/DAY]"}]


def uncached(query, chance):
    cursor = {"q": query, "sort": "score desc,id asc", "cursorMark": "*"}
    refused = {"q": "{!edismax cache=false v=$text}", "defType": "lucene", "text": query}
    return [chance.choice([{"q": query}, cursor, refused])]


def browsed(query, chance):
    (request,) = filtered(query, chance)
    return [request | {"start": 10 * page} for page in pages(chance)]


def spelled(query, chance):
    words = query.split()
    forms = [
        query,
        query.title(),
        f"the {query}",
        query.replace("e", "é"),
        " ".join(words[::-1]),
        f"{query}s",
    ]
    return [{"q": chance.choice(forms)}]


def faceted(query, chance):
    field = chance.choice(["brand", "{!ex=b}brand"])
    facets = {"facet": "true", "facet.field": field, "facet.query": "price:[0 TO 9]"}
    tagged = f"{{!tag=b}}brand:{brand(chance)}"
    kinds = [
        {"q": query, "rows": 0},
        {"q": query, "fl": "id,score"},
        {"q": query, "fq": tagged, **facets},
        {"q": query, "sort": "price asc", "fq": [f"-brand:{brand(chance)}", "{!cache=false}price:[5 TO *]"]},
        {"q": "*:*", "defType": "lucene", "fq": tagged, "rows": chance.choice([0, 10, 300])},
    ]
    return [chance.choice(kinds)]


def shop_facets(query, chance):
    facets = {
        "brands": {"type": "terms", "field": "brand", "domain": {"excludeTags": "b"}},
        "prices": {"type": "range", "field": "price", "start": 0, "end": 100, "gap": 20, "other": "after"},
        "cheap": {"query": "price:[0 TO 9]"},
    }
    more = {"json.facet.stocked": "{type:query, q:'stocked:true', domain:{filter:'price:[50 TO *]'}}"}
    filters = ["site:shop"] + ([f"{{!tag=b}}brand:{brand(chance)}"] if chance.random() < 0.2 else [])
    request = {"q": query, "mm": "100%", "fq": filters, "json.facet": json.dumps(facets)}
    return [request | (more if chance.random() < 0.3 else {})]


def ranges(query, chance):
    low = 25 * chance.randrange(4)
    request = {
        "q": query,
        "facet": "true",
        "facet.field": "stocked",
        "stats": "true",
        "stats.field": "{!ex=p}price",
    }
    request |= {"facet.range": ["{!ex=p}price", "added"], "facet.range.other": "before"}
    request |= {
        f"f.price.facet.range.{name}": value for name, value in (("start", 0), ("end", 100), ("gap", 25))
    }
    days = (("start", "NOW/YEAR-2YEARS"), ("end", "NOW/YEAR"), ("gap", "+1YEAR"))
    request |= {f"f.added.facet.range.{name}": value for name, value in days}
    return [
        request | {"fq": chance.choice([[], [], [f"{{!tag=p}}price:[{low} TO {low + 24}]"], ["stocked:1"]])}
    ]


def nested_filters(query, chance):
    own, other = brand(chance), brand(chance)
    kinds = [
        {"q": query, "fq": f"filter(brand:{own}) OR filter(stocked:true)"},
        {"q": query, "fq": f"{{!cache=false}}filter(brand:{own}) filter(price:[0 TO 9])"},
        {"q": query, "fq": f"+stocked:true +brand:[{min(own, other)} TO c]"},
        {"q": f"+title:({query}) +filter(brand:{own})", "defType": "lucene"},
        {
            "q": f"{{!bool must=$a filter=brand:{own}}}",
            "defType": "lucene",
            "a": "{!edismax v=$b}",
            "b": query,
        },
    ]
    return [chance.choice(kinds)]


def collapsed(query, chance):
    filters = ["{!collapse field=family}"] + ([f"brand:{brand(chance)}"] if chance.random() < 0.3 else [])
    return [{"q": query, "fq": filters, "expand": "true", "start": 10 * page} for page in pages(chance)]


def joined(query, chance):
    joins = ("{!join from=family to=family score=none}", "{!join from=price to=price}", "{!frange l=9}")
    inner = f"brand:{brand(chance)}"
    return [{"q": query, "fq": chance.choice([joins[0] + inner, joins[1] + inner, joins[2] + "price"])}]


def nearest(query, chance):
    vector = [1 + byte for byte in zlib.crc32(query.encode()).to_bytes(4)]
    own = f"brand:{brand(chance)}"
    filters = chance.choice(
        [[], ["stocked:true"], ["stocked:true"], [own], ["stocked:true", "price:[0 TO 50]"]]
    )
    return [{"q": f"{{!knn f=vector topK=10}}{vector}", "defType": "lucene", "fq": filters}]


def similar(query, chance):
    document, options = zlib.crc32(query.encode()) % 2000, {"mlt.fl": "title", "mlt.mintf": 1, "mlt.mindf": 1}
    kinds = [
        {"path": "mlt", "q": f"id:{document}", "fq": "stocked:true", **options},
        {"q": f"{{!mlt qf=title mintf=1 mindf=1}}{document}", "defType": "lucene"},
    ]
    return [chance.choice(kinds)]


def located(query, chance):
    place = {"sfield": "place", "pt": f"{int(chance.paretovariate(1)) % 50},10"}
    kinds = [
        {"sort": "geodist() asc"},
        {"boost": "recip(geodist(),2,200,20)"},
        {"fq": "{!geofilt}", "d": 500},
        {"fq": "{!term f=stocked}true"},
        {"bf": "recip(ms(),1,1,1)"},
    ]
    return [{"q": query, **place, **chance.choice(kinds)}]


def promoted(query, chance):
    kinds = [
        {},
        {},
        {"sort": "price asc"},
        {"enableElevation": "false"},
        {"excludeIds": "7"},
        {"elevateIds": "7"},
    ]
    return [{"q": query, **chance.choice(kinds)}]


def corrected(query, chance, tries=1):
    is_misspelled = zlib.crc32(query.encode()) % 4 == 0
    (request,) = filtered(query + "q" if is_misspelled else query, chance)
    return [
        request | {"spellcheck": "true", "spellcheck.collate": "true", "spellcheck.maxCollationTries": tries}
    ]


def as_json(query, chance):
    filters = [{"#b": f"brand:{brand(chance)}"}] if chance.random() < 0.3 else []
    facets = {"brands": {"type": "terms", "field": "brand", "excludeTags": "b"}}
    kinds = [
        {"json": json.dumps({"query": query, "filter": filters, "facet": facets})},
        {
            "json": json.dumps(
                {"query": {"bool": {"must": {"edismax": {"query": query}}, "filter": "stocked:true"}}}
            )
        },
        {"json.query": json.dumps(query), "json.filter": '"stocked:true"', "json.limit": 20},
        {"q": query, "fq": "stocked:true"},
    ]
    return [chance.choice(kinds)]


def respelled(query, chance):
    one, other = f"b{chance.randrange(3)}", f"b{3 + chance.randrange(3)}"
    same = [
        f"brand:{one}",
        f'brand:"{one}"',
        f"{{!term f=brand}}{one}",
        f"brand:({one})",
        f"{{!field f=brand v={one}}}",
    ]
    either = [f"brand:({one} OR {other})", f"brand:{other} brand:{one}", f"(brand:{one} || brand:{other})"]
    both = [
        f"brand:{one} AND price:[0 TO 50}}",
        f"+price:[00 TO 49] +brand:{one}",
        f"-brand:{one}",
        f"NOT brand:{one}",
    ]
    words = chance.choice([{"q": query}, {"q": "*"}, {"q": "*:*"}, {"q.alt": "*:*"}])
    return [words | {"fq": chance.choice(chance.choice([same, either, both]))}]


def pivoted(query, chance):
    (request,) = filtered(query, chance)
    return [request | {"facet": "true", "facet.pivot": "brand,stocked", "facet.limit": 5}]


def refined(query, chance):
    (request,) = filtered(query, chance)
    return [request | {"facet": "true", "facet.field": "brand", "facet.limit": 2, "facet.mincount": 1}]


def twice(query, chance):
    """A page often asks for its results and for its facets at the same moment."""
    (request,) = filtered(query, chance)
    request["bf"] = "sum(ord(brand),sqrt(price),log(price))"
    return (
        [request, request | {"facet": "true", "facet.field": "brand"}] if chance.random() < 0.5 else [request]
    )


def mixed(query, chance):
    everything = {
        "q": "*:*",
        "defType": "lucene",
        "fq": ["*:*", f"filter(brand:{brand(chance)})"],
        "facet": "true",
    }
    return chance.choice([faceted, nested_filters, ranges, lambda *_: [everything]])(query, chance)


@dataclass(frozen=True)
class Scenario:
    requests: object = plain
    config: dict = field(default_factory=dict)
    commits: int = 0
    """For each 20,000 searches."""
    shards: int = 1
    per_second: int | None = None
    clients: int = 1
    release: str = "solr"
    other_core: dict | None = None
    """The configuration of a second core, which gets every third request."""
    unknown: tuple[str, ...] = ()
    """The caches whose lookups the log cannot tell."""


WARMED = {"results": 'size="${results.size:512}" autowarmCount="64"'}
LOOPS = ("json-facets", "filters", "plain", "paging", "two-shards", "collapse", "collation", "two-cores")
LEAST_RECENT = {
    "results": 'class="solr.LRUCache" size="512" autowarmCount="32"',
    "filters": 'class="solr.FastLRUCache" size="256" autowarmCount="0"',
}
SPELLING, ELEVATING = ({"components": f"<str>{name}</str>"} for name in ("spellcheck", "elevator"))
SCENARIOS = {
    "plain": Scenario(),
    "paging": Scenario(paged, {"window": 30}),
    "filters": Scenario(filtered),
    "date-math": Scenario(dated),
    "uncached": Scenario(uncached),
    "commits": Scenario(commits=150),
    "commits-autowarm": Scenario(config=WARMED, commits=150),
    "analysed": Scenario(spelled, {"fields": "title_en", "results": 'maxRamMB="2"'}),
    "facets": Scenario(faceted, WARMED | {"filters": 'size="256" autowarmCount="25%"'}, commits=20),
    "idle": Scenario(config={"results": 'size="4096" initialSize="64" maxIdleTime="3"'}, per_second=800),
    "two-shards": Scenario(browsed, WARMED, commits=20, shards=2),
    "json-facets": Scenario(shop_facets, {"filters": 'size="256"'}),
    "range-facets": Scenario(ranges, {"filters": 'size="256" autowarmCount="16"'}, commits=20),
    "nested-filters": Scenario(nested_filters),
    "collapse": Scenario(collapsed, {"filters": 'size="512"'}),
    "joins": Scenario(joined),
    "vectors": Scenario(nearest, WARMED, commits=20),
    "more-like-this": Scenario(similar),
    "distance": Scenario(located),
    "elevation": Scenario(promoted, ELEVATING),
    "collation": Scenario(corrected, SPELLING),
    "collation-10": Scenario(partial(corrected, tries=10), SPELLING),
    "json": Scenario(as_json),
    "spellings": Scenario(respelled),
    "pivots": Scenario(pivoted, unknown=("filterCache",)),
    "refinement": Scenario(refined, {"filters": 'size="512"'}, shards=2),
    "concurrent": Scenario(
        twice, WARMED | {"filters": 'size="64" autowarmCount="32"'}, commits=150, clients=4
    ),
    "solr-8": Scenario(mixed, LEAST_RECENT, commits=20, release="solr8"),
    "two-cores": Scenario(filtered, other_core={"results": 'size="32"', "window": 10}, clients=2),
}
