"""Every feature and label by brute force, written from the two papers' tables."""

from datetime import timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

from cachecast.features.recurrence import RECURRENCE_COLUMNS
from tests.features.logs import LENGTHS, QUERIES, ZONE
from tests.features.test_recurrence import described

WINDOWS = {"minute": timedelta(minutes=1), "hour": timedelta(hours=1), "day": timedelta(days=1)}


def expected_row(log, search, labels_end):
    past = log[: search["seq"]]
    same = [other for other in past if other["key"] == search["key"]]
    row = {name: search[name] for name in ("seq", "ts", "key")}
    row |= (
        _own(search) | _session(search, same) | _frequencies(search, past, same) | _recurrence(search, same)
    )
    return row | expected_labels(log, search, labels_end)


def expected_labels(log, search, end):
    known = [other for other in log[:end] if other["key"] == search["key"]]
    following = next((other for other in known if other["seq"] > search["seq"]), None)
    return {
        "iat_next": following and following["seq"] - search["seq"],
        "iat_next_seconds": following and (following["ts"] - search["ts"]).total_seconds(),
        "singleton": len(known) == 1 if search["seq"] < end else None,
    }


def _own(search):
    _, words, terms, (protocol, domain, misspelled) = QUERIES[search["typed_query"]]
    lengths = [LENGTHS[term] for term in terms]
    return {
        "query_length": len(search["query"]),
        "term_count": len(words),
        "protocol_present": protocol,
        "domain_present": domain,
        "misspelled": misspelled,
        "avg_term_length": _mean(map(len, words)),
        **dict.fromkeys(["page_number", "page_no"], search["page"]),
        **dict.fromkeys(["query_time", "hour_of_day"], _hour(search)),
        **dict.fromkeys(["hit_count", "result_count"], search["result_count"]),
        **_statistics("posting_count", lengths),
        **_statistics("doc_tf", lengths),
        "sum_doc_tf": sum(lengths) if terms else None,
    }


def _session(search, same):
    finished = [other for other in same if other["ts"] < search["ts"]]
    ranked = [other["clicked_ranks"] for other in finished if other["clicked_ranks"] or other["clicks"] == 0]
    by_day = sum(map(_is_daytime, same))
    is_day_query = bool(same) and by_day / len(same) > 0.8
    is_night_query = bool(same) and (len(same) - by_day) / len(same) > 0.8
    return {
        "user_logged_in": _mean(other["logged_in"] for other in [*same, search]),
        "ctr": _mean(other["clicks"] for other in finished),
        "ctr_top_one": _mean(1 in ranks for ranks in ranked),
        "daytime_count": _mean(map(_is_daytime, same)),
        "time_compatibility": int(not is_night_query if _is_daytime(search) else not is_day_query),
        "time_gap": (search["ts"] - same[-1]["ts"]).total_seconds() if same else None,
    }


def _frequencies(search, past, same):
    def term_counts(searches):
        return [sum(term in _terms(other) for other in searches) for term in _terms(search)]

    ever = term_counts(past)
    row = {
        "query_freq": len(same),
        "sum_query_tf": sum(ever) if ever else None,
        **_statistics("query_tf", ever),
    }
    for name, width in WINDOWS.items():
        inside = [other for other in past if search["ts"] - other["ts"] <= width]
        row[f"query_freq_{name}"] = sum(other["key"] == search["key"] for other in inside)
        row |= _statistics(f"term_freq_{name}", term_counts(inside))
    return row


def _recurrence(search, same):
    earlier = [(other["seq"], other["ts"].timestamp()) for other in same]
    values = described(earlier, search["seq"], search["ts"].timestamp())
    pairs = zip(RECURRENCE_COLUMNS, values, strict=True)
    return {name: float(value) if value == value else None for name, value in pairs}


def _statistics(name, values):
    return {
        f"min_{name}": min(values, default=None),
        f"max_{name}": max(values, default=None),
        f"avg_{name}": _mean(values),
    }


def _mean(values):
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _terms(search):
    return QUERIES[search["typed_query"]][2]


def _hour(search):
    return search["ts"].astimezone(ZoneInfo(ZONE)).hour


def _is_daytime(search):
    return 7 <= _hour(search) < 19
