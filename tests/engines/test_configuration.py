import json
from itertools import pairwise

import pytest

from cachecast.engines.inputs import versions
from cachecast.engines.nginx.variables import Shape
from cachecast.engines.paste import lines
from cachecast.errors import InputError
from cachecast.pipeline.load_settings import load_settings
from tests.engines.local import configured, written

ENTITY = '<?xml version="1.0"?>\n<!DOCTYPE config [<!ENTITY more SYSTEM "{}">]>\n<config>&more;</config>'
LAUGHS = "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(9))
INCLUDE = '<config xmlns:xi="http://www.w3.org/2001/XInclude">\n<xi:include href="{}"/></config>'
ZONE = "proxy_cache_path /c keys_zone=s:1m;\n"


def read(folder, files, *overrides):
    return configured(written(folder, files), *overrides)


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("solrconfig.xml", "<config>\n<query>\n</config>", 3, "not well-formed XML (mismatched tag)"),
        ("solrconfig.xml", "", 1, "not well-formed XML"),
        ("solrconfig.xml", f'<!DOCTYPE c [<!ENTITY a0 "ha">{LAUGHS}]>\n<config>&a9;</config>', 2, "8 MiB"),
        ("solrconfig.xml", ENTITY.format("http://127.0.0.1:9/x"), 3, "never fetched"),
        ("solrconfig.xml", ENTITY.format("file:secret.txt"), 3, "never fetched"),
        ("solrconfig.xml", ENTITY.format("/secret.txt"), 3, "never fetched"),
        ("solrconfig.xml", ENTITY.format("caches.xml"), 3, "caches.xml is not beside this file"),
        ("solrconfig.xml", ENTITY.format("solrconfig.xml"), 3, "includes itself"),
        ("solrconfig.xml", '<!DOCTYPE config SYSTEM "x.dtd">\n<config>&size;</config>', 2, "is not declared"),
        ("solrconfig.xml", INCLUDE.format("caches.xml"), 2, "caches.xml is not beside this file"),
        ("solrconfig.xml", INCLUDE.format("http://127.0.0.1:9/x"), 2, "is not beside this file"),
        ("solrconfig.xml", INCLUDE.format("solrconfig.xml"), 2, "includes itself"),
        (
            "solrconfig.xml",
            '<config><query>\n\n<filterCache size="big"/></query></config>',
            3,
            'size is "big"',
        ),
        (
            "solrconfig.xml",
            '<config><query>\n<filterCache size="${n}"/></query></config>',
            2,
            "solrcore.properties",
        ),
        ("schema.xml", "\n<schema/>", 2, "starts with <config>"),
        ("opensearch.yml", "a: b\n  c: d\n", 2, "not YAML"),
        ("opensearch.yml", "indices:\n  requests.cache.size: lots", 2, "such as 64mb"),
        ("elasticsearch.yml", "- a\n", 1, "name: value"),
        ("redis.conf", "port 1\nmaxmemory 1.5gb", 2, "such as 256mb"),
        ("redis.conf", "maxmemory-policy lru", 1, "such as allkeys-lru"),
        ("redis.conf", "# a\ninclude /etc/redis/more.conf", 2, "not beside this file"),
        ("nginx.conf", "http {\nserver {\n}", 1, "never closed"),
        ("nginx.conf", "http {\nproxy_cache s\n}", 2, 'lacks its ";"'),
        ("nginx.conf", 'http {\n\nproxy_cache_key "$uri;\n}', 3, "quote is never closed"),
        ("nginx.conf", "http {}\n}", 2, "out of place"),
        ("nginx.conf", ZONE + "location / {\nproxy_cache other; }", 3, "keys_zone=other"),
        ("nginx.conf", ZONE + "proxy_cache s;\nproxy_cache_valid 200 soon;", 3, "such as 10m"),
        ("nginx.conf", "a\n\0", 2, "not text"),
        ("notes.txt", "Dear all", 1, "set engine.name"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, name, text, line, cause):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, {name: text, "secret.txt": "<query/>"})
    assert str(refusal.value).startswith(f"{tmp_path / name}, line {line}: ")
    assert cause in str(refusal.value)


def test_a_fault_is_refused_before_spark_starts(tmp_path, command):
    (tmp_path / "log.csv").write_text("timestamp,query\n")
    flags = ("--logs", tmp_path / "log.csv", "--out", tmp_path / "out")
    status, _, message = command("run", *flags, "--set", written(tmp_path, {"solrconfig.xml": "<config>"}))
    assert (status, message.count("\n"), (tmp_path / "out").exists()) == (2, 1, False)


@pytest.mark.parametrize(
    ("name", "text", "engine"),
    [
        ("a", "\ufeff <config/>", "solr"),
        ("a", "# opensearch\nserver {\n}", "nginx"),
        ("a", "maxmemory 1gb", "redis"),
        ("a", "cluster.name: opensearch", "opensearch"),
        ("a", '{"indices": {"requests.cache.size": "2%"}}', "elasticsearch"),
        ("opensearch.yml", "", "opensearch"),
    ],
)
def test_the_engine_is_told_from_its_file(tmp_path, name, text, engine):
    assert read(tmp_path, {name: text}).name == engine


def test_with_no_file_the_engine_is_told_from_the_log():
    names = [configured(formats=[each]).name for each in ("solr", "access_log", "opensearch", "csv")]
    assert names == ["solr", "nginx", "opensearch", "redis"]
    assert configured(formats=["csv"]).today == {}


def test_a_file_of_another_engine_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"not a configuration of engine\.name=redis"):
        read(tmp_path, {"solrconfig.xml": "<config/>"}, "engine.name=redis")


def test_solr_takes_includes_properties_and_the_overlay(tmp_path):
    caches = """<query>
      <!-- <queryResultCache size="1"/> -->
      <queryResultCache size="${results:512}"
                        autowarmCount="${warm:10%}" maxIdleTime="60"></queryResultCache>
      <filterCache size="64"/><queryResultWindowSize> 50 </queryResultWindowSize></query>"""
    files = {"conf/solrconfig.xml": INCLUDE.format("parts/caches.xml"), "conf/parts/caches.xml": caches}
    files |= {"core.properties": "name=shop\nresults = 2000\n"}
    files |= {"conf/configoverlay.json": json.dumps({"props": {"query": {"filterCache": {"size": 99}}}})}
    solr = read(tmp_path, files).setups.of("shop")
    assert solr.caches == {
        "queryResultCache": {
            "size": 2000,
            "autowarmCount": "10%",
            "maxIdleTime": 60,
            "queryResultWindowSize": 50,
        },
        "filterCache": {"size": 99},
        "documentCache": {"enabled": "false"},
    }
    assert solr.written["filterCache"] == (f"{tmp_path}/conf/parts/caches.xml", 5, '<filterCache size="64"/>')
    assert solr.written["queryResultCache"].text.endswith('"60"></queryResultCache>')
    assert [note.split(".")[0] for note in solr.notes[:2]] == [
        "Taken at their defaults: warm",
        "configoverlay",
    ]
    assert "No schema" in solr.notes[2]


def test_solr_applies_defaults_appends_invariants_and_parameter_sets(tmp_path):
    config = """<config>
      <initParams path="/sel*"><lst name="defaults"><str name="df">all</str></lst></initParams>
      <requestHandler name="/select" useParams="site">
        <lst name="defaults"><int name="rows">24</int><str name="mm">1</str></lst>
        <lst name="appends"><arr name="fq"><str>live:true</str></arr></lst>
        <lst name="invariants"><str name="facet">false</str></lst></requestHandler></config>"""
    sets = json.dumps({"params": {"site": {"mm": 2, "": {"v": 0}}}})
    solr = read(tmp_path, {"solrconfig.xml": config, "params.json": sets})
    *_, parameters = solr.setups.of("").handlers.route("/select", {"fq": ["a:1"], "facet": ["true"]})
    assert [parameters[name] for name in ("df", "rows", "mm", "fq", "facet")] == [
        ["all"], ["24"], ["2"], ["a:1", "live:true"], ["false"]
    ]  # fmt: skip


def test_a_change_to_a_file_beside_the_configuration_makes_a_new_run(tmp_path):
    def version(schema):
        return versions(
            load_settings(None, [written(tmp_path, {"solrconfig.xml": "<config/>", "schema.xml": schema})])
        )

    assert version("<schema/>") == version("<schema/>") != version("<schema> </schema>")


def test_opensearch_takes_nested_names_and_the_heap(tmp_path):
    settings = "indices:\n  requests:\n    cache.size: ${SIZE:2%}\nindices.requests.cache.expire: 10m\n"
    options = {"jvm.options": "#-Xmx9g\n-Xmx1g\n", "jvm.options.d/heap.options": "-Xmx4G\n"}
    engine = read(tmp_path, {"opensearch.yml": settings, **options})
    assert engine.today == {"indices.requests.cache.size": "2%", "indices.requests.cache.expire": "10m"}
    assert (engine.heap, engine.written["indices.requests.cache.size"].line) == (4 << 30, 3)


def test_redis_takes_the_last_value_from_any_included_file(tmp_path):
    main = 'MAXMEMORY 1gb\r\ninclude /etc/redis/conf.d/*.conf\r\nmaxmemory-policy "allkeys-lfu"\r\n'
    redis = read(tmp_path, {"redis.conf": main, "conf.d/size.conf": "maxmemory 64MB"}, "engine.ttl=5m")
    assert redis.today == {"maxmemory": "64mb", "maxmemory-policy": "allkeys-lfu", "EX": 300}
    assert redis.written["maxmemory"].file.endswith("size.conf")


def test_nginx_chooses_a_location_and_inherits(tmp_path):
    main = """http { include mime.types;
      proxy_cache_path "/var/my cache" keys_zone=s:8m inactive=1h;  # a { note
      proxy_cache_valid 404 1m; proxy_cache_valid 200 302 5m; include /etc/nginx/sites-enabled/*; }"""
    sites = r"""server { listen 80; location / { return 301 https://$host; } }
      server { proxy_cache s;
        location / { proxy_pass http://app; proxy_cache off; }
        location /search { proxy_pass http://app; proxy_cache_key '${host}|$arg_q"'; }
        location ~* \.json$ { proxy_pass http://app; proxy_cache_min_uses 3; }
        location = /search.json { proxy_pass http://app; proxy_cache_valid any 1s; } }"""
    handler = read(tmp_path, {"nginx.conf": main, "sites-enabled/shop": sites}).handler
    paths = ("/about", "/search/x", "/search/x.JSON", "/search.json")
    about, search, data, exact = (
        handler.config.locations[handler(Shape(None, path, "GET", ())).location].setting for path in paths
    )
    assert (about, data["proxy_cache_min_uses"], exact["proxy_cache_valid"]) == ({}, 3, "any 1s")
    assert list(lines("nginx", "s", search).values()) == [
        'proxy_cache_path "/var/my cache" keys_zone=s:8m inactive=1h;',
        "proxy_cache s;",
        "proxy_cache_valid 200 302 5m;",
        r'proxy_cache_key "${host}|$arg_q\"";',
    ]


@pytest.mark.parametrize(
    ("main", "form", "line"),
    [
        ("nginx.conf", "{}", "include {};\n"),
        ("redis.conf", "{}", "include {}\n"),
        (
            "solrconfig.xml",
            '<config xmlns:xi="http://www.w3.org/2001/XInclude">{}</config>',
            '<xi:include href="{}"/>',
        ),
    ],
)
@pytest.mark.parametrize(("files", "excess"), [(30, "more than 20 deep"), (18, "more than 5,000 files")])
def test_includes_that_double_at_each_step_are_refused(tmp_path, main, form, line, files, excess):
    names = [main, *(f"{number}.part" for number in range(files))]
    texts = {name: form.format(2 * line.format(following)) for name, following in pairwise(names)}
    with pytest.raises(InputError, match=excess):
        read(tmp_path, texts | {names[-1]: form.format("")})


def test_a_large_file_that_is_included_again_and_again_is_refused(tmp_path):
    with pytest.raises(InputError, match="repeat more than 4 MiB"):
        read(tmp_path, {"nginx.conf": "include a;" * 100, "a": "# padding\n" * 100_000})


def test_a_solr_cache_with_no_attributes_has_solrs_default_size(tmp_path):
    solr = read(tmp_path, {"solrconfig.xml": "<config><query><filterCache/></query></config>"})
    assert solr.setups.of("").caches["filterCache"] == {"size": 1024}
