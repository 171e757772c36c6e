"""Tell which engine the user runs, and read its configuration."""

import re
from collections.abc import Callable, Collection

from cachecast.config.engine import Engine
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles, as_given, config_error
from cachecast.engines.counters import Statistics, read_statistics
from cachecast.engines.elasticsearch.installation import OpenSearch
from cachecast.engines.model import Installation
from cachecast.engines.nginx.installation import Nginx
from cachecast.engines.paste import FILES
from cachecast.engines.redis.installation import Redis
from cachecast.engines.solr.home import solrconfigs_under
from cachecast.engines.solr.installation import Solr
from cachecast.errors import InputError
from cachecast.storage import files

_READERS: dict[str, Callable[[str, Settings, ConfigFiles | None, Statistics], Installation]] = {
    "solr": Solr.read,
    "opensearch": OpenSearch.read,
    "elasticsearch": OpenSearch.read,
    "redis": Redis.read,
    "nginx": Nginx.read,
    "none": Redis.read,
}
_BY_FORMAT = {
    "solr": "solr",
    "opensearch": "opensearch",
    "elasticsearch": "elasticsearch",
    "access_log": "nginx",
}
_USUAL_FILES = {file: engine for engine, file in FILES.items()} | {"valkey.conf": "redis"}
_BY_CONTENT = {
    r"\A\s*<": "solr",
    r"^\s*((proxy|fastcgi|uwsgi|scgi)_(pass|cache\w*)\s|(http|events|server|location\b.*?)\s*\{)": "nginx",
    r"^\s*(maxmemory[\w-]*|bind|port|appendonly|save)[ \t]+[^:\s]": "redis",
    r"opensearch": "opensearch",
    r"^\W*(indices|index|cluster|node|xpack)\b.*:": "elasticsearch",
}


def config_files(settings: Settings) -> ConfigFiles | None:
    if (given := settings[Engine].config) is None:
        return None
    if found := solrconfigs_under(folder := as_given(given)):
        return ConfigFiles(found[0], folder=folder)
    if files.exists(folder) and not files.children(folder) and files.find(given, "engine.config"):
        return ConfigFiles(folder)
    found = [file.path for file in files.find(given, "engine.config")]
    usual = [file for file in found if file.rpartition("/")[2] in _USUAL_FILES]
    if len(found) > 1 and len(usual) != 1:
        raise InputError(f"{given} (engine.config) holds several files. Name one, such as solrconfig.xml.")
    return ConfigFiles((usual or found)[0])


def installation_of(
    settings: Settings, config: ConfigFiles | None, formats: Collection[str] = ()
) -> Installation:
    """Read the user's engine. `formats` are those of the log's files, with the most telling one first."""
    name: str = settings[Engine].name
    seen = config and _engine_of(config)
    if config and name == "auto" and not seen:
        cause = "this is no configuration that cachecast knows. Check the path, or set engine.name."
        raise config_error(config.main, 1, cause)
    if config and name != "auto" and (name == "none" or _READERS[seen or name] != _READERS[name]):
        raise config_error(
            config.main, 1, f"this is not a configuration of engine.name={name}. Change one of the two."
        )
    if name == "auto":
        name = seen or _BY_FORMAT.get(next(iter(formats), ""), "none")
    installation = _READERS[name](name, settings, config, read_statistics(settings[Engine].counters))
    if config and not config.read(config.main).strip():
        installation.notes.insert(0, "engine.config is an empty file, so the shipped defaults are assumed.")
    return installation


def _engine_of(config: ConfigFiles) -> str | None:
    text = config.read(config.main)
    by_content = (name for pattern, name in _BY_CONTENT.items() if re.search(pattern, text, re.MULTILINE))
    return _USUAL_FILES.get(config.main.rpartition("/")[2]) or next(by_content, None)
