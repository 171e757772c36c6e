"""What opensearch.yml or elasticsearch.yml says of the request cache, and jvm.options of the heap."""

import re
from collections.abc import Iterator

import yaml

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error
from cachecast.engines.model import Setting

SIZE, EXPIRE = "indices.requests.cache.size", "indices.requests.cache.expire"
LARGEST, ENABLE = "indices.requests.cache.maximum_cacheable_size", "index.requests.cache.enable"
BYTES = {"b": 1} | {f"{prefix}b": 1024**power for power, prefix in enumerate("kmgt", 1)}
_SECONDS = {"nanos": 1e-9, "micros": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_FORMS = {
    SIZE: (r"0|\d{1,15}(\.\d+)? ?([kmgt]b?|b|%)", "a size such as 64mb or 2%"),
    EXPIRE: (rf"0|\d{{1,15}} ?({'|'.join(_SECONDS)})", "a time such as 10m"),
    LARGEST: (r"\d{1,5}", "a whole number"),
    ENABLE: ("true|false", "true or false"),
}
_MAX_NODES = 100_000


def read_config(files: ConfigFiles) -> tuple[Setting, dict[str, ConfigLine]]:
    try:
        root = yaml.compose(files.read(files.main), yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "unreadable"
        cause = f"this is not YAML ({problem}). Give the file that the node reads."
        raise config_error(files.main, mark.line + 1 if mark else 1, cause) from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise config_error(
            files.main, root.start_mark.line + 1, "expected lines of name: value. Check the path."
        )
    setting, written = {}, {}
    for path, node in _leaves(root):
        for name in (name for name in _FORMS if f".{path}".endswith(f".{name}")):
            written[name] = ConfigLine(files.main, node.start_mark.line + 1, f"{name}: {node.value}")
            setting[name] = re.sub(r"\$\{[^:}]+:([^}]*)\}", r"\1", node.value).strip().lower()
            if not re.fullmatch(_FORMS[name][0], setting[name]):
                raise written[name].config_error(f'{name} is "{node.value[:40]}". Give {_FORMS[name][1]}.')
    return setting | ({LARGEST: int(setting[LARGEST])} if LARGEST in setting else {}), written


def _leaves(root: yaml.Node | None) -> Iterator[tuple[str, yaml.ScalarNode]]:
    """Yield each scalar with its dotted name. The count is bounded, because YAML aliases can multiply
    nodes."""
    nodes = [("", root)]
    for path, node in nodes:
        if isinstance(node, yaml.ScalarNode):
            yield path, node
        elif isinstance(node, yaml.MappingNode) and len(nodes) < _MAX_NODES:
            names = ((name.value, value) for name, value in node.value if isinstance(name, yaml.ScalarNode))
            nodes += [(f"{path}.{name}"[-200:], value) for name, value in names]


def in_bytes(size: str, heap: float) -> float:
    number, unit = re.findall(r"([\d.]+) ?(.?)", size)[0]
    return float(number) * (heap / 100 if unit == "%" else BYTES.get(f"{unit}b", 1))


def idle_seconds(setting: Setting) -> float:
    number, unit = re.findall(r"(\d+) ?(\w*)", setting.get(EXPIRE, "0"))[0]
    return float(number) * _SECONDS.get(unit, 0) or float("inf")
