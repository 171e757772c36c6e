"""What is stored: it opens, it is whole, and it is replaced at once."""

import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from cachecast.studies.live.bundle import publish
from cachecast_live import BundleError, Cache
from cachecast_live.bundle import FORMAT_VERSION, MANIFEST, read_bundle
from cachecast_live.policies import NAMES
from tests.live.bundles import changed, moment, unpack_stored


def refusal(folder):
    with pytest.raises(BundleError) as caught:
        Cache.load(folder)
    assert "\n" not in str(caught.value)
    assert str(folder) in str(caught.value)
    return str(caught.value)


@pytest.fixture(scope="module", params=range(1, FORMAT_VERSION + 1))
def of_each_format(tmp_path_factory, request):
    return unpack_stored(tmp_path_factory.mktemp("bundles"), request.param)


@pytest.mark.parametrize("policy", NAMES)
def test_a_stored_bundle_gets_the_hits_of_its_replay(of_each_format, policy):
    promised = json.loads((of_each_format / "promised.json").read_text())
    cache = Cache.load(of_each_format / policy)
    cache.warm(str)
    for query, page, seconds in promised["searches"]:
        cache.get(query, str, page=page, at=moment(seconds))
    slack = 0.003 * len(promised["searches"]) if policy in ("mlsdc", "hazard", "hazard_cost") else 0
    assert cache.stats()["hits"] == pytest.approx(promised["hits"][policy], abs=slack)


def test_a_measured_bundle_serves_what_was_warmed_on_todays_clock(of_each_format):
    cache, warmed = Cache.load(of_each_format / "sdc"), []
    cache.warm(warmed.append)
    for query, page, _ in warmed:
        cache.get(query, str, page=page)
    assert cache.stats()["hits"] == len(warmed) > 0


@pytest.mark.parametrize("damage", ["flip", "cut", "empty", "delete"])
def test_damage_to_any_file_is_refused(stored, tmp_path, damage):
    for number, original in enumerate((stored / "hazard_cost").iterdir()):
        file = shutil.copytree(original.parent, tmp_path / str(number)) / original.name
        content = file.read_bytes()
        middle = content.index(b"capacity") if file.name == MANIFEST else len(content) // 2
        flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        file.unlink() if damage == "delete" else file.write_bytes(
            {"flip": flipped, "cut": content[:middle], "empty": b""}[damage]
        )
        assert file.name in refusal(file.parent)


def test_a_newer_bundle_is_refused_and_the_present_one_goes_on(cache, stored, tmp_path):
    cache.get("new", str)
    newer = changed(stored / "hazard", tmp_path, format_version=FORMAT_VERSION + 1)
    assert f"format version {FORMAT_VERSION + 1}" in refusal(newer)
    with pytest.raises(BundleError, match="Upgrade cachecast_live"):
        cache.reload(newer)
    cache.get("new", str)
    assert (cache.stats()["hits"], cache.stats()["reloads"]) == (1, 0)


@pytest.mark.parametrize("manifest", [None, "[]", '{"format": "cachecast-models-1"}'])
def test_what_is_no_bundle_is_refused(tmp_path, manifest):
    if manifest:
        (tmp_path / MANIFEST).write_text(manifest)
    assert "cachecast export live" in refusal(tmp_path)


@pytest.mark.parametrize(
    "fault", [{"policy": "arc"}, {"history_keys": 3}, {"timezone": "Mars/Base"}, {"shards": 7}]
)
def test_a_bundle_that_is_whole_but_makes_no_sense_is_refused(stored, tmp_path, fault):
    assert "damaged" in refusal(changed(stored / "hazard", tmp_path, **fault))


def test_a_bundle_is_json_text_and_plain_numbers(bundle):
    for name, content in read_bundle(bundle).contents.items():
        if name.endswith((".json", ".jsonl")):
            assert all(isinstance(json.loads(line), dict) for line in content.splitlines())
        else:
            assert name == "dictionary.txt" or len(content) % 8 == 0


def test_a_reader_never_sees_half_of_a_new_bundle(stored, tmp_path):
    bundles, done = [read_bundle(stored / name) for name in ("sdc", "hazard")], threading.Event()
    publish(bundles[0], tmp_path)

    def read():
        seen = set()
        while not done.is_set():
            found = read_bundle(tmp_path)
            seen.add([bundle.contents for bundle in bundles].index(found.contents))
        return seen

    with ThreadPoolExecutor(1) as pool:
        reader = pool.submit(read)
        for turn in range(1, 201):
            publish(bundles[turn % 2], tmp_path)
        done.set()
    assert reader.result() == {0, 1}
    assert {file.name for file in tmp_path.iterdir()} == bundles[0].files().keys()


def test_a_bundle_that_is_replaced_and_put_back_during_a_read_is_not_damaged(stored, tmp_path, monkeypatch):
    first, second = (read_bundle(stored / name) for name in ("sdc", "hazard"))
    publish(first, tmp_path)

    def interrupted(folder, file):
        monkeypatch.undo()
        publish(second, tmp_path)
        try:
            return (folder / file).read_bytes()
        finally:
            publish(first, tmp_path)

    monkeypatch.setattr("cachecast_live.bundle._read", interrupted)
    assert read_bundle(tmp_path).contents == first.contents
