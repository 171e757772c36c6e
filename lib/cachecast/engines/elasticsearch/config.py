"""What opensearch.yml or elasticsearch.yml says of the caches, also where a deployment's file holds it."""

import re
from collections.abc import Iterator
from contextlib import suppress

import yaml

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error
from cachecast.engines.model import Setting

SIZE, EXPIRE = "indices.requests.cache.size", "indices.requests.cache.expire"
LARGEST, ENABLE = "indices.requests.cache.maximum_cacheable_size", "index.requests.cache.enable"
QUERY_SIZE, QUERY_COUNT, DISCOVERY = (
    "indices.queries.cache.size",
    "indices.queries.cache.count",
    "discovery.type",
)
OTHERS = (QUERY_SIZE, QUERY_COUNT, DISCOVERY)
"""No advice changes these, so a value that cannot be read is no error, and is given as ""."""
BYTES = {"b": 1} | {f"{prefix}b": 1024**power for power, prefix in enumerate("kmgt", 1)}
_SECONDS = {"nanos": 1e-9, "micros": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_FORMS = {
    **dict.fromkeys((SIZE, QUERY_SIZE), (r"0|\d{1,15}(\.\d+)? ?([kmgt]b?|b|%)", "a size such as 64mb or 2%")),
    EXPIRE: (rf"0|\d{{1,15}} ?({'|'.join(_SECONDS)})", "a time such as 10m"),
    LARGEST: (r"\d{1,5}", "a whole number"),
    ENABLE: ("true|false", "true or false"),
    QUERY_COUNT: (r"[1-9]\d{0,9}", ""),
    DISCOVERY: ("single-node", ""),
}
_MAX_NODES = 100_000


def read_config(files: ConfigFiles) -> tuple[Setting, dict[str, ConfigLine]]:
    try:
        roots = list(yaml.compose_all(files.read(files.main), yaml.SafeLoader))
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "unreadable"
        cause = f"this is not YAML ({problem}). Give the file that the node reads."
        raise config_error(files.main, mark.line + 1 if mark else 1, cause) from None
    for root in roots:
        if not isinstance(root, yaml.MappingNode) and root.value:
            cause = "expected lines of name: value. Check the path."
            raise config_error(files.main, root.start_mark.line + 1, cause)
    setting: Setting = {}
    written: dict[str, ConfigLine] = {}
    for path, text, number in _leaves(roots):
        for name in (name for name in _FORMS if f".{path}".endswith(f".{name}")):
            line = ConfigLine(files.main, number, f"{name}: {text}")
            value = re.sub(r"\$\{[^:}]+:-?([^}]*)\}", r"\1", text).strip().lower()
            is_valid, differs = re.fullmatch(_FORMS[name][0], value), setting.get(name, value) != value
            if name in OTHERS:
                value = value if is_valid and not differs else ""
            elif not is_valid:
                raise line.config_error(f'{name} is "{text[:40]}". Give {_FORMS[name][1]}.')
            elif differs:
                cause = (
                    f"{name} differs from line {written[name].line}. Give the settings of one kind of node."
                )
                raise line.config_error(cause)
            setting[name], written[name] = value, written.get(name, line)
    return setting | ({LARGEST: int(setting[LARGEST])} if LARGEST in setting else {}), written


def _leaves(roots: list[yaml.Node]) -> Iterator[tuple[str, str, int]]:
    """Yield each value with its dotted name and its line. The count is bounded, because YAML aliases can
    multiply nodes.

    Helm's values and a ConfigMap hold the node's file as a block of text. Compose lists the settings as
    name=value, and a pod as a name and a value.
    """
    nodes, seen = [("", root, 1) for root in roots], set[yaml.Node]()
    for path, node, start in nodes:
        line = start + node.start_mark.line
        if isinstance(node, yaml.ScalarNode) and node.style == "|":
            with suppress(yaml.YAMLError, RecursionError):  # The block may be a script.
                inner = () if node in seen else yaml.compose_all(node.value, yaml.SafeLoader)
                seen.add(node)
                nodes += [("", root, line + 1) for root in inner]
        elif isinstance(node, yaml.ScalarNode):
            name, equals, value = node.value[:1000].partition("=")
            yield (name, value, line) if equals and path == "[]" else (path, node.value, line)
        elif len(nodes) > _MAX_NODES:
            continue
        elif isinstance(node, yaml.SequenceNode):
            nodes += [("[]", item, start) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            named = [(name.value, item) for name, item in node.value if isinstance(name, yaml.ScalarNode)]
            if [name for name, _ in named] == ["name", "value"] and isinstance(named[0][1], yaml.ScalarNode):
                named = [(named[0][1].value, named[1][1])]
            nodes += [(f"{path}.{name}"[-200:], item, start) for name, item in named]


def in_bytes(size: str, heap: float) -> float:
    number, unit = re.findall(r"([\d.]+) ?(.?)", size)[0]
    return float(number) * (heap / 100 if unit == "%" else BYTES.get(f"{unit}b", 1))


def idle_seconds(setting: Setting) -> float:
    number, unit = re.findall(r"(\d+) ?(\w*)", setting.get(EXPIRE, "0"))[0]
    return float(number) * _SECONDS.get(unit, 0) or float("inf")
