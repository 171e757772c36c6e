"""Private. What commits, TTLs and query forms do to the caches that engines run."""

from cachecast.study import Stage, Study

_STAGES = [Stage("engine", "Vary commits, TTLs and query forms", "stage", ("replay",), study="result")]
STUDY = Study(__name__, "result", _STAGES, {"report:build": "engine"}, exports=["exports:solr"])
