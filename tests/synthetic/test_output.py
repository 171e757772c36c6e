import errno

import pytest

from cachecast.errors import InputError
from cachecast.synthetic.documents import write_documents
from cachecast.synthetic.log import write_log
from cachecast.synthetic.output import write_parquet


@pytest.mark.parametrize(
    ("write", "name", "value"),
    [
        (write_log, "searches", 0),
        (write_log, "seed", -1),
        (write_log, "days", 0),
        (write_documents, "searches", -5),
        (write_documents, "seed", -1),
    ],
)
def test_bad_arguments_are_named(tmp_path, write, name, value):
    with pytest.raises(InputError, match=f"{name} = {value}"):
        write(tmp_path / "out.parquet", **({"searches": 10} | {name: value}))
    assert not list(tmp_path.iterdir())


def test_bad_paths_are_named(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_log(tmp_path, 10)
    (tmp_path / "file").touch()
    for path in (tmp_path / "file" / "log.parquet", tmp_path / ("long" * 100)):
        with pytest.raises(InputError, match="Cannot write"):
            write_log(path, 10)


def test_missing_folders_are_made_and_only_the_file_is_left(tmp_path):
    write_log(tmp_path / "new: folder" / "log.parquet", 10)
    assert [path.name for path in (tmp_path / "new: folder").iterdir()] == ["log.parquet"]


def test_a_failure_half_way_keeps_the_old_file(tmp_path):
    def batches():
        yield {"number": [1]}
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "log.parquet"
    path.write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_parquet(path, "number bigint", batches())
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"
