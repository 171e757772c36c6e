"""What redis.conf or valkey.conf says of memory and eviction."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from cachecast.engines.config_files import ConfigFiles, ConfigLine
from cachecast.engines.model import Setting
from cachecast.engines.redis.templates import IS_TEMPLATE, filled, nesting

MEMORY, POLICY = "maxmemory", "maxmemory-policy"
TTL = "EX"
"""The option by which the application gives SET a TTL in seconds."""
BYTES = {"kb": 1 << 10, "mb": 1 << 20, "gb": 1 << 30}
_UNITS = BYTES | {"": 1, "b": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_FORMS = {
    MEMORY: (r"\d{1,18}[kmg]?b?", "a size such as 256mb"),
    POLICY: (
        r"(allkeys|volatile)-(lru|lfu|lrm|random)|volatile-ttl|noeviction",
        "a policy such as allkeys-lru",
    ),
    "maxmemory-samples": (r"[1-9]|[1-5]\d|6[0-4]", "a whole number from 1 to 64"),
    "lfu-log-factor": (r"\d{1,9}", "a whole number"),
    "lfu-decay-time": (r"\d{1,9}", "a whole number"),
}


@dataclass
class RedisConfig:
    setting: Setting = field(default_factory=dict)
    written: dict[str, ConfigLine] = field(default_factory=dict)
    defaults: list[str] = field(default_factory=list)
    """The variables of a template whose defaults were taken."""
    persists: bool = True
    """Whether Redis may write to disk. It writes snapshots unless its last `save` is empty."""
    is_valkey: bool = False


def read_config(files: ConfigFiles, info: Mapping[str, str]) -> RedisConfig:
    """Read the file. `info` is that of the running server, which settles what a template leaves open."""
    config, last = RedisConfig(), {}
    for name, text, line, is_conditional in _directives(files, (files.main,)):
        # A default does not show that nothing is written to disk, so a template counts as writing.
        last[name] = "yes" if is_conditional or IS_TEMPLATE.search(text) else text.strip("\"'").lower()
        if name not in _FORMS:
            continue
        value, variables = filled(text)
        value, config.written[name] = value.strip("\"'").lower(), line
        is_running = name.replace("-", "_") in info
        if is_conditional or IS_TEMPLATE.search(value):
            if name not in (MEMORY, POLICY):  # These matter little, and INFO does not give them.
                config.defaults.append(name)
            if is_running or name not in (MEMORY, POLICY):
                continue
            cause = "is set only under a condition" if is_conditional else f"is {text[:60]}, with no default"
            raise line.config_error(
                f"{name} {cause}. Give the file that this template makes, or the server's INFO as "
                "engine.counters."
            )
        if not re.fullmatch(_FORMS[name][0], value):
            raise line.config_error(f'{name} is "{value[:40]}". Give {_FORMS[name][1]}.')
        config.setting[name] = value if name in (MEMORY, POLICY) else int(value)
        config.defaults += [] if is_running else variables
    config.persists = last.get("save") != "" or last.get("appendonly") == "yes"
    start = f"{files.main.rpartition('/')[2]}\n{files.read(files.main)[:200]}"
    config.is_valkey = "valkey" in start.lower()
    return config


def from_info(info: Mapping[str, str], written: Setting) -> Setting:
    """Return the settings in which a running Redis differs from its file, through flags or CONFIG SET."""
    given = {name: info.get(name.replace("-", "_"), "") for name in (MEMORY, POLICY)}
    running = {name: value for name, value in given.items() if re.fullmatch(_FORMS[name][0], value)}
    if MEMORY in running and in_bytes(running[MEMORY]) == in_bytes(written[MEMORY]):
        del running[MEMORY]
    return running


def _directives(
    files: ConfigFiles, including: tuple[str, ...]
) -> Iterator[tuple[str, str, ConfigLine, bool]]:
    """Yield each name and value with its line, and whether a template's condition decides on it."""
    depth = 0
    for number, text in enumerate(files.read(including[-1]).split("\n"), 1):
        name, value, *_ = [*text.split(None, 1), "", ""]
        line, value = ConfigLine(including[-1], number, text.strip()), value.strip()
        is_conditional, depth = depth > 0, depth + nesting(text)
        if IS_TEMPLATE.search(name) and not name.startswith("#"):  # The line is the template's own.
            for word in re.findall(r"[%}]\}\s*([\w-]+) ", text):
                yield word.lower(), "", line, True
            continue
        if not re.fullmatch(r"#.*|[\w.-]*", name):
            raise line.config_error("this is no directive of redis.conf. Check the path.")
        if name.lower() != "include":
            yield name.lower(), value, line, is_conditional
            continue
        value = filled(value)[0].strip("\"'")
        found = files.find(value, including[0])
        if not (found or "*" in value):
            raise line.config_error(f"the included {value} is not beside this file. Copy it there.")
        for file in found:
            yield from _directives(files, files.include(file, including, line))


def in_bytes(size: str) -> int:
    number, unit = re.findall(r"(\d+)(\w*)", size)[0]
    return int(number) * _UNITS[unit]
