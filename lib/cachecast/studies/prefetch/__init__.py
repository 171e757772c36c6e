"""The prefetch study, which refreshes expiring results in the backend's idle time."""

from cachecast.study import Stage, Study

_STAGES = [
    Stage(
        "predict_arrivals",
        "Predict next arrivals",
        "arrivals_stage",
        ("features",),
        settings=("prefetch", "models"),
    ),
    Stage(
        "simulate_prefetch",
        "Simulate prefetching",
        "simulate_stage",
        ("predict_arrivals",),
        study="prefetch",
        ignores=("engine", "baseline"),
    ),
]
_SECTIONS = {"report.strategies:build": "simulate_prefetch"}
STUDY = Study(__name__, "prefetch", _STAGES, _SECTIONS, exports=["exports:prefetch"])
