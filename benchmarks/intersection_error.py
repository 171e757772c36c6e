"""Measure each estimator of intersection sizes against set intersections.

    python benchmarks/intersection_error.py LOG.parquet DOCUMENTS.parquet [--stemmer porter] [--out DIR]

The exponent is fitted on the pairs of the first 70% of the log, and errors are taken on those of
the rest. With --out, a run's counted `pair_intersections` must equal the set intersections.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from cachecast.index.terms import Tokenizer, stop_words, tokenizer
from cachecast.storage.query import read_local
from cachecast.studies.projections.settings import Intersections

Postings = Mapping[str, int]
"""Each term's set of documents, as the bits of an integer."""
DEFAULTS = Intersections()
SAMPLE_STEP = 10


def invert(texts: Iterable[str], tokenize: Tokenizer, wanted: set[str]) -> Postings:
    postings: dict[str, int] = defaultdict(int)
    for number, text in enumerate(texts):
        bit = 1 << number
        for term in wanted.intersection(tokenize(text)):
            postings[term] |= bit
    return dict(postings)


def pairs_of(queries: Iterable[str], tokenize: Tokenizer, postings: Postings) -> set[tuple[str, str]]:
    pairs: set[tuple[str, str]] = set()
    for query in set(queries):
        terms = [term for term in dict.fromkeys(tokenize(query)) if term in postings]
        pairs.update(combinations(sorted(terms[: DEFAULTS.max_terms]), 2))
    return pairs


def measure(pairs: Iterable[tuple[str, str]], postings: Postings, documents: int) -> pd.DataFrame:
    lengths = {term: members.bit_count() for term, members in postings.items()}
    sample, rows = sum(1 << number for number in range(0, documents, SAMPLE_STEP)), []
    for term, other in pairs:
        shorter, longer = sorted((lengths[term], lengths[other]))
        shared = postings[term] & postings[other]
        sampled = min(shorter, SAMPLE_STEP * (shared & sample).bit_count())
        rows.append((shorter, longer, shared.bit_count(), sampled))
    return pd.DataFrame(rows, columns=["shorter", "longer", "shared", "sampled"])


def by_exponent(pairs: pd.DataFrame, documents: int, exponent: float) -> pd.Series:
    return np.floor(pairs["shorter"] * (pairs["longer"] / documents) ** exponent + 0.5)


def fit(pairs: pd.DataFrame, documents: int) -> float:
    """The exponent whose sizes add up to the true total, so that a cache fills as it should."""
    exponents = np.arange(101) / 100
    totals = np.array([by_exponent(pairs, documents, exponent).sum() for exponent in exponents])
    return float(exponents[np.argmin(abs(totals - pairs["shared"].sum()))])


def report(pairs: pd.DataFrame, documents: int) -> None:
    estimates = {
        f"exponent {exponent}": by_exponent(pairs, documents, exponent)
        for exponent in (1, DEFAULTS.exponent, 0)
    }
    total = pairs["shared"].sum()
    for name, sizes in (estimates | {f"1 document in {SAMPLE_STEP}": pairs["sampled"]}).items():
        error = abs(sizes - pairs["shared"]).sum() / total
        print(
            f"  {name:<18} sum of sizes {sizes.sum() / total:6.2f} × true, sum of errors {error:7.1%} of true"
        )


def count_wrong(out: str, postings: Postings) -> int:
    table = read_local(f"{out}/tables/pair_intersections").to_pandas()
    rows = zip(table["term"], table["other_term"], table["intersection"], strict=True)
    wrong = sum((postings[term] & postings[other]).bit_count() != size for term, other, size in rows)
    print(f"{wrong:,} of the run's {len(table):,} counted sizes differ from set intersections")
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", help="with a query column, in time order")
    parser.add_argument("documents", help="with a text column")
    parser.add_argument("--stemmer")
    parser.add_argument("--out")
    arguments = parser.parse_args()
    tokenize, stops = tokenizer(arguments.stemmer), stop_words(arguments.stemmer)
    texts = pq.read_table(arguments.documents)["text"].fill_null("").to_pylist()
    queries = pq.read_table(arguments.log)["query"].drop_null().to_pylist()
    postings = invert(texts, tokenize, {term for query in set(queries) for term in tokenize(query)})

    cut, documents = len(queries) * 7 // 10, len(texts)
    earlier, later = (pairs_of(part, tokenize, postings) for part in (queries[:cut], queries[cut:]))
    exponent = fit(measure(filter(stops.isdisjoint, earlier), postings, documents), documents)
    print(f"The earlier pairs with no stop word are fitted by the exponent {exponent}")
    for name, pairs in (
        ("new pairs with no stop word", list(filter(stops.isdisjoint, later - earlier))),
        ("recurring pairs with no stop word", list(filter(stops.isdisjoint, later & earlier))),
        ("pairs with a stop word", [pair for pair in later if not stops.isdisjoint(pair)]),
    ):
        print(f"{len(pairs):,} {name}")
        report(measure(pairs, postings, documents), documents)
    return int(arguments.out is not None and count_wrong(arguments.out, postings) > 0)


if __name__ == "__main__":
    sys.exit(main())
