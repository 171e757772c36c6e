import threading

import pytest

from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.file_system import Local
from cachecast.storage.folder import Folder


@pytest.fixture(params=["path", "uri"])
def root(request, tmp_path):
    """A folder with awkward characters, as a plain path and through Spark's file systems."""
    if request.param == "path":
        return f"{tmp_path}/a b%20"
    request.getfixturevalue("spark")
    return f"file://{tmp_path}/a b%20"


def test_finding_files(root):
    for name in ("day=1/a.log", "day=2/b[1].log", "day=2/_SUCCESS", ".hidden/c.log"):
        files.write_bytes(f"{root}/{name}", b"12345")
    expected = [f"{root}/day=1/a.log", f"{root}/day=2/b[1].log"]
    assert [(file.path, file.size) for file in files.find(root, "--logs")] == [(path, 5) for path in expected]
    assert [file.path for file in files.find(f"{root}/day=*/*.log", "--logs")] == expected
    assert [file.path for file in files.find(expected[1], "--logs")] == expected[1:]
    with pytest.raises(InputError, match=r"nothing \(--logs\) does not exist"):
        files.find(f"{root}/nothing", "--logs")


def test_reading_and_replacing(root):
    files.write_bytes(f"{root}/file", b"old")
    files.write_bytes(f"{root}/file", bytes(range(256)))
    with files.open_binary(f"{root}/file") as stream:
        stream.seek(-2, 2)
        assert stream.read() == b"\xfe\xff"
    files.delete(f"{root}/file")
    assert not files.exists(f"{root}/file")


def test_a_table_whose_first_commit_never_came_does_not_exist(tmp_path):
    (tmp_path / "_delta_log/_staged_commits").mkdir(parents=True)
    assert not files.is_delta(str(tmp_path))


def test_a_folder_records_its_format_and_refuses_a_later_one(root):
    folder = Folder.create(root)
    assert folder.read_json("cachecast.json") == {"format_version": 1}
    folder.write_json("cachecast.json", {"format_version": 2})
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        Folder.create(root)


def test_folders_are_listed_side_by_side(tmp_path, monkeypatch):
    for day in range(4):
        files.write_bytes(f"{tmp_path}/day={day}/log", b"1")
    together, children = threading.Barrier(4, timeout=60), Local.children

    def slow(system, folder):
        if "day=" in folder:
            together.wait()
        return children(system, folder)

    monkeypatch.setattr(Local, "children", slow)
    assert len(files.find(str(tmp_path), "--logs")) == 4


def test_a_file_that_is_replaced_is_never_missing(root):
    files.write_bytes(f"{root}/file", b"old")
    seen, done = set(), threading.Event()

    def watch():
        while not done.is_set():
            seen.add(files.exists(files.plain_path(f"{root}/file")))

    (watcher := threading.Thread(target=watch)).start()
    for _ in range(10):
        files.write_bytes(f"{root}/file", b"new")
    done.set()
    watcher.join()
    assert seen == {True}


def test_a_broken_link_in_a_folder_is_listed_and_then_refused(tmp_path):
    (tmp_path / "day.log").symlink_to(tmp_path / "unmounted")
    (link,) = files.find(str(tmp_path), "--logs")
    with pytest.raises(InputError, match=r"Cannot read .*day\.log: No such file"):
        files.open_binary(link.path)
