"""The models behind the learned result caches, and the modelled response time of every result cache."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from cachecast.advice.model_free_baseline import best_without_model, gap_closed, verdict
from cachecast.context import Context
from cachecast.report.glossary import policy_label
from cachecast.report.model import Chart, Section, Series, Table, grouped, percent
from cachecast.sim import Cache
from cachecast.storage.schema import Row
from cachecast.studies.learned import tables
from cachecast.studies.result.shared import RESULT_CACHE_METRICS
from cachecast.studies.topics.shared import CONTROLS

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
    """Return the response times with the largest list cache, which leaves a result cache least to save."""
    times = context.saved_rows(tables.RESPONSE_TIME_METRICS)
    share = max((row["list_cache_share"] for row in times), default=None)
    times = [row for row in times if row["list_cache_share"] == share]
    response_ms = {Cache.of(row): row["response_ms"] for row in times}
    return {"response_ms": response_ms, "uncached_ms": times[0]["uncached_ms"] if times else None}


def models(context: Context) -> Iterator[Section]:
    quality = context.saved_rows(tables.MODEL_QUALITY)
    quality.sort(key=lambda row: (row["model"], row["max_age"] or 0, row["metric"]))
    importance = context.saved_rows(tables.FEATURE_IMPORTANCE)
    metrics = context.saved_rows(RESULT_CACHE_METRICS)
    blocks: list[Table | Chart] = [
        _gap_table(metrics, context.capacities),
        _quality_table(quality),
        _calibration_chart(context.saved_rows(tables.MODEL_CALIBRATION)),
        *_importance_chart(importance),
        _importance_table(importance),
    ]
    lead = [*verdict(metrics, "hazard"), _ABOUT]
    yield Section("Learned result caches", lead, blocks, {"model_quality": quality})


def _gap_table(metrics: list[Row], capacities: list[int]) -> Table:
    learned = sorted({row["policy"] for row in metrics if row["kind"] == "learned"})
    shares, best = {name: gap_closed(metrics, name) for name in learned}, best_without_model(metrics)
    rows = [[name, *(percent(own.get(size)) for size in capacities)] for name, own in shares.items() if own]
    rivals = ["Measured from", *(Cache.of(best[size]).name if size in best else "–" for size in capacities)]
    return Table(
        "Share of the gap to belady that is closed, by capacity in entries",
        ["Policy", *(f"{capacity:,}" for capacity in capacities)],
        [*rows, rivals] if rows else [],
        caption="The gap starts at the best policy that needs no model. Below zero, a policy lost to that "
        "one. A dash means that belady did not beat it.",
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
        caption="The singleton model is judged on first searches alone, since a repeat is never a singleton. "
        "An AUC of 0.5 is a guess. Labels stop where the test phase starts, so a query that returns later "
        "counts as a singleton, and only shorter gaps are seen. The hazard model's figures allow for that.",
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
            times.setdefault(policy_label(row, CONTROLS), []).append(row["response_ms"])
    return Table(
        f"Response time with {_list_cache(rows[0])}",
        ["Policy", *(f"{capacity:,}" for capacity in capacities)],
        [[label, *(f"{ms:,.2f}" for ms in own)] for label, own in times.items()],
        caption="The mean in ms, by capacity in entries.",
    )
