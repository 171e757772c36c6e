"""What the live cache needs to go on computing features where the past ends."""

from collections.abc import Mapping
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.export import searches
from cachecast.features.tables import FEATURES
from cachecast.index.tables import LIST_LENGTHS
from cachecast.ingest.tables import EVENTS
from cachecast.ml.model import Model, feature_matrix
from cachecast.sim import Counts
from cachecast.studies.live.past import Past, Stock
from cachecast_live.keys import TextTable
from cachecast_live.learned.features import DAYTIME, term_hashes, windows_read
from cachecast_live.learned.history import OUTCOMES, follow, new_history
from cachecast_live.learned.models import features_used
from cachecast_live.learned.windows import WIDTHS
from cachecast_live.terms import split_terms, stemming

_HEADROOM = 2
"""The windows have room for this many times the searches of the log's busiest day."""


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
    _add_windows(past, stock, windows_read(used))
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
    by_day = np.isin(past.column(FEATURES, "query_time"), DAYTIME)
    follow(history, past.hashes[past.ids], past.times, by_day)
    records = history.records[: history.taken[0]]
    known = past.at_latest(FEATURES, "query_freq", *OUTCOMES)
    records["outcomes"] = feature_matrix(known, OUTCOMES)[ids_of(past, records)]
    is_first = pc.equal(known["query_freq"], 0)
    stock.manifest["usual_outcomes"] = [
        [pc.quantile(known[name].filter(rows))[0].as_py() for name in OUTCOMES]
        for rows in (is_first, pc.invert(is_first))
    ]
    return records


def _add_windows(past: Past, stock: Stock, spans: Mapping[str, list[str]]) -> None:
    day = WIDTHS["day"]
    busiest = (
        int((np.arange(len(past.all_times)) - np.searchsorted(past.all_times, past.all_times - day)).max())
        + 1
    )
    seq = np.arange(np.searchsorted(past.times, past.times[-1] - day), past.end)
    queries: pa.ChunkedArray = searches.rows_at(past.run, EVENTS, ["query"], seq)["query"]
    stem = stemming(stemmer) if (stemmer := stock.manifest["stemmer"]) else None
    terms = [term_hashes(split_terms(query), stem) for query in queries.to_pylist()]
    sizes = np.array(list(map(len, terms)))
    uses = {
        "term_uses": (np.fromiter(chain.from_iterable(terms), np.int64), np.repeat(past.times[seq], sizes)),
        "key_uses": (past.hashes[past.ids[seq]], past.times[seq]),
    }
    stock.manifest["most_uses"] = {
        "term_uses": round(_HEADROOM * busiest * max(1, sizes.mean())),
        "key_uses": _HEADROOM * busiest,
    }
    for name, (items, times) in uses.items():
        kept = slice(None if spans[name] else 0)
        stock.contents |= {f"{name}.items": items[kept].tobytes(), f"{name}.times": times[kept].tobytes()}
