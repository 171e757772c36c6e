"""Templates of redis.conf, Valkey, and the policies of Redis 8.6."""

import pytest

from cachecast.errors import InputError
from tests.engines.local import Run, caches_of, configured, written
from tests.engines.logs import START
from tests.sim.traces import skewed_keys

SEARCHES = [
    "timestamp,query\n",
    *(f"{START + now},w{key}\n" for now, key in enumerate(skewed_keys(1, 9000, 30_000))),
]
INFO = "redis_version:{}\nkeyspace_hits:1\nmaxmemory:2097152\nmaxmemory_policy:volatile-random\n"


def read(folder, text, *overrides):
    return configured(written(folder, {"redis.conf": text}), *overrides)


@pytest.mark.parametrize(
    "value",
    [
        "${LIMIT:-300mb}",
        '"${LIMIT-300MB}"',
        "${LIMIT:=300}mb",
        "${LIMIT:300mb}",
        "${LIMIT:-${OTHER:-300mb}}",
        "{{ LIMIT | default('300mb') }}",
        '{{ .Values.LIMIT | default "300mb" | quote }}',
        '{{ default "300mb" .Env.LIMIT }}',
        '{{ getenv "LIMIT" "300mb" }}',
    ],
)
def test_a_templates_default_is_taken_and_named(tmp_path, value):
    redis = read(tmp_path, f"${{EXTRA}}\n{{% if a %}}\nport ${{PORT}}\n{{% endif %}}\nmaxmemory {value}\n")
    assert redis.today == {"maxmemory": "300mb", "maxmemory-policy": "noeviction"}
    assert redis.notes[0].startswith("Taken at their defaults: ")
    assert "LIMIT" in redis.notes[0]


@pytest.mark.parametrize(
    "lines",
    [
        "\nmaxmemory ${LIMIT}",
        "\nmaxmemory $LIMIT",
        "\nmaxmemory ${LIMIT:?unset}",
        "\nmaxmemory <%= @limit %>",
        "{% if big %}\nmaxmemory 1gb\n{% endif %}",
        "\n{{ if .Big }}maxmemory 1gb{{ end }}",
    ],
)
def test_what_a_template_leaves_open_is_refused_unless_the_server_tells(tmp_path, lines):
    with pytest.raises(InputError, match=r"line 2: maxmemory .* or the server's INFO"):
        read(tmp_path, lines)
    (tmp_path / "info").write_text(INFO.format("7.0.0"))
    assert read(tmp_path, lines, f"engine.counters={tmp_path}/info").today["maxmemory"] == "2097152"


def test_a_default_does_not_show_that_redis_is_only_a_cache(tmp_path):
    start = 'maxmemory-policy allkeys-lru\nsave ""\nappendonly '
    assert [read(tmp_path, start + value).is_only_a_cache for value in ("no", "${AOF:-no}")] == [True, False]


def test_valkey_is_named_and_a_full_one_is_explained(tmp_path, export):
    run = Run(None, tmp_path, SEARCHES, written(tmp_path, {"valkey.conf": "maxmemory 2mb\n"}))
    assert run.said.startswith("Once it is full, Valkey stores no new page under noeviction. Change Valkey's")
    assert "valkey-cli INFO" in run.said
    assert "redis.conf" not in run.said + export("redis", run.out)[0]


def test_valkey_fits_more_small_pages_than_redis(tmp_path):
    files = ({name: "maxmemory 1200kb"} for name in ("redis.conf", "valkey.conf"))
    caches = [configured(written(tmp_path, each), "memory_split.result_bytes=200") for each in files]
    assert [each._entry_bytes() for each in caches] == [320, 280]


@pytest.mark.parametrize(
    ("files", "orders"),
    [
        ({"redis.conf": "maxmemory 2mb\nmaxmemory-policy volatile-lrm"}, {"lru", "lfu"}),
        ({"redis.conf": "", "stats": INFO.format("3.2.12")}, {"lru"}),
    ],
)
def test_no_policy_is_tried_that_the_server_may_lack(tmp_path, files, orders):
    (cache,) = caches_of(tmp_path, SEARCHES, files, "engine.ttl=1h")
    tried = {each["settings"]["maxmemory-policy"] for each in (cache["advised"], *cache["others"])}
    assert tried - {cache["today"]["settings"]["maxmemory-policy"]} == {f"volatile-{each}" for each in orders}
