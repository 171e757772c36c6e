"""Random draws as pure functions of a key.

A query or a user is only a key: its properties are drawn again whenever they are needed, so no
table grows with the log. Each use of one key takes its own salt.
"""

import math

import numpy as np
from numba.extending import register_jitable

# This decorates the functions that kernels call. `kernel` and `step` would compile each again for every
# constant salt or call site, which lengthens the wait before the first log.
helper = register_jitable(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

# Each seed has these independent streams of keys.
SEARCHES, LOGINS, LATENCIES, CLICKS, DOCUMENTS = range(5)


def root_key(seed: int, *stream: int) -> int:
    """Turn a seed of any size into the key from which a stream's other keys derive."""
    return int(np.random.SeedSequence(seed, spawn_key=stream).generate_state(1, np.uint64)[0]) >> 1


@helper
def derive(key: int, salt: int) -> int:
    """Make an unrelated, non-negative key with the SplitMix64 finaliser."""
    bits = np.uint64(key) + np.uint64(salt + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@helper
def uniform(key: int, salt: int) -> float:
    """Draw from the open interval (0, 1)."""
    return ((derive(key, salt) >> 11) + 0.5) / 2.0**52


@helper
def log_normal(key: int, salt: int, sigma: float) -> float:
    """Draw a factor whose median is 1."""
    pair = derive(key, salt)
    normal = math.sqrt(-2 * math.log(uniform(pair, 0))) * math.cos(math.tau * uniform(pair, 1))
    return math.exp(sigma * normal)


@helper
def power_rank(quantile: float, exponent: float, offset: float, ranks: float) -> int:
    """Pick one of `ranks` ranks from 0, with density (rank + offset) ** -exponent; exponent is not 1."""
    power = 1 - exponent
    low, high = offset**power, (ranks + offset) ** power
    rank = (low + quantile * (high - low)) ** (1 / power) - offset
    return int(min(rank, ranks - 1))
