"""A log that hides or merges its searches bears no advice."""

import random

import pytest

from cachecast.advice.withholding import why_no_advice
from cachecast.context import Context
from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.pipeline.load_settings import load_settings
from cachecast.storage.folder import Folder
from tests.ingest.made_up import lines, searches, solr
from tests.running import run_stages

LOG = searches(9000, gap=20, queries=[f"query {n}" for n in range(300)])


def verdict(folder, name, log, *overrides):
    """Add a log to the folder, and return why it bears no advice, and the notes."""
    (folder / name).write_text(log)
    records = run_stages(None, folder / name, folder / "out", *overrides, only=["trace"])
    out, runtime = Folder.create(str(folder / "out")), LocalRuntime()
    context = Context(runtime, load_settings(None, overrides), out, Tables(runtime, out), records)
    return why_no_advice(context), records["ingest"].notes


def test_a_twentieth_of_hidden_searches_gets_a_note(tmp_path):
    reason, notes = verdict(tmp_path, "log", lines(lambda s: solr(s, "q={}" if s.n % 20 else ""), of=LOG))
    assert reason is None
    assert notes[0].startswith("5.0% of the searches are hidden, and count in no figure. Solr logged 450")


@pytest.mark.parametrize(
    ("render", "start", "remedy"),
    [
        (lambda s: solr(s, "q={}" if s.n % 18 else ""), "5.6% of the searches are hidden", "parameter json"),
        (lambda s: solr(s) if s.n % 10 else solr(s)[:-30], "10.0% of the searches are hidden", "%maxLen"),
        (
            lambda s: solr(s).replace("hits=4", f"hits={random.Random(s.n).choice([900, 40])}"),
            "the key merges different searches",
            "no logParamsList",
        ),
    ],
)
def test_more_get_no_advice_but_a_remedy(tmp_path, render, start, remedy):
    reason, _ = verdict(tmp_path, "log", lines(render, of=LOG))
    assert start in reason
    assert remedy in reason


def test_stored_searches_that_lack_the_tenant_are_not_tested_beside_new_ones(tmp_path):
    def day(name, of):
        log = lines(lambda s: f"{s.iso},{s.query},{s.n % 3}", "time,query,org_id", of)
        return tmp_path, name, log

    verdict(*day("1.csv", LOG[:8000]), "logs.columns.key_fields=[]")
    (tmp_path / "1.csv").unlink()
    assert verdict(*day("2.csv", LOG[8000:]))[0].startswith("The key has the field org_id only from")
    assert verdict(*day("1.csv", LOG[:8000]))[0] is None
