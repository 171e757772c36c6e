"""Study an engine's own log in this process, with no Spark."""

import pyarrow as pa
from rich.text import Text

from cachecast.engines.installations import config_files, installation_of
from cachecast.engines.model import hash64
from cachecast.engines.outcome import study
from cachecast.engines.requests import COMMON
from cachecast.ingest.detect import batches_of, detect
from cachecast.ingest.layout import ROW, Piece
from cachecast.ingest.rows import to_rows
from cachecast.pipeline.load_settings import load_settings
from cachecast.storage.schema import arrow_schema
from tests.running import read_table, run_stages

QUICK = ("studies=result", "result_cache.policies=lru", "result_cache.capacities=100")


class Run:
    """A whole run on these lines of a log. With no session, it runs in this process."""

    def __init__(self, spark, folder, lines, *overrides):
        (folder / "log").write_text("".join(lines))
        self.out = folder / "out"
        quick = () if "studies=engine" in overrides else QUICK
        records = run_stages(spark, folder / "log", self.out, *quick, *overrides)
        self.screen = Text.from_ansi(records["report"].summary["summary"]).plain
        self.said = " ".join(self.screen.split())
        self.caches = read_table(self.out, "engine_caches")
        self.deploy = [row for row in read_table(self.out, "recommendations") if row["choice"] == "deploy"]

    def flagged(self, flag):
        return {row["cache"]: row for row in self.caches if row[flag]}


def configured(*overrides, formats=()):
    settings = load_settings(None, overrides)
    return installation_of(settings, config_files(settings), formats)


def requests_of(log, *overrides):
    """The installation and its requests. The last 30% of the log's rows are the test phase."""
    with log.open("rb") as stream:
        layout = detect(stream, str(log), load_settings(None, overrides).logs)
        batches = batches_of(layout, stream, Piece(str(log)))
        rows = [
            row
            for batch in batches
            for row in to_rows(batch, layout, pa.repeat("", len(batch[ROW]))).to_pylist()
        ]
    installation = configured(*overrides, formats=[layout.format])
    searches = {row["row"]: None for row in rows if row["reason"] is None}
    validation, test = (list(searches)[len(searches) * share // 100] for share in (55, 70))
    requests, is_own = [], layout.format in installation.formats
    for row in rows:
        row |= {} if is_own else dict.fromkeys(("received", "private", "place"))
        if row["received"] if is_own else row["reason"] is None:
            span = (row["row"] >= validation) + (row["row"] >= test)
            row |= {
                "seconds": row["ts"].timestamp(),
                "order": row["row"],
                "span": span,
                "place": row["place"] or "",
            }
            if is_own and layout.format == "solr" and "_replica" not in row["place"]:
                row["place"] += " 0"  # This is its node.
            own = installation.row(row) if installation.columns else {"key": hash64(row["typed_query"])}
            requests += [row | own] if own else []
    columns = f"{COMMON}, {installation.columns or 'key bigint'}"
    return installation, pa.Table.from_pylist(requests, arrow_schema(columns))


def studied(log, *overrides):
    return study(*requests_of(log, *overrides))


def caches_of(folder, lines, files, *overrides):
    """Study these lines under this configuration. A file named `stats` is the saved statistics."""
    (folder / "log").write_text("".join(lines))
    counters = [f"engine.counters={folder}/stats"] if "stats" in files else []
    return studied(folder / "log", written(folder, files), *counters, *overrides)


def written(folder, files):
    """Write these texts, and return the setting that names the first."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, newline="")
    return f"engine.config={folder / next(iter(files))}"
