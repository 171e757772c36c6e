"""The models behind the learned result caches, and the modelled response time of every result cache."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from cachecast.context import Context
from cachecast.report.glossary import policy_label
from cachecast.report.model import Chart, Section, Series, Table, grouped, percent
from cachecast.sim import Cache
from cachecast.storage.schema import Row
from cachecast.studies.learned import tables
from cachecast.studies.result.shared import RESULT_CACHE_METRICS

_ABOUT = "These policies ask a model trained on your log when each query will come back."
_TOP_FEATURES = 10
_MODEL_TITLES = {"singleton": "Singleton", "iat_next": "IAT-Next", "hazard": "Hazard"}
_METRIC_TITLES = {
    "auc": "AUC",
    "calibration_error": "Calibration error",
    "rank_correlation": "Rank correlation",
    "kl_divergence": "KL divergence",
}
_LIST_LENGTHS = {
    "documents": "counted in the given documents",
    "term_df": "taken from the given table",
    "modelled": "modelled from the log",
}


def evidence(context: Context) -> dict[str, Any]:
    """Response times with the largest list cache, which leaves a result cache least to save."""
    times = context.saved_rows(tables.RESPONSE_TIME_METRICS)
    share = max((row["list_cache_share"] for row in times), default=None)
    times = [row for row in times if row["list_cache_share"] == share]
    response_ms = {Cache.of(row): row["response_ms"] for row in times}
    return {"response_ms": response_ms, "uncached_ms": times[0]["uncached_ms"] if times else None}


def models(context: Context) -> Iterator[Section]:
    quality = context.saved_rows(tables.MODEL_QUALITY)
    quality.sort(key=lambda row: (row["model"], row["max_age"] or 0, row["metric"]))
    importance = context.saved_rows(tables.FEATURE_IMPORTANCE)
    shares = gap_closed(context.saved_rows(RESULT_CACHE_METRICS))
    blocks: list[Table | Chart] = [
        _gap_table(shares, context.capacities),
        _quality_table(quality),
        _calibration_chart(context.saved_rows(tables.MODEL_CALIBRATION)),
        *_importance_chart(importance),
        _importance_table(importance),
    ]
    yield Section("Learned result caches", [*_lead(shares), _ABOUT], blocks, {"model_quality": quality})


def gap_closed(metrics: list[Row]) -> dict[str, list[float | None]]:
    """For each learned policy and capacity, its share of the way from sdc to belady, if there is a way."""
    plain = sorted((row for row in metrics if row["admission"] == "none"), key=lambda row: row["capacity"])
    sdc, belady = ([row["hits"] for row in plain if row["policy"] == name] for name in ("sdc", "belady"))
    if not sdc or not belady:
        return {}
    shares = {}
    for policy in sorted({row["policy"] for row in plain if row["kind"] == "learned"}):
        own = [row["hits"] for row in plain if row["policy"] == policy]
        shares[policy] = [
            (hits - low) / (high - low) if high > low else None
            for hits, low, high in zip(own, sdc, belady, strict=True)
        ]
    return shares


def _lead(shares: dict[str, list[float | None]]) -> list[str]:
    known = [share for share in shares.get("hazard", ()) if share is not None]
    if not known:
        return ["The hit rates of the learned caches stand with those of the other result caches."]
    mean = sum(known) / len(known)
    if mean < 0:
        return [f"On average, hazard trails sdc by {-mean:.1%} of the gap from sdc to belady."]
    return [f"On average, hazard closes {mean:.1%} of the gap from sdc to belady, which knows the future."]


def _gap_table(shares: dict[str, list[float | None]], capacities: list[int]) -> Table:
    return Table(
        "Share of the gap from sdc to belady that is closed, by capacity in entries",
        ["Policy", *(f"{capacity:,}" for capacity in capacities)],
        [[policy, *map(percent, own)] for policy, own in shares.items()],
        caption="Below zero, the policy lost to sdc. A dash means that belady did not beat sdc.",
        headline=True,
    )


def _quality_table(quality: list[Row]) -> Table:
    overall = [row for row in quality if row["max_age"] is None]
    values = {(row["model"], row["metric"]): row["value"] for row in overall}
    examples = {row["model"]: row["examples"] for row in overall}

    def cell(model: str, metric: str) -> str:
        value = values.get((model, metric))
        return "–" if value is None else f"{value:.3f}"

    return Table(
        "Quality of the models on validation",
        ["Model", *_METRIC_TITLES.values(), "Examples"],
        [
            [_title(model), *(cell(model, metric) for metric in _METRIC_TITLES), f"{count:,}"]
            for model, count in examples.items()
        ],
        caption="Labels stop where the test phase starts, so a query that returns later counts as a "
        "singleton, and only shorter gaps are seen. The hazard model's figures allow for that.",
    )


def _calibration_chart(bins: list[Row]) -> Chart:
    by_model = grouped(sorted(bins, key=itemgetter("model", "bin")), itemgetter("model"))
    series = [Series.of(_title(model), own, "predicted", "observed") for model, own in by_model.items()]
    series.append(Series("Perfect", [0, 1], [0, 1], dashed=True))
    return Chart(
        "Calibration on validation",
        "Predicted chance",
        "Observed share",
        series,
        caption="A model on the dashed line is right about its own chances.",
        folded=True,
    )


def _importance_chart(importance: list[Row]) -> Iterator[Chart]:
    used = [row for row in importance if row["model"] == "hazard" and row["gain"] > 0]
    if top := sorted(used, key=itemgetter("rank"))[:_TOP_FEATURES]:
        bars = Series.of("Importance", top, "importance", "feature")
        caption = "Total gain in training, with the best feature at 100. The manual defines each."
        yield Chart(
            "What the hazard model relies on", "Importance", "", [bars], style="bars", caption=caption
        )


def _importance_table(importance: list[Row]) -> Table:
    used = {(row["model"], row["rank"]): row for row in importance if row["gain"] > 0}

    def cell(model: str, rank: int) -> str:
        row = used.get((model, rank))
        return "–" if row is None else f"{row['feature']} ({row['importance']:.0f})"

    return Table(
        "The most important features",
        ["Rank", *_MODEL_TITLES.values()],
        [
            [str(rank), *(cell(model, rank) for model in _MODEL_TITLES)]
            for rank in range(1, _TOP_FEATURES + 1)
        ],
        text_columns=1 + len(_MODEL_TITLES),
        caption="Total gain in training, with each model's best feature at 100.",
    )


def _title(model: str) -> str:
    return _MODEL_TITLES[model.removesuffix("_tuning")]


def response_time(context: Context) -> Iterator[Section]:
    rows = context.saved_rows(tables.RESPONSE_TIME_METRICS)
    rows.sort(key=itemgetter("list_cache_share", "is_oracle", "policy", "admission", "capacity"))
    quoted = rows[-1]
    by_share = grouped(rows, itemgetter("list_cache_share")).values()
    yield Section(
        "Response time of the result caches",
        [
            f"With no result cache and {_list_cache(quoted)}, a search would take "
            f"{quoted['uncached_ms']:,.1f} ms. Where the log has no latency, the recommendation's time saved "
            "is for that case."
        ],
        [_response_table(own, context.capacities) for own in by_share],
        {"response_time_metrics": rows},
        modelled="the disk and processor costs in the response_time settings, with list lengths "
        + _LIST_LENGTHS[rows[0]["list_lengths"]],
        in_terminal=False,
    )


def _list_cache(row: Row) -> str:
    return f"the lists of {100 * row['list_cache_share']:g}% of the terms in memory"


def _response_table(rows: list[Row], capacities: list[int]) -> Table:
    times = {"no result cache": [rows[0]["uncached_ms"]] * len(capacities)}
    for row in rows:
        if row["admission"] == "none":
            times.setdefault(policy_label(row), []).append(row["response_ms"])
    return Table(
        f"Response time with {_list_cache(rows[0])}",
        ["Policy", *(f"{capacity:,}" for capacity in capacities)],
        [[label, *(f"{ms:,.2f}" for ms in own)] for label, own in times.items()],
        caption="The mean in ms, by capacity in entries.",
    )
