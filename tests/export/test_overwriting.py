"""An export overwrites only an earlier one."""

import stat
import tarfile
from pathlib import Path

import pytest

from cachecast.errors import InputError
from cachecast.export.output import prepare_bundle_folder, write_configuration
from tests.export.folders import finished

FROM = "From cachecast run 2d40f3cae7c40e5b."
REDIS = f"# {FROM} In redis.conf, each line replaces the one of its name.\nmaxmemory 9mb\n"
NGINX = (
    f"# {FROM} In nginx.conf, each line replaces the one of its name.\n# In the http block:\n"
    "proxy_cache_path /var/cache/a keys_zone=a:1m;\n"
    "# In the location that passes searches on:\nproxy_cache a;\n"
)
LOG = ["a", "b", "a"] * 10
KINDS = [["solr", "--capacity=2"], ["static", "--capacity=2"], ["trace"]]


@pytest.fixture(scope="module")
def released_solr():
    with tarfile.open(Path(__file__).parents[1] / "upgrade/folder-6b1e6e2.tar.xz") as archive:
        return archive.extractfile("exports/solr").read().decode()


def is_overwritten(file, text):
    file.write_text(text)
    try:
        write_configuration(f"# {FROM}\nnew\n", file)
    except InputError:
        assert file.read_text() == text
        return False
    return "\nnew\n" in file.read_text()


def test_an_export_of_an_earlier_release_is_overwritten_unless_more_is_in_it(tmp_path, released_solr):
    file = tmp_path / "file"
    assert all(is_overwritten(file, text) for text in (REDIS, NGINX, released_solr, ""))
    theirs = [
        f"{REDIS}requirepass secret\n",
        f"port 6380\n{REDIS}",
        f"{NGINX}server {{ listen 80; }}\n",
        f"{released_solr}<config/>\n",
        released_solr.replace("<query>", "<config>\n<query>") + "</config>\n",
        released_solr.replace("</query>", "  <useColdSearcher>true</useColdSearcher>\n</query>"),
    ]
    assert not any(is_overwritten(file, text) for text in theirs)


@pytest.mark.parametrize(
    "text", [f"# {FROM}\nany line\n", f'<?xml version="1.0"?>\n<!-- {FROM} -->\n<a>1</a>\n']
)
def test_an_export_is_overwritten_only_while_it_is_unchanged(tmp_path, text):
    write_configuration(text, file := tmp_path / "file")
    export = file.read_text()
    changed = (f"{export}more\n", f"more\n{export}", export.replace("2d40", "2d41"), export * 2, text)
    assert not any(is_overwritten(file, each) for each in changed)
    file.chmod(0o640)
    assert (is_overwritten(file, export), stat.S_IMODE(file.stat().st_mode)) == (True, 0o640)


@pytest.mark.parametrize("kind", KINDS)
def test_no_export_replaces_a_log_a_configuration_or_a_file_of_the_run(export, refusal, tmp_path, kind):
    out = finished(tmp_path / "out", LOG)
    (log := tmp_path / "log.csv").write_text("query,time\ntea,12345678\n")
    (config := tmp_path / "solrconfig.xml").write_text("<config/>\n")
    (link := tmp_path / "link").symlink_to(config)
    for file in (log, config, link, out / "cachecast.json", next(out.glob("tables/events/*.parquet"))):
        before = file.read_bytes()
        assert "left as it is" in refusal(kind[0], out, *kind[1:], "--to", file)
        assert file.read_bytes() == before
    for _ in range(2):
        export(kind[0], out, *kind[1:], "--to", tmp_path / "new")


@pytest.mark.parametrize(("folder_mode", "mode"), [(0o755, 0o600), (0o2750, 0o640)])
def test_a_list_is_closed_to_other_users(export, tmp_path, folder_mode, mode):
    out = finished(tmp_path / "out", LOG)
    tmp_path.chmod(folder_mode)
    for _ in range(2):
        export("static", out, "--capacity=2", "--to", file := tmp_path / "list.jsonl")
        assert stat.S_IMODE(file.stat().st_mode) == mode
        file.chmod(0o644)


def test_a_manifest_that_only_mentions_a_bundle_is_the_users(tmp_path):
    (tmp_path / "manifest.json").write_text('{"name": "cachecast-live"}')
    with pytest.raises(InputError, match="holds other files"):
        prepare_bundle_folder(tmp_path, "manifest.json", "cachecast-live")
