"""Private. What commits, TTLs and query forms do to the caches that engines run."""

from cachecast.study import Stage, Study

STUDY = Study(
    "result",
    (
        Stage(
            "engine", "Vary commits, TTLs and query forms", f"{__name__}.stage", ("replay",), study="result"
        ),
    ),
    sections=(f"{__name__}.report",),
    exports=f"{__name__}.exports",
)
