"""The bundle that `cachecast_live` serves traffic from."""

from cachecast.study import Study

STUDY = Study(__name__, "result", [], exports=["exports:live"])
