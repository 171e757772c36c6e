"""A synthetic shop's log, in which a few hundred queries make most of the traffic and a few of the time."""

import numpy as np
import pandas as pd

_QUERIES, _DAYS = 1_500, 28
_REPEAT_SHARE = 0.12
_REPEAT_SECONDS = 60
_DAILY_DRIFT = 0.15
"""The deviation of a day's change in the logarithm of a query's popularity."""
_OFFERS_A_DAY, _OFFER_SHARE = 3, 0.02
_MEDIAN_MS, _COST_SIGMA, _NOISE_SIGMA = 30, 1.3, 0.25


def shop_log(seed: int, searches: int, is_steady: bool = False) -> pd.DataFrame:
    """Popularity follows Zipf's law, and some users search again. Unless the shop is steady, popularity
    drifts and each day has its offers."""
    random = np.random.default_rng(seed)
    opened = np.sort(random.random(round(searches * (1 - _REPEAT_SHARE)))) * _DAYS * 86_400
    weights, asked = 1 / np.arange(1.0, _QUERIES + 1) ** 1.1, []
    for count in np.bincount((opened // 86_400).astype(int), minlength=_DAYS):
        weights *= random.lognormal(0, 0 if is_steady else _DAILY_DRIFT, _QUERIES)
        chances = weights / weights.sum()
        chances[random.integers(_QUERIES, size=_OFFERS_A_DAY)] += 0 if is_steady else _OFFER_SHARE
        asked.append(random.choice(_QUERIES, count, p=chances / chances.sum()))
    users = np.append(np.arange(len(opened)), random.integers(len(opened), size=searches - len(opened)))
    seconds = opened[users]
    seconds[len(opened) :] += random.exponential(_REPEAT_SECONDS, searches - len(opened))
    items = np.concatenate(asked)[users]
    costs = _MEDIAN_MS * random.lognormal(0, _COST_SIGMA, _QUERIES)
    names = random.permutation(_QUERIES)
    log = {
        "timestamp": pd.Timestamp("2026-03-02", tz="UTC") + pd.to_timedelta(seconds.round(3), unit="s"),
        "user_id": users,
        "query": [f"item{names[item]}" for item in items],
        "latency_ms": (costs[items] * random.lognormal(0, _NOISE_SIGMA, searches)).round(1),
    }
    return pd.DataFrame(log).sort_values("timestamp", ignore_index=True)
