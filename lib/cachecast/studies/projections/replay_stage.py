"""The projection_caches stage: replay each projection policy below a result cache, then all three levels."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame

from cachecast.config.group import all_in_bytes, in_bytes
from cachecast.context import Context, Summary
from cachecast.report.by_size import byte_size
from cachecast.sim import Configuration, configurations
from cachecast.sim.costs import work_ms
from cachecast.sim.ratios import ratio
from cachecast.sim.tuning import chosen, tune
from cachecast.sim.tuning_notes import tuning_notes
from cachecast.storage.schema import Row
from cachecast.studies.lists.shared import (
    Prepare,
    Totals,
    Workload,
    describe,
    query_lists,
    workload_of,
)
from cachecast.studies.projections import replay as projection_replay
from cachecast.studies.projections import tables
from cachecast.studies.projections.intersections import PAIR, by_query, query_pairs
from cachecast.studies.projections.intersections_stage import estimator_of
from cachecast.studies.projections.policies import POLICIES
from cachecast.studies.projections.replay import NO_PROJECTIONS, Stack
from cachecast.studies.projections.settings import Intersections, ProjectionCache, ThreeLevel
from cachecast.studies.result.shared import ResultLevel


def run(context: Context) -> Summary:
    levels = context.settings[ThreeLevel]
    entries = [context.entries(levels.result_capacity)]
    top = ResultLevel.tuned(context, levels.result_policy, "three_level.result_policy", entries)
    method = context.summary("intersections")["method"]
    # Tasks compute estimates again, which is faster than joining them from the table.
    counted = None
    if method != "estimated":
        pairs = query_pairs(query_lists(context.tables), context.settings[Intersections].max_terms)
        counted = by_query(pairs, context.tables.read(tables.PAIR_INTERSECTIONS, [*PAIR, "intersection"]))
    workload = workload_of(context, with_history=False, by_query=counted)
    studied, middle, validation = _tune(workload, workload.searches.join(top.hit_masks("validation"), "seq"))
    stacks = _stacks(workload, middle)
    jobs = [*map(Stack, studied), *stacks.values()]
    searches = workload.searches.join(top.hit_masks("test"), "seq")
    measured = workload.slices("test").run_jobs(context.runtime, searches, jobs, _preparer(workload, "test"))
    alone, stacked = measured[: len(studied)], measured[len(studied) :]
    uncached = stacked[0]

    above = {"result_policy": levels.result_policy, "result_capacity": entries[0], "is_oracle": top.is_oracle}
    metrics = [_metrics_row(*each, workload) for each in zip(studied, alone, validation, strict=True)]
    lengths = [row for each in zip(studied, alone, strict=True) for row in _length_rows(*each, uncached)]
    together = [
        _levels_row(name, stack, totals, uncached, workload)
        for ((name, _), stack), totals in zip(stacks.items(), stacked, strict=True)
    ]
    untimed = above | workload.provenance(timed=False, estimated=method != "counted")
    timed = above | workload.provenance(timed=True, estimated=method != "counted")
    context.save(tables.PROJECTION_METRICS, [row | untimed for row in metrics])
    context.save(tables.PROJECTION_QUERY_LENGTHS, [row | untimed for row in lengths])
    context.save(tables.THREE_LEVEL_METRICS, [row | timed for row in together])
    return {"touched_bytes": workload.touched_bytes}


def _tune(workload: Workload, searches: DataFrame) -> tuple[list[Configuration], Configuration, list[Totals]]:
    """Return the study's tuned caches, the middle cache of the stack, and the study's validation totals."""
    settings, touched, test = workload.context.settings, workload.touched_bytes, workload.slices("test")
    capacities = all_in_bytes(settings[ProjectionCache].capacities, touched)
    studied = [(policy, capacity) for policy in settings[ProjectionCache].policies for capacity in capacities]
    levels = settings[ThreeLevel]
    middle = levels.projection_policy, in_bytes(levels.projection_capacity, touched)
    policies, names = POLICIES.load(settings), list(dict.fromkeys([*studied, middle]))
    for name, policy in policies.items():
        policies[name] = replace(policy, grid=projection_replay.candidates(policy, settings, test))
    grids = [
        [(Stack(each), each.params) for each in configurations([policies[name]], [size])]
        for name, size in names
    ]
    slices, prepare = workload.slices("validation"), _preparer(workload, "validation")
    stacks, tried = slices.run_screened(workload.context.runtime, searches, grids, prepare, _blocks)
    trials = tune([stack.projections for stack in stacks], tried, lambda config: config.cache, _blocks)
    workload.context.notes.extend(tuning_notes(trials, byte_size))
    best, validation = chosen(trials)
    return best[: len(studied)], best[names.index(middle)], validation[: len(studied)]


def _blocks(totals: Totals) -> float:
    return totals["blocks_read"].sum() + totals["blocks_written"]


def _stacks(workload: Workload, middle: Configuration) -> dict[tuple[str, int], Stack]:
    """Return the stacks to compare, by name and list capacity. The first has no cache at all."""
    stacks = {
        ("none", 0): Stack(NO_PROJECTIONS, has_result_cache=False, list_capacity=0),
        ("result", 0): Stack(NO_PROJECTIONS, list_capacity=0),
        ("result+projection", 0): Stack(middle, list_capacity=0),
    }
    for size in all_in_bytes(workload.context.settings[ThreeLevel].list_capacities, workload.touched_bytes):
        stacks["result+list", size] = Stack(NO_PROJECTIONS, list_capacity=size)
        stacks["result+projection+list", size] = Stack(middle, list_capacity=size)
    return stacks


def _preparer(workload: Workload, phase: str) -> Prepare[Stack]:
    settings, estimator = workload.context.settings, estimator_of(workload.context)
    return partial(
        projection_replay.prepare,
        origin=workload.slices(phase).measured.start,
        item_format=projection_replay.item_format_of(settings),
        costs=workload.costs,
        estimate=partial(estimator.sizes_by_search, max_terms=settings[Intersections].max_terms),
    )


def _metrics_row(config: Configuration, totals: Totals, validation: Totals, workload: Workload) -> Row:
    queries = totals["queries"].sum()
    return describe(config) | {
        "capacity_share": config.capacity / workload.touched_bytes,
        "queries": int(queries),
        "blocks_read_per_query": ratio(totals["blocks_read"].sum(), queries),
        "blocks_written_per_query": ratio(totals["blocks_written"], queries),
        "postings_decoded_per_query": ratio(totals["postings_decoded"].sum(), queries),
        "postings_encoded_per_query": ratio(totals["postings_encoded"], queries),
        "validation_blocks_per_query": ratio(_blocks(validation), validation["queries"].sum()),
    }


def _length_rows(config: Configuration, totals: Totals, uncached: Totals) -> Iterator[Row]:
    for terms, queries in enumerate(totals["queries"]):
        if uncached["queries"][terms]:
            yield {
                "policy": config.policy.name,
                "capacity_bytes": config.capacity,
                "terms": terms,
                "searches": int(uncached["queries"][terms]),
                "queries": int(queries),
                "blocks_read_per_query": ratio(totals["blocks_read"][terms], queries),
                "postings_decoded_per_query": ratio(totals["postings_decoded"][terms], queries),
            }


def _levels_row(name: str, stack: Stack, totals: Totals, uncached: Totals, workload: Workload) -> Row:
    """Return a row of `three_level_metrics`. Writing projections does not count towards response time."""
    searches, queries = uncached["queries"].sum(), totals["queries"].sum()
    costs, decoded = workload.costs, totals["postings_decoded"].sum()
    lookup_ms = costs.lookup_ns / 1e6 if stack.has_result_cache else 0.0
    return {
        "levels": name,
        "projection_policy": stack.projections.policy.name,
        "projection_capacity_bytes": stack.projections.capacity,
        "list_capacity_bytes": stack.list_capacity,
        "searches": int(searches),
        "result_hit_rate": 1 - queries / searches,
        "blocks_read_per_search": totals["disk_blocks"] / searches,
        "blocks_written_per_search": totals["blocks_written"] / searches,
        "postings_decoded_per_search": decoded / searches,
        "postings_encoded_per_search": totals["postings_encoded"] / searches,
        "response_ms": lookup_ms + (totals["disk_ms"] + work_ms(queries, decoded, costs)) / searches,
    }
