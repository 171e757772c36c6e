"""What commits, TTLs and query normalisation do to the caches that engines run."""

from collections.abc import Iterator, Sequence
from itertools import product
from operator import itemgetter

from cachecast.config.engine import Engine
from cachecast.config.result_cache import Baseline
from cachecast.context import Context
from cachecast.engines.tables import ENGINE_METRICS
from cachecast.ingest.settings import Query
from cachecast.report.model import Chart, Section, Series, Table, grouped, middle, percent, points, time_span
from cachecast.storage.schema import Row
from cachecast.studies.result.shared import RESULT_CACHE_METRICS

_POLICIES = ("lru", "wtinylfu")
_FORMS = {
    "exact": "treats queries as typed",
    "basic": "ignores case and spacing",
    "bag_of_words": "ignores case, punctuation and word order",
}
_QUOTED_SECONDS = 600


def build(context: Context) -> Iterator[Section]:
    if not (rows := context.saved_rows(ENGINE_METRICS)):
        return
    capacity, policy = _shown_cache(context, rows)
    sampled = list(_sampling(context, rows))
    yield _freshness(context, [row for row in rows if row["capacity"] == capacity], policy, sampled)
    yield _normalisation(context, _varying(rows, "normalize"), capacity, policy, bool(sampled))


def _shown_cache(context: Context, rows: Sequence[Row]) -> tuple[int, str]:
    """Return today's cache if it is among the rows, and otherwise LRU at the middle size."""
    capacity, policy = context.todays_capacity, context.settings[Baseline].policy
    capacities = sorted({row["capacity"] for row in rows})
    shown = middle(capacities) if capacity is None or capacity not in capacities else capacity
    return shown, policy if policy in _POLICIES else _POLICIES[0]


def _varying(rows: Sequence[Row], varied: str) -> list[Row]:
    return [row for row in rows if row["varied"] == varied]


def _sampling(context: Context, rows: Sequence[Row]) -> Iterator[str]:
    if rows[0]["sample_share"] == 1:
        return
    whole = {
        (row["policy"], row["capacity"]): row["hit_rate"]
        for row in context.saved_rows(RESULT_CACHE_METRICS, admission="none")
    }
    own = {(row["policy"], row["capacity"]): row["hit_rate"] for row in _varying(rows, "nothing")}
    errors = [abs(own[cache] - whole[cache]) for cache in own.keys() & whole.keys()]
    error = f" Checked against the whole log, they are up to {100 * max(errors, default=0):.2f} points off."
    one_in = round(1 / rows[0]["sample_share"])
    yield f"These figures are estimates from one in {one_in:,} queries.{error if errors else ''}"


def _freshness(context: Context, rows: Sequence[Row], policy: str, sampled: Sequence[str]) -> Section:
    flushes, ttls, engine = _varying(rows, "flush_every"), _varying(rows, "ttl"), context.settings[Engine]
    in_force = (
        f"This run's other result-cache figures are under {engine.rule}. Here each rule acts alone."
        if engine.is_set
        else "This run's other result-cache figures are for an index that never changes. If yours does, set "
        "engine.flush_every and engine.autowarm, or engine.ttl, and the recommendation will follow them."
    )
    blocks: list[Table | Chart] = []
    if any(row["flush_seconds"] for row in flushes):
        blocks = [
            _flush_chart(flushes, policy),
            *(_flush_table(flushes, name, name == policy) for name in _POLICIES),
        ]
    if any(row["ttl_seconds"] for row in ttls):
        blocks.append(_ttl_table(ttls))
    lead = [_cost_of_commits([row for row in flushes if row["policy"] == policy]), in_force, *sampled]
    return Section("Commits and TTLs", lead, blocks, in_terminal=False)


def _cost_of_commits(rows: Sequence[Row]) -> str:
    never = next(row for row in rows if row["flush_seconds"] is None)
    cache = f"{never['policy']} with {never['capacity']:,} entries answers {percent(never['hit_rate'])}"
    cold = [row for row in rows if row["flush_seconds"] and row["autowarm"] == "0"]
    if not cold:
        return f"If never emptied, {cache}. The test phase is too short to show what commits would cost."
    quoted = min(cold, key=lambda row: abs(row["flush_seconds"] - _QUOTED_SECONDS))
    return (
        f"A Solr commit or an Elasticsearch refresh empties the cache. If never emptied, {cache}; "
        f"emptied every {_time(quoted['flush_seconds']).removeprefix('1 ')} and not warmed, "
        f"{percent(quoted['hit_rate'])}."
    )


def _time(seconds: float | None) -> str:
    return "Never" if seconds is None else time_span(seconds)


def _longest_first(rows: Sequence[Row], column: str) -> list[float | None]:
    return [None, *sorted({row[column] for row in rows if row[column]}, reverse=True)]


def _warmings(rows: Sequence[Row]) -> dict[str, str]:
    (count,) = {row["autowarm"] for row in rows} - {"0", "100%"}
    return {"0": "no warming", count: f"{int(count):,} warmed", "100%": "all warmed"}


def _flush_chart(rows: Sequence[Row], policy: str) -> Chart:
    flushed = sorted(filter(itemgetter("flush_seconds"), rows), key=itemgetter("flush_seconds"))
    lines = grouped(flushed, itemgetter("policy", "autowarm"))
    series = [
        Series.of(
            f"{name}, {label}", lines[name, autowarm], "flush_seconds", "hit_rate", hidden=name != policy
        )
        for name, (autowarm, label) in product(_POLICIES, _warmings(rows).items())
        if (name, autowarm) in lines
    ]
    return Chart(
        f"Hit rate against the time between commits, with {rows[0]['capacity']:,} entries",
        "Seconds between commits",
        "Hit rate",
        sorted(series, key=lambda line: line.hidden),
        log_x=True,
        percent=True,
        caption="Warming keeps the hit rate up by running queries again. The tables count those as load.",
    )


def _flush_table(rows: Sequence[Row], policy: str, headline: bool) -> Table:
    found = {(row["flush_seconds"], row["autowarm"]): row for row in rows if row["policy"] == policy}
    warmings = _warmings(rows)

    def cells(seconds: float | None, autowarm: str) -> list[str]:
        row = found.get((seconds, autowarm if seconds else "0"))
        return [percent(row["hit_rate"]), f"{row['backend_load']:,.2f}"] if row else ["–", "–"]

    body = [
        [_time(seconds), *(cell for autowarm in warmings for cell in cells(seconds, autowarm))]
        for seconds in _longest_first(rows, "flush_seconds")
    ]
    caption = "Load is backend queries for each search, warming included. With no cache it would be 1."
    if any("–" in line for line in body):
        caption += " A dash was not replayed: warming could cost over ten queries for each search."
    return Table(
        f"{policy} with {rows[0]['capacity']:,} entries, by time between commits",
        [
            "Commit every",
            *(f"{what}, {label}" for label in warmings.values() for what in ("Hit rate", "Load")),
        ],
        body,
        caption=caption,
        headline=headline,
    )


def _ttl_table(rows: Sequence[Row]) -> Table:
    rates = {(row["ttl_seconds"], row["policy"]): row["hit_rate"] for row in rows}
    body = [
        [_time(seconds), *(percent(rates[seconds, policy]) for policy in _POLICIES)]
        for seconds in _longest_first(rows, "ttl_seconds")
    ]
    return Table(
        f"Hit rate by TTL, with {rows[0]['capacity']:,} entries",
        ["Results expire after", *_POLICIES],
        body,
        caption="For a cache in front of the engine, which sees no commits.",
    )


def _normalisation(
    context: Context, rows: Sequence[Row], capacity: int, policy: str, sampled: bool
) -> Section:
    rates = {(row["policy"], row["normalize"], row["capacity"]): row["hit_rate"] for row in rows}
    today, capacities = context.settings[Query].normalize, sorted({row["capacity"] for row in rows})

    def gain(name: str, form: str, size: int) -> str:
        return points(rates[name, form, size] - rates[name, today, size])

    def cell(name: str, form: str, size: int) -> str:
        return percent(rates[name, form, size]) + ("" if form == today else f" ({gain(name, form, size)})")

    changes = " ".join(
        f"With {form}, which {words}, that changes by {gain(policy, form, capacity)} points."
        for form, words in _FORMS.items()
        if form != today
    )
    lead = [
        f"This run keys on the {today} form of each query, and {policy} with {capacity:,} entries answers "
        f"{percent(rates[policy, today, capacity])}. {changes}",
        "A gain is real only if the engine returns the same results for the queries that a form merges. "
        "Phrases, word proximity, operators such as AND, and names such as C++ can all differ.",
    ]
    caption = f"In brackets, points gained over {today}. Pages and key fields stay apart in every form."
    caption += " wtinylfu also moves by chance when its keys change, so lru shows a small gain better."
    if context.settings[Query].correct_spelling:
        caption += " Spelling is not corrected here."
    if sampled:
        caption += " These are estimates from a sample of the queries."
    table = Table(
        "Hit rate by form of the query and capacity in entries",
        ["Policy", "Form", *(f"{size:,}" for size in capacities)],
        [
            [name, form, *(cell(name, form, size) for size in capacities)]
            for name in _POLICIES
            for form in _FORMS
        ],
        text_columns=2,
        caption=caption,
        headline=True,
    )
    return Section("Query normalisation", lead, [table], in_terminal=False)
