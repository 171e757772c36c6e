"""What Solr's schema says of each field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.solr.analysers import Analyser, read_analyser
from cachecast.engines.solr.xml_files import Element, read_xml

_KINDS = {"Text": "text", "Bool": "boolean", "Int|Long": "integer", "Float|Double": "real", "Date": "date"}


@dataclass(frozen=True)
class Field:
    analyser: Analyser = field(default_factory=Analyser)
    kind: str = "text"
    """This is text, boolean, integer, real, date or string."""
    has_terms: bool = True
    """Whether its values are indexed as terms, and not as points or only as docValues."""


@dataclass
class Schema:
    fields: dict[str, Field] = field(default_factory=dict)
    """The fields by name, or by a dynamic field's pattern."""
    types: dict[str, Field] = field(default_factory=dict)
    _found: dict[str, Field | None] = field(default_factory=dict)

    def get(self, name: str) -> Field | None:
        if name not in self._found:
            patterns = (
                [name] if name in self.fields else [each for each in self.fields if fnmatchcase(name, each)]
            )
            if len(self._found) > 10_000:  # Users' words before a colon look like fields.
                self._found.clear()
            self._found[name] = self.fields[max(patterns, key=len)] if patterns else None
        return self._found[name]


def read_schema(files: ConfigFiles, factory: Element | None, properties: Mapping[str, str]) -> Schema | None:
    """Read the managed schema if there is one, as Solr does unless the factory is the classic one."""
    own = properties.get("solr.core.schema", "schema.xml")
    names = [
        factory.value("managedSchemaResourceName") if factory else "",
        "managed-schema",
        "managed-schema.xml",
    ]
    is_classic = factory and "Classic" in factory.attributes.get("class", "")
    file = next(filter(None, map(files.locate, [own, *names] if is_classic else [*names, own])), None)
    if file is None:
        return None
    root, schema = read_xml(files, file, properties), Schema()
    for each in root.named("fieldType", "fieldtype"):
        name = each.attributes.get("class", "").rpartition(".")[2]
        kind = next((kind for pattern, kind in _KINDS.items() if re.search(pattern, name)), "string")
        has_terms = (
            "Point" not in name and name != "DateRangeField" and each.attributes.get("indexed") != "false"
        )
        schema.types[each.attributes.get("name", "")] = Field(read_analyser(files, each), kind, has_terms)
    for each in root.named("field", "dynamicField"):
        if found := schema.types.get(each.attributes.get("type", "")):
            has_terms = found.has_terms and each.attributes.get("indexed") != "false"
            schema.fields[each.attributes.get("name", "")] = replace(found, has_terms=has_terms)
    return schema
