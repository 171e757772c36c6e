"""The queries that a QueryElevationComponent changes."""

from dataclasses import dataclass, field

from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.solr.analysers import KEYWORD, Analyser
from cachecast.engines.solr.schema import Schema
from cachecast.engines.solr.xml_files import Element, read_xml


@dataclass
class Elevations:
    """Each rule maps the query that it matches to the ids that it elevates. It has none if it only
    excludes."""

    analyser: Analyser = KEYWORD
    is_forced: bool = False
    is_missing: bool = False
    """Whether the file with the rules was not copied."""
    exact: dict[str, str] = field(default_factory=dict)
    subsets: dict[frozenset[str], str] = field(default_factory=dict)

    def ids(self, query: str) -> str | None:
        """Return the elevated ids, or None if no rule matches."""
        if not (self.exact or self.subsets):
            return None
        terms = self.analyser.terms(query)
        found = [ids for words, ids in self.subsets.items() if words.issubset(terms)]
        if (ids := self.exact.get("".join(terms))) is not None:
            found.append(ids)
        return "".join(found) if found else None


def read_elevations(files: ConfigFiles, component: Element, schema: Schema) -> Elevations:
    name, kind = component.value("config-file"), schema.types.get(component.value("queryFieldType"))
    file = files.locate(name) or files.locate(f"../data/{name}")
    rules = Elevations(
        kind.analyser if kind else KEYWORD,
        component.value("forceElevation") == "true",
        not file,
    )
    for query in read_xml(files, file, {}).named("query") if file and files.read(file) else ():
        if documents := [each.attributes for each in query.named("doc")]:
            ids = "".join(f"{each.get('id')}," for each in documents if each.get("exclude") != "true")
            terms = rules.analyser.terms(query.attributes.get("text", ""))
            if query.attributes.get("match") == "subset":
                rules.subsets[frozenset(terms)] = ids
            else:
                rules.exact["".join(terms)] = rules.exact.get("".join(terms), "") + ids
    return rules
