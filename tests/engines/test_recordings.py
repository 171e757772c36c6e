"""Today's settings, replayed on what real servers logged, against what those servers counted."""

import pytest

from cachecast.engines.outcome import study
from tests.engines.local import requests_of
from tests.servers.comparison import comparisons_of
from tests.servers.recordings import SEARCHES, unpacked
from tests.servers.scenarios import CASES, SERVERS


@pytest.mark.parametrize(("engine", "name"), CASES)
def test_the_recorded_counters_lie_in_the_predicted_range(tmp_path, engine, name):
    recording = unpacked(engine, name, tmp_path)
    caches = study(*requests_of(recording.log, *recording.settings), withheld="no advice is needed")
    found = comparisons_of(caches, recording, SERVERS[engine].SCENARIOS[name], SEARCHES * 3 // 10)
    assert all(each.outside <= 1.5 for each in found.values())
