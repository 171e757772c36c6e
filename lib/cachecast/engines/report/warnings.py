"""The warnings for whoever pastes the advice. The summary always shows them, and each export carries them."""

from collections.abc import Iterator, Sequence

from cachecast.context import Context
from cachecast.engines.elasticsearch.config import LARGEST
from cachecast.engines.model import UPPER_BOUND
from cachecast.engines.nginx.settings import names_of
from cachecast.engines.redis.config import POLICY, TTL
from cachecast.engines.report.figures import is_upper_bound
from cachecast.report.by_size import byte_size
from cachecast.report.opening import COMMAND, Remark
from cachecast.storage.schema import Row


def warnings_of(caches: Sequence[Row]) -> Iterator[Remark]:
    said = set()
    for cache in caches:
        if not cache["withheld"] or (cache["label"], cache["withheld"]) not in said:
            yield from (
                Remark("Warning", text) for text in _warnings(cache, cache["cache"] == caches[0]["cache"])
            )
        said.add((cache["label"], cache["withheld"]))


def _warnings(cache: Row, is_first: bool) -> Iterator[str]:
    today, advised = cache["today"]["settings"], cache["advised"]["settings"]
    if cache["withheld"]:
        rest = " beyond its bound" if cache["risk"] else ""
        core = f" of {cache['label']}" if cache["label"] else ""
        yield f"No advice on the {cache['cache']}{core}{rest}: {cache['withheld']}"
    elif is_upper_bound(cache) and cache["advised"]["lookups"]:
        start = UPPER_BOUND if is_first else f"The hits of the {cache['cache']} are an upper bound"
        yield f"{start}: {cache['upper_bound']}"
    if (size := cache["advised"]["full_bytes"]) > cache["budget"]:
        yield f"{cache['cache']} can grow to {byte_size(size)}, more than engine.memory leaves for it."
    if LARGEST in advised.keys() - today.keys():
        yield "maximum_cacheable_size needs OpenSearch 2.19 or later. An older node will not start with it."
    if advised.get(lock := names_of(advised).lock) == "on" and today.get(lock) != "on":
        yield f"Under {lock}, a request that waits for another's page may be answered half a second later."
    if today.get(POLICY) == "noeviction" and advised[POLICY] != "noeviction":
        yield (
            f"{advised[POLICY]} may evict any key that has a TTL, sessions and locks too, and no other. "
            f"Store each page with EX {advised[TTL]}."
        )


def is_advise(context: Context) -> bool:
    """Say whether the engine study runs alone, in which case the report names the flags of `advise`."""
    return context.settings.studies == ("engine",)


def missing_figures(context: Context, caches: Sequence[Row]) -> Iterator[Remark]:
    option = "--stats (engine.counters)" if is_advise(context) else "engine.counters"
    for missing in [cache["missing"] for cache in caches if cache["missing"]][:1]:
        yield Remark("Warning", f"{missing['effect']} Give the file that this saves as {option}.")
        yield Remark(COMMAND, missing["command"])
