"""Private. Refreshing results in idle time, under a TTL."""

from cachecast.study import Stage, Study

STUDY = Study(
    "prefetch",
    (
        Stage(
            "predict_arrivals",
            "Predict next arrivals",
            f"{__name__}.arrivals_stage",
            ("features",),
            settings=("prefetch", "models"),
        ),
        Stage(
            "simulate_prefetch",
            "Simulate prefetching",
            f"{__name__}.simulate_stage",
            ("predict_arrivals",),
            study="prefetch",
        ),
    ),
    sections=(f"{__name__}.report.strategies",),
    exports=f"{__name__}.exports",
)
