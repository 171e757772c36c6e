"""Export the state that the live cache needs to go on computing features where the log ends."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.export import searches
from cachecast.features.tables import FEATURES
from cachecast.index.tables import LIST_LENGTHS
from cachecast.ingest.tables import EVENTS
from cachecast.ml.model import Matrix, Model, feature_matrix
from cachecast.sim.live import DAY_HEADROOM
from cachecast.studies.live.source_log import BundleParts, SourceLog
from cachecast_live.keys import TextTable
from cachecast_live.learned.features import FIRST_HOUR, LAST_HOUR, term_hashes
from cachecast_live.learned.history import OUTCOMES, new_history, observe_log
from cachecast_live.learned.models import features_used
from cachecast_live.learned.windows import WIDTHS
from cachecast_live.terms import split_terms, stemming

_MAX_TERMS = 5


def learned_parts(log: SourceLog, models: Mapping[str, Model]) -> tuple[BundleParts, NDArray[np.void]]:
    """Return the parts that all learned policies have, and the keys' history, which the caller must add."""
    files = {f"{name}.json": bytes(model.booster.save_raw("json")) for name, model in models.items()}
    used = features_used(list(files.values()))
    pages = log.column(EVENTS, "page", np.float32)
    manifest = {
        "features": sorted(used),
        "stemmer": log.run.settings["index"]["stemmer"],
        "has_first_pages": (pages == 1).sum() > np.isnan(pages).sum(),
        "absent": {},
    }
    parts = BundleParts([], manifest, files)
    _add_windows(log, parts)
    if any(name.endswith("_posting_count") for name in used):
        lengths, parts.manifest["absent"]["lengths"] = list_lengths(log)
        parts.contents |= TextTable.contents("lengths", lengths)
    return parts, _history_records(log, parts)


def list_lengths(log: SourceLog) -> tuple[dict[str, int], int]:
    """Return the list length of each logged term, and for other terms the median of the least searched."""
    rows = log.run.shared_table(LIST_LENGTHS).to_table(columns=["term", "length", "searches"])
    rare = rows["length"].filter(pc.equal(rows["searches"], pc.min(rows["searches"]))).to_numpy()
    lengths = dict(zip(rows["term"].to_pylist(), rows["length"].to_pylist(), strict=True))
    return lengths, int(np.median(rare)) if len(rare) else 0


def _history_records(log: SourceLog, parts: BundleParts) -> NDArray[np.void]:
    history = new_history(log.history_keys)
    by_day = np.isin(log.column(FEATURES, "query_time"), range(FIRST_HOUR, LAST_HOUR + 1))
    observe_log(history, log.study_keys, log.times, by_day)
    records = history.records[: history.allocated[0]]
    known = feature_matrix(log.at_latest(FEATURES, *OUTCOMES, "term_count"), (*OUTCOMES, "term_count"))
    records["outcomes"] = known[log.ids[records["last_seq"]], :-1]
    parts.manifest["usual_outcomes"] = _median_outcomes(known[:, :-1], np.minimum(known[:, -1], _MAX_TERMS))
    return records


def _median_outcomes(outcomes: Matrix, terms: Matrix) -> list[list[float | None]]:
    """Return the median outcomes for each number of terms, because longer queries match fewer documents."""
    frame = pd.DataFrame(outcomes)
    medians = frame.groupby(terms).median().reindex(range(_MAX_TERMS + 1)).fillna(frame.median())
    return [[None if np.isnan(value) else value for value in row] for row in medians.to_numpy().tolist()]


def _add_windows(log: SourceLog, parts: BundleParts) -> None:
    """Add the last day's occurrences for the feature windows. Each search has its key and then its terms."""
    day, times = WIDTHS[-1], log.all_times
    seq = np.arange(np.searchsorted(log.times, log.times[-1] - day), log.end)
    stem = stemming(stemmer) if (stemmer := parts.manifest["stemmer"]) else None
    queries = searches.rows_at(log.run, EVENTS, ["query"], seq)["query"].to_pylist()
    keys = log.study_keys[seq]
    items = [
        key.tobytes() + term_hashes(split_terms(query), stem)
        for key, query in zip(keys, queries, strict=True)
    ]
    uses = np.array([len(own) // keys.itemsize for own in items])
    parts.contents |= {
        "uses.items": b"".join(items),
        "uses.times": np.repeat(log.times[seq], uses).tobytes(),
    }
    busiest_day = (np.arange(len(times)) - np.searchsorted(times, times - day)).max() + 1
    parts.manifest["most_uses"] = round(DAY_HEADROOM * busiest_day * uses.mean())
