"""Read what earlier releases wrote, so that the rest of the code sees only today's layout."""

import re

from deltalake import DeltaTable

from cachecast.config.group import SettingsGroup
from cachecast.storage import files
from cachecast.storage.delta import INDEXED_COLUMNS
from cachecast.storage.schema import Row

LATER_POLICY_NAMES = {"gdsf", "sdc_daily", "hazard_cost"}
"""The first release had no policies of these names, so a user's policy file may have taken them."""

_EXPORT_WITHOUT_CHECKSUM = re.compile(
    r'<\?xml version="1\.0" encoding="UTF-8"\?>\n'
    r"<!-- From cachecast run \w+\. .* -->\n"
    r"<query>\n"
    r"(  <(queryResultCache|filterCache|queryResultWindowSize|queryResultMaxDocsCached)\b.*\n)+"
    r'  <listener event="firstSearcher" class="solr\.QuerySenderListener">\n'
    r'    <arr name="queries">\n(      <lst>.*</lst>\n)*    </arr>\n'
    r"  </listener>\n"
    r"</query>\n"
    r"|# From cachecast run \w+\. In \w+\.\w+, each line replaces the one of its name\.\n"
    r"((maxmemory(-policy|-samples)? \S+|lfu-(log-factor|decay-time) \S+"
    r"|indices\.requests\.cache\.(size|expire|maximum_cacheable_size): \S+"
    r"|proxy_cache(_path|_valid|_min_uses|_key)? .*;"
    r"|# (In the http block:|In the location that passes|This needs OpenSearch|The application stores).*)\n)+"
)


def is_export_without_checksum(text: str) -> bool:
    """Say whether this is exactly what a release without checksums exported. Any added line is the user's."""
    return bool(_EXPORT_WITHOUT_CHECKSUM.fullmatch(text))


def run_settings(stored: Row) -> Row:
    """Return a run's recorded settings, with the defaults of those that its release did not have."""
    defaults: dict[str, Row] = {"result_cache": {"objective": "hit_rate"}, "report": {}, "engine": {}}
    return stored | {name: group | stored.get(name, {}) for name, group in defaults.items()}


def without_newer_defaults(logs: SettingsGroup) -> Row:
    """Dump the `logs` settings without the unchanged ones that the first release lacked. A job can then tell
    that its stage records were written under the same settings."""
    values, changed = logs.model_dump(mode="json"), logs.model_dump(exclude_defaults=True)
    for group, name in (("columns", "event"), ("columns", "search_id"), ("limits", "archive_bytes")):
        if name not in changed.get(group, ()):
            del values[group][name]
    return {name: value for name, value in values.items() if name not in ("where", "retain_days") or value}


def predates_safety_checks(settings: Row) -> bool:
    """Say whether a run's release advised an engine without checking its heap, credentials or TTLs."""
    return "heap" not in settings["engine"]


def with_is_own(row: Row, settings: Row) -> Row:
    """Fill in `is_own` in a row of `result_cache_metrics`, which the first release did not record."""
    if row.get("is_own") is not None:
        return row
    has_policy_file = bool(settings["result_cache"]["policy_file"])
    return row | {"is_own": has_policy_file and row["policy"] in LATER_POLICY_NAMES}


def limit_statistics(location: str) -> None:
    """Give `INDEXED_COLUMNS` to a table of an earlier release, which wrote no statistics and set no limit."""
    table = DeltaTable(location) if files.is_delta(location) else None
    if table and not INDEXED_COLUMNS.keys() <= table.metadata().configuration.keys():
        table.alter.set_table_properties(INDEXED_COLUMNS)
