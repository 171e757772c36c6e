"""What the live cache needs to go on computing features where the past ends."""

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
from cachecast.sim import Counts
from cachecast.sim.live import DAY_HEADROOM
from cachecast.studies.live.past import Past, Stock
from cachecast_live.keys import TextTable
from cachecast_live.learned.features import FIRST_HOUR, LAST_HOUR, term_hashes
from cachecast_live.learned.history import OUTCOMES, new_history, observe_log
from cachecast_live.learned.models import features_used
from cachecast_live.learned.windows import WIDTHS
from cachecast_live.terms import split_terms, stemming

_MOST_TERMS = 5


def learning_stock(past: Past, models: Mapping[str, Model]) -> tuple[Stock, NDArray[np.void]]:
    """With the records of the keys' history, which are yet to be put in."""
    files = {f"{name}.json": bytes(model.booster.save_raw("json")) for name, model in models.items()}
    used = features_used(list(files.values()))
    pages = past.column(EVENTS, "page", np.float32)
    manifest = {
        "features": sorted(used),
        "stemmer": past.run.settings["index"]["stemmer"],
        "has_first_pages": (pages == 1).sum() > np.isnan(pages).sum(),
        "absent": {},
    }
    stock = Stock([], manifest, files)
    _add_uses(past, stock)
    if any(name.endswith("_posting_count") for name in used):
        lengths, stock.manifest["absent"]["lengths"] = list_lengths(past)
        stock.contents |= TextTable.contents("lengths", lengths)
    return stock, _records(past, stock)


def list_lengths(past: Past) -> tuple[dict[str, int], int]:
    """Of the log's terms, and for any other the median of those that were searched for least."""
    rows = past.run.shared(LIST_LENGTHS).to_table(columns=["term", "length", "searches"])
    rare = rows["length"].filter(pc.equal(rows["searches"], pc.min(rows["searches"]))).to_numpy()
    lengths = dict(zip(rows["term"].to_pylist(), rows["length"].to_pylist(), strict=True))
    return lengths, int(np.median(rare)) if len(rare) else 0


def ids_of(past: Past, records: NDArray[np.void]) -> Counts:
    return past.ids[records["last_seq"]].astype(np.int64)


def _records(past: Past, stock: Stock) -> NDArray[np.void]:
    history = new_history(past.history_keys)
    by_day = np.isin(past.column(FEATURES, "query_time"), range(FIRST_HOUR, LAST_HOUR + 1))
    observe_log(history, past.studied, past.times, by_day)
    records = history.records[: history.allocated[0]]
    known = feature_matrix(past.at_latest(FEATURES, *OUTCOMES, "term_count"), (*OUTCOMES, "term_count"))
    records["outcomes"] = known[ids_of(past, records), :-1]
    stock.manifest["usual_outcomes"] = _usual(known[:, :-1], np.minimum(known[:, -1], _MOST_TERMS))
    return records


def _usual(outcomes: Matrix, terms: Matrix) -> list[list[float | None]]:
    """For each number of terms, the medians. Longer queries match fewer documents."""
    frame = pd.DataFrame(outcomes)
    medians = frame.groupby(terms).median().reindex(range(_MOST_TERMS + 1)).fillna(frame.median())
    return [[None if np.isnan(value) else value for value in row] for row in medians.to_numpy().tolist()]


def _add_uses(past: Past, stock: Stock) -> None:
    """Those of the last day: for each search, its key and then its terms."""
    day, times = WIDTHS[-1], past.all_times
    seq = np.arange(np.searchsorted(past.times, past.times[-1] - day), past.end)
    stem = stemming(stemmer) if (stemmer := stock.manifest["stemmer"]) else None
    queries = searches.rows_at(past.run, EVENTS, ["query"], seq)["query"].to_pylist()
    keys = past.studied[seq]
    items = [
        key.tobytes() + term_hashes(split_terms(query), stem)
        for key, query in zip(keys, queries, strict=True)
    ]
    uses = np.array([len(own) // keys.itemsize for own in items])
    stock.contents |= {
        "uses.items": b"".join(items),
        "uses.times": np.repeat(past.times[seq], uses).tobytes(),
    }
    busiest_day = (np.arange(len(times)) - np.searchsorted(times, times - day)).max() + 1
    stock.manifest["most_uses"] = round(DAY_HEADROOM * busiest_day * uses.mean())
