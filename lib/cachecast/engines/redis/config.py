"""What redis.conf says of memory and eviction."""

import re
from collections.abc import Iterator, Mapping

from cachecast.engines.config_files import ConfigFiles, ConfigLine
from cachecast.engines.model import Setting

MEMORY, POLICY = "maxmemory", "maxmemory-policy"
TTL = "EX"
"""The option by which the application gives SET a TTL in seconds."""
BYTES = {"kb": 1 << 10, "mb": 1 << 20, "gb": 1 << 30}
_UNITS = BYTES | {"": 1, "b": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_FORMS = {
    MEMORY: (r"\d{1,18}[kmg]?b?", "a size such as 256mb"),
    POLICY: (r"(allkeys|volatile)-(lru|lfu|random)|volatile-ttl|noeviction", "a policy such as allkeys-lru"),
    "maxmemory-samples": (r"[1-9]|[1-5]\d|6[0-4]", "a whole number from 1 to 64"),
    "lfu-log-factor": (r"\d{1,9}", "a whole number"),
    "lfu-decay-time": (r"\d{1,9}", "a whole number"),
}


def read_config(files: ConfigFiles) -> tuple[Setting, dict[str, ConfigLine]]:
    setting, written = {}, {}
    for name, value, line in _directives(files, (files.main,)):
        if name in _FORMS:
            if not re.fullmatch(_FORMS[name][0], value.lower()):
                raise line.config_error(f'{name} is "{value[:40]}". Give {_FORMS[name][1]}.')
            setting[name], written[name] = value.lower() if name in (MEMORY, POLICY) else int(value), line
    return setting, written


def from_info(info: Mapping[str, str], written: Setting) -> Setting:
    """Return the settings in which a running Redis differs from its file, through flags or CONFIG SET."""
    given = {name: info.get(name.replace("-", "_"), "") for name in (MEMORY, POLICY)}
    running = {name: value for name, value in given.items() if re.fullmatch(_FORMS[name][0], value)}
    if MEMORY in running and in_bytes(running[MEMORY]) == in_bytes(written[MEMORY]):
        del running[MEMORY]
    return running


def persists(files: ConfigFiles) -> bool:
    """Say whether Redis writes to disk. It writes snapshots unless its last `save` is empty."""
    values = {name: value.lower() for name, value, _ in _directives(files, (files.main,))}
    return values.get("save") != "" or values.get("appendonly") == "yes"


def _directives(files: ConfigFiles, including: tuple[str, ...]) -> Iterator[tuple[str, str, ConfigLine]]:
    for number, text in enumerate(files.read(including[-1]).split("\n"), 1):
        name, value, *_ = [*text.split(None, 1), "", ""]
        line, value = ConfigLine(including[-1], number, text.strip()), value.strip().strip("\"'")
        if not re.fullmatch(r"#.*|[\w.-]*", name):
            raise line.config_error("this is no directive of redis.conf. Check the path.")
        if name.lower() != "include":
            yield name.lower(), value, line
            continue
        found = files.find(value, including[0])
        if not (found or "*" in value):
            raise line.config_error(f"the included {value} is not beside this file. Copy it there.")
        for file in found:
            yield from _directives(files, files.include(file, including, line))


def in_bytes(size: str) -> int:
    number, unit = re.findall(r"(\d+)(\w*)", size)[0]
    return int(number) * _UNITS[unit]
