"""The replay_topics stage: topic caches, their controls, and the admission rules."""

from pyspark.sql import functions as F

from cachecast.config.result_cache import ResultCache
from cachecast.config.settings import Settings
from cachecast.context import Context, Summary
from cachecast.errors import InputError
from cachecast.sim import Policy
from cachecast.sim.shards import Replayed
from cachecast.studies.result.shared import (
    RESULT_CACHE_METRICS,
    RESULT_POLICIES,
    searches_with_costs,
    tune_and_measure,
)
from cachecast.studies.topics.gains import save_gains
from cachecast.studies.topics.policies import POLICIES, TOPIC_CACHES, admission
from cachecast.studies.topics.policies.grouping import NO_TOPIC, TOPIC, with_shuffle_seed
from cachecast.studies.topics.settings import Admission, TopicCache
from cachecast.studies.topics.sweep import save_sweep, shuffle_deviations
from cachecast.studies.topics.tables import QUERY_TOPICS

_TOPICS = {"tuning_topic": "validation", "topic": "test"}


def run(context: Context) -> Summary:
    policies, searches = policies_and_searches(context, front=True)
    for_test = searches["test"]
    tune_and_measure(context, "topics", policies, searches)
    metrics = context.saved_rows(RESULT_CACHE_METRICS)
    all_policies = [*RESULT_POLICIES.load(context.settings).values(), *policies]
    save_sweep(context, for_test, [p for p in all_policies if context.settings[ResultCache].includes(p.name)])
    deviations = shuffle_deviations(context, for_test, metrics)
    return save_gains(context, for_test, metrics, all_policies, deviations)


def policies_and_searches(context: Context, *, front: bool = False) -> Replayed:
    topics = context.tables.read(QUERY_TOPICS, ["query", *_TOPICS])
    columns = {name: F.coalesce(name, F.lit(NO_TOPIC)).cast("smallint") for name in _TOPICS} | {
        admission.TERM_COUNT: F.regexp_count("query", F.lit(r"[^\t-\r\x{85}\p{Z}]+")),
        admission.CHARACTER_COUNT: F.length("query"),
    }
    joined = searches_with_costs(context, "query", front=front).join(topics, "query", "left")
    joined = context.runtime.cache(joined.withColumns(columns).drop("query"))
    searches = {phase: joined.withColumn(TOPIC, joined[column]) for column, phase in _TOPICS.items()}
    return studied_policies(context.settings), searches


def studied_policies(settings: Settings) -> list[Policy]:
    policies, asked, seed = POLICIES.load(settings), settings[Admission], settings[TopicCache].shuffle_seed
    policies["std_shuffled_topics"] = with_shuffle_seed(policies["std_shuffled_topics"], seed)
    by_name = RESULT_POLICIES.load(settings) | policies
    names = dict.fromkeys(asked.policies or ("sdc", "belady", *TOPIC_CACHES))
    if unknown := [name for name in names if name not in by_name]:
        raise InputError(f"admission.policies cannot name {unknown[0]}. Choose from {', '.join(by_name)}.")
    polluting = admission.Polluting(asked.min_requests, asked.terms_below, asked.characters_below)
    rules = [rule for rule in (polluting, admission.SingletonOracle()) if rule.name in asked.rules]
    return [
        *policies.values(),
        *(admission.with_admission(by_name[name], rule) for rule in rules for name in names),
    ]
