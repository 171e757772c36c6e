"""Solr's configuration is read as Solr reads it, and each core gets its own advice."""

import json

import pytest

from cachecast.errors import InputError
from tests.engines.local import Run, caches_of, configured, studied, written
from tests.engines.logs import solr_line
from tests.running import read_table
from tests.sim.traces import skewed_keys

CACHES = '<filterCache size="300"/>\n<queryResultCache size="{}"/>\n'
WITH_ENTITY = '<!DOCTYPE config [<!ENTITY caches SYSTEM "{}">]>\n<config><query>&caches;</query></config>'
STEMMED = """<fieldType name="prose" class="solr.TextField"><analyzer><tokenizer name="standard"/>
  <filter name="lowercase"/><filter name="porterStem"/></analyzer></fieldType>"""
SCHEMA = f'<schema>{STEMMED}<field name="name" type="prose"/></schema>'


def config(size, more=""):
    return f"<config><query>\n{CACHES.format(size)}</query>{more}</config>"


def home(folder, files):
    written(folder / "home", files)
    return f"engine.config={folder}/home"


def size_of(solr, core):
    return solr.setups.of(core).caches["queryResultCache"]["size"]


def terms_of(solr, core, text="Walking Boots"):
    return solr.setups.of(core).schema.get("name").analyser.terms(text)


def searches(*cores):
    keys = skewed_keys(1, 9000 * len(cores), 30_000)
    return [solr_line(now, {"q": f"w{key}"}, cores[now % len(cores)]) for now, key in enumerate(keys)]


def test_entities_name_files_beside_the_configuration(tmp_path):
    schema = """<!DOCTYPE s [<!ENTITY t SYSTEM "parts/t.xml"><!ENTITY n "name">]>
      <schema>&t;<field name="&n;" type="prose"/></schema>"""
    files = {"solrconfig.xml": WITH_ENTITY.format("caches.xml"), "caches.xml": CACHES.format(700)}
    solr = configured(written(tmp_path, files | {"schema.xml": schema, "parts/t.xml": STEMMED}))
    assert (size_of(solr, ""), terms_of(solr, "")) == (700, ["walk", "boot"])
    line = solr.setups.of("").written["queryResultCache"]
    assert line == (f"{tmp_path}/caches.xml", 2, '<queryResultCache size="700"/>')


@pytest.mark.parametrize("name", ["../caches.xml", "link.xml"])
def test_an_entity_reads_nothing_outside_the_given_folder(tmp_path, name):
    given = written(
        tmp_path, {"conf/solrconfig.xml": WITH_ENTITY.format(name), "caches.xml": CACHES.format(7)}
    )
    (tmp_path / "conf/link.xml").symlink_to("../caches.xml")
    with pytest.raises(InputError, match=r"line 2: an entity names .*, which lies outside the given folder"):
        configured(given)
    assert size_of(configured(f"engine.config={tmp_path}"), "") == 7


def test_entities_that_double_at_each_step_are_refused(tmp_path):
    declared = "".join(f'<!ENTITY e{n} SYSTEM "{n}.xml">' for n in range(19))
    files = {f"{n}.xml": f"&e{n + 1};" * 2 for n in range(18)} | {"18.xml": ""}
    with pytest.raises(InputError, match="more than 5,000 files"):
        configured(
            written(tmp_path, {"solrconfig.xml": f"<!DOCTYPE c [{declared}]><config>&e0;</config>"} | files)
        )


def test_what_a_link_includes_lies_beside_the_link(tmp_path):
    base = '<config xmlns:xi="http://www.w3.org/2001/XInclude"><xi:include href="caches.xml"/></config>'
    files = {"shared/base.xml": base, "shared/caches.xml": "<query/>", "conf/schema.xml": SCHEMA}
    written(tmp_path, files | {"shared/own.xml": f"<query>{CACHES.format(7)}</query>"})
    (tmp_path / "conf/solrconfig.xml").symlink_to("../shared/base.xml")
    (tmp_path / "conf/caches.xml").symlink_to("../shared/own.xml")
    given = f"engine.config={tmp_path}/conf/solrconfig.xml"
    assert terms_of(configured(given), "") == ["walk", "boot"]
    run = Run(None, tmp_path, searches("shop"), given, "studies=engine")
    assert "caches.xml (a link to ../shared/own.xml), line 2" in run.said


def test_a_core_names_its_schema_its_configuration_and_its_properties(tmp_path):
    files = {
        "a/core.properties": "name=shop\nschema=en/s.xml\nconfig=own.xml\nsize=1",
        "a/conf/en/s.xml": SCHEMA,
    }
    files |= {"a/conf/own.xml": config("${size}${more:0}"), "a/conf/solrcore.properties": "size=5"}
    files |= {"solr.in.sh": '#SOLR_OPTS="-Dmore=1"\nSOLR_OPTS="$SOLR_OPTS -Dmore=2 -Dsize=9"'}
    solr = configured(home(tmp_path, files))
    assert (size_of(solr, "shop"), terms_of(solr, "shop")) == (52, ["walk", "boot"])


@pytest.mark.parametrize("given", ["", "/configsets", "/configsets/site/conf/solrconfig.xml"])
def test_cores_that_share_a_configset_keep_their_own_schemas(tmp_path, given):
    files = {"configsets/site/conf/solrconfig.xml": config(8), "configsets/site/conf/en/schema.xml": SCHEMA}
    files |= {"configsets/site/conf/de/schema.xml": SCHEMA.replace('<filter name="porterStem"/>', "")}
    for each in ("en", "de"):
        files[f"cores/{each}/core.properties"] = f"name=core_{each}\nconfigSet=site\nschema={each}/schema.xml"
    solr = configured(home(tmp_path, files) + given)
    assert [terms_of(solr, core)[0] for core in ("core_en", "core_de")] == ["walk", "walking"]
    assert solr.setups.group("core_en") == solr.setups.group("core_de")


def test_a_replica_runs_the_configset_of_its_collections_name(tmp_path):
    files = {"books/solrconfig.xml": config(1), "films.AUTOCREATED/conf/solrconfig.xml": config(2)}
    solr = configured(home(tmp_path, files | {"_default/conf/solrconfig.xml": "<config>"}))
    assert [size_of(solr, f"{name}_shard1_replica_n1") for name in ("books", "films")] == [1, 2]
    assert solr.setups.known(["books", "maps"]) == ["books"]
    with pytest.raises(InputError, match="not well-formed"):
        solr.setups.known(["_default"])
    with pytest.raises(
        InputError, match=r"The log names maps, and engine.config has _default, books and films"
    ):
        solr.setups.known(["maps"])


@pytest.mark.parametrize(
    ("names", "path", "qt", "chosen"),
    [
        ("a b*", "/select", None, "b"),
        ("a b*", "/select", "a", "a"),
        ("a standard", "/select", None, "standard"),
        ("a /select", "/select", "a", "/select"),
        ("a /select", "null", "a", "a"),
        ("standard /select", "/admin/ping", None, "/select"),
    ],
)
def test_a_request_reaches_the_handler_that_solr_chooses(tmp_path, names, path, qt, chosen):
    handlers = "".join(
        f'<requestHandler name="{name.strip("*")}" default="{str("*" in name).lower()}"/>'
        for name in names.split()
    )
    solr = configured(written(tmp_path, {"solrconfig.xml": config(1, handlers)}))
    assert solr.setups.of("").handlers.route(path, {"qt": [qt]} if qt else {})[0] == chosen


def test_an_analyser_maps_splits_and_drops_as_its_filters_do(tmp_path):
    filters = """<charFilter class="solr.MappingCharFilterFactory" mapping="accents.txt"/>
      <tokenizer name="whitespace"/>
      <filter class="solr.WordDelimiterGraphFilterFactory"/><filter name="length" min="2" max="9"/>
      <filter name="lowercase"/><filter class="solr.ManagedStopFilterFactory" managed="${solr.core.name}"/>"""
    schema = f"""<schema><fieldType name="t" class="solr.TextField"><analyzer>{filters}</analyzer></fieldType>
      <field name="name" type="t"/></schema>"""
    files = {"conf/solrconfig.xml": config(1), "conf/schema.xml": schema, "core.properties": "name=en"}
    files |= {
        "conf/accents.txt": '"\\u00e9" => "e"',
        "conf/_schema_analysis_stopwords_en.json": '{"managedList":["the"]}',
    }
    analyser = configured(written(tmp_path, files)).setups.of("en").schema.get("name").analyser
    assert (analyser.phrase("The café a Wi-Fi PowerShot"), analyser.unmodelled) == (
        ["cafe", "", "wi", "fi", "power", "shot"],
        (),
    )


def test_each_core_has_its_own_configuration_counters_and_advice(tmp_path, export):
    files = {
        "large/conf/solrconfig.xml": config(100_000),
        "small/conf/solrconfig.xml": WITH_ENTITY.format("c.xml"),
    }
    files |= {"small/conf/c.xml": CACHES.format(32), "large/core.properties": "", "small/core.properties": ""}
    lines = searches("large", "small", "other")
    run = Run(None, tmp_path, lines, home(tmp_path, files), "studies=engine")
    assert "small/conf/c.xml, line 2" in run.said
    assert "No advice on other, which engine.config does not have" in run.said

    cores = [row for row in read_table(run.out, "engine_cores") if row["cache"] == "queryResultCache"]
    for flag in ("is_current", "is_recommended"):
        own = {row["core"]: row for row in cores if row[flag]}
        total = run.flagged(flag)["queryResultCache"]
        assert json.loads(own["large"]["settings"]) == {"size": 100_000}
        assert json.loads(total["settings"]) == {
            core: json.loads(row["settings"]) for core, row in own.items()
        }
        assert [total[name] for name in ("hits", "requests")] == [
            sum(row[name] for row in own.values()) for name in ("hits", "requests")
        ]
    xml = export("solr", run.out, "--core", "small")[0]
    assert "Inside <query> in small/conf/c.xml" in xml
    assert f"They hit {own['small']['hits'] / own['small']['requests']:.1%}" in xml
    assert '<queryResultCache size="100000"/>' in export("solr", run.out, "--core", "large")[0]


def test_counters_that_contradict_one_core_leave_the_advice_on_the_other(tmp_path):
    files = {f"{core}/conf/solrconfig.xml": config(32) for core in "ab"} | {
        f"{core}/core.properties": "" for core in "ab"
    }
    counted = {
        "metrics": {"solr.core.a": {"CACHE.searcher.queryResultCache": {"lookups": 9000, "hits": 8000}}}
    }
    (tmp_path / "stats").write_text(json.dumps(counted))
    run = Run(
        None,
        tmp_path,
        searches("a", "b"),
        home(tmp_path, files),
        "studies=engine",
        f"engine.counters={tmp_path}/stats",
    )
    assert "No advice on the queryResultCache of a: the counters contradict" in run.said
    advised = {row["core"] for row in read_table(run.out, "engine_cores") if row["is_recommended"]}
    assert (advised, run.flagged("is_current")["queryResultCache"]["hits"]) == ({"b"}, None)


def test_a_file_of_one_core_is_not_taken_for_the_others(tmp_path):
    files = {"shop/conf/solrconfig.xml": config(32), "shop/core.properties": "name=shop"}
    results, _ = caches_of(tmp_path, searches("shop", "blog"), files)
    assert (list(results["cores"]), results["withheld"]) == (["shop"], None)
    assert results["warnings"][0].startswith("No advice on blog")


def test_a_quiet_core_gets_no_advice_of_its_own(tmp_path):
    lines = [
        line.replace("x:shop", "x:blog") if n % 20 == 0 else line for n, line in enumerate(searches("shop"))
    ]
    (tmp_path / "log").write_text("".join(lines))
    busy, _, quiet, _ = studied(tmp_path / "log", "engine.name=solr")
    assert (busy["withheld"], quiet["label"]) == (None, "blog")
    assert "only 135 of its requests" in quiet["withheld"]
