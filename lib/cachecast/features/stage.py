"""The features stage: write the `features` table."""

from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.features.build import FeatureConfig, build_features
from cachecast.features.tables import ALIASES, FEATURES
from cachecast.index.settings import Index
from cachecast.index.tables import LIST_LENGTHS
from cachecast.ingest.settings import Logs, Spelling
from cachecast.ingest.spelling import load_speller
from cachecast.ingest.tables import EVENTS

_FEATURE_OF_COLUMN = {
    "page": "page_number",
    "logged_in": "user_logged_in",
    "clicks": "ctr",
    "clicked_ranks": "ctr_top_one",
    "result_count": "hit_count",
}
_INDEX_FEATURES = ("min_posting_count", "max_posting_count", "avg_posting_count", "sum_doc_tf")


def run(context: Context) -> Summary:
    settings, phases = context.settings, context.phases
    events, lengths = context.tables.read(EVENTS), context.tables.read(LIST_LENGTHS)
    absent = [column for column in _FEATURE_OF_COLUMN if column not in context.summary("ingest")["columns"]]
    causes = {_FEATURE_OF_COLUMN[column]: f"the log has no {column}" for column in absent}
    # A log with clicks but no ranks still has an empty list of ranks where nothing was clicked.
    events = events.withColumns({column: F.lit(None).cast(EVENTS.types[column]) for column in absent})
    if context.summary("index")["source"] == "modelled":
        # A length modelled from history would tell an early search how popular its terms became.
        lengths = lengths.withColumn("length", F.lit(None).cast("bigint"))
        causes |= dict.fromkeys(_INDEX_FEATURES, "list lengths are modelled")

    speller = load_speller(settings[Spelling])
    config = FeatureConfig(settings[Logs].timezone, settings[Index].stemmer, speller, phases.test)
    context.tables.replace(FEATURES, build_features(events, lengths, config))

    causes |= {alias: causes[name] for alias, name in ALIASES.items() if name in causes}
    if causes:
        context.notes.append(_note(causes))
    return {"null_features": list(causes), "null_causes": causes}


def _note(causes: dict[str, str]) -> str:
    groups = (
        f"{', '.join(feature for feature in causes if causes[feature] == cause)} ({cause})"
        for cause in dict.fromkeys(causes.values())
    )
    return f"These features are null, so the models go without them: {'; '.join(groups)}."
