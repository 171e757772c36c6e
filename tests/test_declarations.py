"""What is declared once is declared fully, and is in its registry."""

import ast
import subprocess
import sys
from collections import Counter

import pytest

from cachecast.ingest.format import LogFormat
from cachecast.ingest.formats.registry import FORMATS
from cachecast.pipeline.graph import STAGES
from cachecast.storage.schema import TableSpec
from cachecast.studies.registry import STUDIES
from cachecast.study import DECLARED
from tests.declarations import PACKAGE, TABLES, declared, modules


@pytest.mark.parametrize("package", modules("studies/*/policies/__init__.py"), ids=lambda each: each.__name__)
def test_every_policy_is_in_its_registry_and_is_described(package):
    modules(f"studies/{package.__name__.split('.')[2]}/policies/*.py")
    own = {name: policy for (module, name), policy in DECLARED.items() if module.startswith(package.__name__)}
    assert sorted(own) == sorted(package.POLICIES.names)
    assert all(policy.description for policy in own.values())


def test_every_format_is_in_the_registry_and_is_described():
    assert set(declared(LogFormat, "ingest/formats/*.py")) == set(FORMATS)
    assert all(each.description for each in FORMATS)
    assert [each.name for each in FORMATS[-2:]] == ["tsv", "csv"]


def test_every_study_is_in_the_registry_with_parts_that_exist():
    assert {study.package for study in STUDIES} == {
        "cachecast.engines",
        *(each.__name__ for each in modules("studies/*/__init__.py")),
    }
    for study in STUDIES:
        parts = [*study.sections, *study.advice_sections, *study.evidence, *study.exports]
        assert all(map(callable, study.load(parts)))
        assert set(study.sections.values()) <= STAGES.keys()


def test_each_table_is_declared_once():
    assert len(set(declared(TableSpec, "**/tables.py"))) == len(TABLES)


def test_each_class_name_has_one_meaning():
    bodies = (ast.parse(file.read_text()).body for file in PACKAGE.rglob("*.py"))
    names = Counter(node.name for body in bodies for node in body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_graph_needs_only_pythons_own_library():
    check = "import cachecast.pipeline.graph as graph; print(len(graph.STAGES))"
    command = [sys.executable, "-S", "-c", check]
    assert int(subprocess.check_output(command, env={"PYTHONPATH": str(PACKAGE.parent)})) == len(STAGES)
