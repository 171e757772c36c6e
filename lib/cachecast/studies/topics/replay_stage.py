"""The replay_topics stage: topic caches, their controls, and the admission rules."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.context import Context, Summary
from cachecast.errors import InputError
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Policy
from cachecast.storage.frames import cached
from cachecast.studies.result.shared import RESULT_CACHE_METRICS, RESULT_POLICIES, study_policies
from cachecast.studies.topics.gains import save_gains
from cachecast.studies.topics.policies import CONFIGURATIONS, POLICIES, admission
from cachecast.studies.topics.policies.grouping import NO_TOPIC, TOPIC, reshuffled
from cachecast.studies.topics.sweep import save_sweep, shuffle_deviations
from cachecast.studies.topics.tables import QUERY_TOPICS


def run(context: Context) -> Summary:
    policies, for_test = replayed(context)
    _, for_tuning = replayed(context, "validation")
    with cached(for_test):
        study_policies(context, "topics", policies, for_tuning=for_tuning, for_test=for_test)
        metrics = context.saved_rows(RESULT_CACHE_METRICS)
        everything = [*RESULT_POLICIES.load(context.settings).values(), *policies]
        save_sweep(
            context, for_test, [p for p in everything if context.settings.result_cache.includes(p.name)]
        )
        return save_gains(
            context, for_test, metrics, everything, shuffle_deviations(context, for_test, metrics)
        )


def replayed(context: Context, phase: str = "test") -> tuple[Sequence[Policy], DataFrame]:
    """The study's policies, and the searches with the columns that they may use when `phase` is measured."""
    topic_column = "tuning_topic" if phase == "validation" else "topic"
    return studied_policies(context.settings), _searches(context, topic_column)


def studied_policies(settings: Settings) -> list[Policy]:
    own, asked = POLICIES.load(settings), settings.admission
    own["std_shuffled_topics"] = reshuffled(own["std_shuffled_topics"], settings.topic_cache.shuffle_seed)
    by_name = RESULT_POLICIES.load(settings) | own
    names = dict.fromkeys(asked.policies or ("sdc", "belady", *CONFIGURATIONS))
    if unknown := [name for name in names if name not in by_name]:
        raise InputError(f"admission.policies cannot name {unknown[0]}. Choose from {', '.join(by_name)}.")
    polluting = admission.Polluting(asked.min_requests, asked.terms_below, asked.characters_below)
    rules = [rule for rule in (polluting, admission.SingletonOracle()) if rule.name in asked.rules]
    return [
        *own.values(),
        *(admission.with_admission(by_name[name], rule) for rule in rules for name in names),
    ]


def _searches(context: Context, topic_column: str) -> DataFrame:
    topics = context.tables.read(QUERY_TOPICS).select("query", topic_column)
    searches = context.tables.read(EVENTS).join(topics, "query", "left")
    return searches.select(
        "seq",
        "ts",
        "key",
        F.coalesce(topic_column, F.lit(NO_TOPIC)).cast("smallint").alias(TOPIC),
        F.regexp_count("query", F.lit(r"(?U)\S+")).alias(admission.TERM_COUNT),
        F.length("query").alias(admission.CHARACTER_COUNT),
    )
