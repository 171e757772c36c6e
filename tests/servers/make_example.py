"""Record examples/solr from a real Solr, on synthetic queries: python -m tests.servers.make_example."""

import gzip
import shutil
import tempfile
from pathlib import Path

from cachecast.synthetic.log import write_log
from tests.servers import solr_server
from tests.servers.running import HERE
from tests.servers.solr_scenarios import Scenario
from tests.servers.traffic import Traffic, brand, pages

EXAMPLE = HERE.parents[1] / "examples" / "solr"


def shopping(query, chance):
    filters = [f"brand:{brand(chance)}"] * (chance.random() < 0.2)
    filters += ["added:[NOW-10YEARS TO NOW]"] * (chance.random() < 0.1)
    return [{"q": query, "fq": filters, "start": 10 * page} for page in pages(chance)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_log(folder / "queries.parquet", 50_000, seed=1)
        traffic = Traffic.read(folder / "queries.parquet", 10_000, seed=1)
        (folder / "home").mkdir()
        with solr_server.started(folder / "home") as solr:
            recording = solr.record(folder, Scenario(shopping, commits=12), traffic)
        lines = [line for line in recording.log.read_text().splitlines(keepends=True) if name not in line]
        shutil.copytree(folder / "conf", EXAMPLE, dirs_exist_ok=True)
        shutil.copy(folder / "counters.json", EXAMPLE)
        (EXAMPLE / "solr.log.gz").write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
