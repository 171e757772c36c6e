"""Turn a cache entry into the parameters of a Solr request that would fill it."""

import json
import re

from cachecast.engines.solr.requests import field_values
from cachecast.storage.schema import Row

Parameters = tuple[tuple[str, str], ...]

_ROWS = 10  # This is Solr's default, as the log's own page size is not kept.
NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# Solr replaces `${name}` as it loads the file and again in each request, and reads `$$` as `$`. One
# unknown name stops the core from loading.
_SUBSTITUTED = re.compile(r"\$[{$]")
# A `$name` in a logged query brings any parameter into the key. None of these may run at each start.
_NOT_A_SEARCH = re.compile(r"stream\..*|shards(\..*)?|distrib|collection|qt|json(\..*)?|expr")
_SORT = re.compile(r"\s*\S+ (asc|desc)(\s*,\s*\S+ (asc|desc))*\s*", re.IGNORECASE)


def key_fields(entry: Row) -> Row:
    return json.loads(entry["key_fields"] or "{}")


def core_of(fields: Row) -> str | None:
    """Return the core that the key fields name, or None if they do not come from Solr's own log."""
    named = {name for name, value in fields.items() if not isinstance(value, list)}
    return fields["core"] if named == {"core", "handler"} else None


def request_for(entry: Row) -> tuple[Parameters | None, set[str]]:
    """Return the parameters and the key fields left off. The parameters are None if Solr would not read them
    as text."""
    fields, query = key_fields(entry), entry["query"]
    if core_of(fields) is None:
        values = _from_columns(query, fields)
        # Solr has never been sent this text, and would let `{!name}` choose a query parser.
        is_text = not any("{!" in value for given in values.values() for value in given)
    else:
        values, is_text = _from_solr_log(query, fields), True
        del fields["core"], fields["handler"]
    if entry["page"] > 1:
        values["start"] = [str((entry["page"] - 1) * _ROWS)]
    parameters = tuple((name, value) for name, given in values.items() for value in given)
    is_text &= not any(
        NOT_XML.search(text) or _SUBSTITUTED.search(text) for pair in parameters for text in pair
    )
    return parameters if is_text else None, fields.keys() - values.keys()


def _from_solr_log(query: str, fields: Row) -> dict[str, list[str]]:
    values = {"q": [query]}
    values |= {
        name: given
        for name, given in fields.items()
        if isinstance(given, list) and not _NOT_A_SEARCH.fullmatch(name)
    }
    # With `q={!edismax v=$text}`, the key holds that `q`, and the query was in the parameter that it names.
    texts = " ".join(text for name in fields.keys() & values.keys() - {"fq"} for text in fields[name])
    for name in re.findall(r"\bv=\$([\w.]+)", texts):
        if not _NOT_A_SEARCH.fullmatch(name):
            values.setdefault(name, [query])
    return values if fields["handler"] == "/select" else values | {"qt": [fields["handler"]]}


def _from_columns(query: str, fields: Row) -> dict[str, list[str]]:
    """Take the parameters from a log that Solr did not write. Only fields in Solr's own syntax carry over."""
    values = {"q": [query]}
    if isinstance(filters := fields.get("fq"), str):
        values["fq"] = field_values(filters)
    if isinstance(sort := fields.get("sort"), str) and _SORT.fullmatch(sort):
        values["sort"] = [sort]
    return values
