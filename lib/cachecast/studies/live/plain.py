"""Build the initial state of the policies with no model, as their replays stand at the end of the log."""

from collections.abc import Iterable

import numpy as np
import pyarrow.compute as pc

from cachecast.export import searches
from cachecast.ingest.normalize import KEY_DEFAULTS
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Keys, by_frequency, by_recency
from cachecast.sim.static import rank_history, static_size
from cachecast.storage.schema import Row
from cachecast.studies.live.source_log import BundleParts, Shard, ShardState, SourceLog
from cachecast.studies.result.shared import history_scores
from cachecast.studies.topics.shared import NO_TOPIC, QUERY_TOPICS, TOPIC, by_topic, c2_sections
from cachecast_live.keys import TextTable, join_key, text_digest


def sdc(log: SourceLog) -> BundleParts:
    def shard_state(shard: Shard) -> ShardState:
        size = static_size(shard.capacity, log.chosen.params["static_share"])
        static = shard.trace.derive(by_frequency)[:size]
        recent = _dynamic_by_recency(shard, static)[: shard.capacity - len(static)]
        fields = {"lru_entries": [shard.capacity - len(static)], "section_of_topic": [0]}
        return ShardState(shard, fields, [*_rows(static), *_rows(recent, section=0)])

    return BundleParts(list(map(shard_state, log.shards())))


def sdc_daily(log: SourceLog) -> BundleParts:
    params, states = log.chosen.params, []
    scores = np.empty(len(log.latest))
    for shard in log.shards():
        own = scores[shard.ids] = history_scores(shard.trace, params["half_life_days"])
        size = static_size(shard.capacity, params["static_share"])
        static = rank_history(shard.trace, own)[:size]
        origin = shard.trace.seconds[0] if len(own) else log.times[-1] / 1e6
        entries = [{"key": key, "score": own[key]} for key in static]
        entries += _rows(_dynamic_by_recency(shard, static)[: shard.capacity - len(static)])
        fields = {"capacity": shard.capacity, "static_entries": size, "origin": origin}
        states.append(ShardState(shard, fields, entries))
    kept = np.argsort(-scores, kind="stable")[: log.history_keys]
    query = "typed_query" if log.settings.front_cache.key == "exact" else "query"
    texts = searches.rows_at(log.run, EVENTS, [query, *KEY_DEFAULTS], log.latest[kept])
    columns = [texts[query], *(texts[name].fill_null(value) for name, value in KEY_DEFAULTS.items())]
    digests = b"".join(map(text_digest, map(join_key, *(part.to_pylist() for part in columns))))
    return BundleParts(states, {}, {"scores.keys": digests, "scores.values": scores[kept].tobytes()})


def std_sdc_c2(log: SourceLog) -> BundleParts:
    assigned = log.run.shared_table(QUERY_TOPICS).to_table(filter=pc.field("topic").is_valid())
    groups = dict(zip(assigned["query"].to_pylist(), assigned["topic"].to_numpy() - NO_TOPIC, strict=True))
    positions = pc.index_in(log.queries, value_set=assigned["query"])
    topics = assigned["topic"].take(positions).fill_null(NO_TOPIC)

    def shard_state(shard: Shard) -> ShardState:
        grouping, ranking = by_topic(shard.trace), shard.trace.derive(by_frequency)
        sections = c2_sections(grouping, shard.capacity, **log.chosen.params)
        section_of = np.zeros(shard.trace.key_count, np.int64)
        section_of[ranking] = sections.of_group[grouping.of_rank]
        static = ranking[np.arange(len(ranking)) < sections.cutoffs[section_of[ranking]]]
        entries, recent = _rows(static), _dynamic_by_recency(shard, static)
        for section, size in enumerate(sections.lru_entries):
            entries += _rows(recent[section_of[recent] == section][:size], section=section)
        unseen = [0] * (max(groups.values(), default=0) + 1 - len(sections.of_group))
        fields = {
            "lru_entries": sections.lru_entries.tolist(),
            "section_of_topic": sections.of_group.tolist() + unseen,
        }
        return ShardState(shard, fields, entries)

    states = list(map(shard_state, log.shards({TOPIC: topics.to_numpy().astype(np.int16)[log.ids]})))
    return BundleParts(states, {"absent": {"topics": 0}}, TextTable.contents("topics", groups))


def _dynamic_by_recency(shard: Shard, static: Keys) -> Keys:
    recent = shard.trace.derive(by_recency)
    return recent[~np.isin(recent, static)]


def _rows(keys: Iterable[int], **fields: int) -> list[Row]:
    return [{"key": key, **fields} for key in keys]
