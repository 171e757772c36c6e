"""No search gets the result of another that an engine could answer differently."""

import json
from enum import Enum
from itertools import permutations
from uuid import UUID

import pytest

from cachecast_live import Cache, Search
from tests.live.bundles import changed, sdc_bundle

QUERIES = [
    ("tea OR jam", "tea or jam"),
    ("sku:Ab", "sku:ab"),
    ('"a  b"', '"a b"'),
    ("a ", "a"),
    ("caf\u00e9", "cafe\u0301"),
    ("\uff41", "a"),
    ("a -b", "a b"),
    ("a b", "b a"),
    ("hotell", "hotel"),
]
FIELDS = [
    {},
    *({"size": value} for value in ("7", 7, 7.0, " 7", True, "true", ["7"], '["7"]', None, "", [], "[]", {})),
    {"size": "7", "Size": "8"},
    {"size": "8"},
    *({"tenant": value} for value in ("a", "A", 1, "1", True, None, "", [])),
    {"Tenant": "a"},
    {"sort": ["a", "b"]},
    {"sort": ["b", "a"]},
    {"sort": {"a": 1, "b": 1}},
    {"sort": {"b": 1, "a": 1}},
]


def itself(search):
    return search


def never(search):
    raise AssertionError(f"{search} was computed")


@pytest.fixture(scope="module")
def sized(tmp_path_factory):
    """Its log has the field `size`, as text."""
    return sdc_bundle(tmp_path_factory.mktemp("sized"), ["a"] * 2, 100, fields=['{"size": "7"}', None])


def assert_keeps_queries_apart(cache):
    queries = [query for pair in QUERIES for query in pair]
    for compute in (itself, never):
        assert [cache.get(query, compute).query for query in queries] == queries


def test_a_bundle_of_format_1_keeps_queries_apart(stored):
    assert_keeps_queries_apart(Cache.load(stored / "sdc"))


def test_no_policy_serves_a_warmed_result_for_another_spelling(bundle):
    cache, warmed = Cache.load(bundle), []
    cache.warm(lambda search: warmed.append(search) or search)
    for query, page, _ in warmed[:30]:
        assert cache.get(query.swapcase(), itself, page=page).query == query.swapcase()
    assert cache.stats()["model_errors"] == 0


@pytest.mark.parametrize("setting", ["normalize=basic", "normalize=bag_of_words", "correct_spelling=true"])
def test_the_studies_form_of_queries_does_not_loosen_the_key(tmp_path, setting):
    assert_keeps_queries_apart(Cache.load(sdc_bundle(tmp_path, ["x"] * 2, 100, f"query.{setting}")))


def test_a_looser_key_can_be_asked_for(tmp_path):
    cache = Cache.load(sdc_bundle(tmp_path, ["x"] * 2, 4, "front_cache.key=normalized"))
    assert cache.get("Red  SHOES", itself) is cache.get("red shoes", never)


def test_a_reload_keeps_no_result_of_a_looser_key(stored, tmp_path):
    cache = Cache.load(changed(stored / "sdc", tmp_path, key="normalized"))
    cache.warm(lambda search: "loose")
    cache.reload(stored / "sdc")
    assert cache.warm(itself) == cache.stats()["entries"]


def test_key_fields_that_differ_share_no_result(sized):
    cache = Cache.load(sized)
    cache.warm(lambda search: json.dumps(search.key_fields))
    for pair in permutations(FIELDS, 2):
        for fields in pair:
            text = json.dumps(fields)
            assert cache.get("A", lambda _, text=text: text, key_fields=fields) == text


@pytest.mark.parametrize(
    ("given", "got"),
    [
        ({"size": 7}, {"size": "7"}),
        ({"size": " 7"}, {"size": " 7"}),
        ({"size": ""}, {"size": ""}),
        ({"size": None}, {}),
        ({"tenant": 7, "groups": [], "owner": None}, {"tenant": 7, "groups": [], "owner": None}),
        ({"groups": {"b", "a"}}, {"groups": ["a", "b"]}),
        ({"sort": Enum("Sort", "PRICE").PRICE}, {"sort": "Sort.PRICE"}),
    ],
)
def test_compute_gets_the_logs_fields_in_the_logs_types_and_others_as_given(sized, given, got):
    assert Cache.load(sized).get("new", itself, key_fields=given).key_fields == got


def test_a_value_that_the_log_has_as_text_keeps_its_entry_and_is_warmed_as_given(sized):
    cache = Cache.load(sized)
    entries = cache.stats()["entries"]
    cache.get("A", itself, key_fields={"size": 7})
    cache.reload(sized)
    assert cache.get("A", itself, key_fields={"size": "7"}).key_fields == {"size": "7"}
    cache.get("A", itself, key_fields={"size": 7})
    cache.invalidate()
    assert cache.warm(itself) == entries
    assert cache.get("A", never, key_fields={"size": 7}) == Search("A", 1, {"size": "7"})


def test_a_repeated_parameter_of_a_web_framework_keeps_every_value(sized):
    class Parameters(dict):
        def getlist(self, name):
            return {"fq": ["a", "tenant:1"], "sort": ["b"]}[name]

    found = Cache.load(sized).get("A", itself, key_fields=Parameters(fq="a", sort="b"))
    assert found.key_fields == {"fq": ["a", "tenant:1"], "sort": "b"}


def test_a_value_whose_text_may_hide_a_difference_is_refused(sized):
    cache = Cache.load(sized)
    with pytest.raises(TypeError, match="has a value of type object"):
        cache.get("A", never, key_fields={"tenant": object()})
    tenant = UUID(int=1)
    assert cache.get("A", itself, key_fields={"tenant": tenant}).key_fields == {"tenant": str(tenant)}
