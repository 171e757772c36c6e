"""Build settings from a YAML file and `--set` overrides."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from cachecast.config import CONF
from cachecast.config.group import SettingsGroup
from cachecast.errors import InputError
from cachecast.pipeline.settings import RunSettings

Tree = dict[str, Any]
_KEYS = [key for key, _ in RunSettings().flattened()]


def load_settings(config: str | None = None, overrides: Sequence[str] = ()) -> RunSettings:
    """Load `config`, a YAML file or a preset's name, and apply the `KEY=VALUE` overrides. The last wins."""
    tree: Tree = {}
    for key, value in _read_config(config).items() if config else ():
        _assign(tree, RunSettings, str(key), value)
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(f"--set {override} has no value. Write it as KEY=VALUE.")
        _assign(tree, RunSettings, key.strip(), _parse_yaml(text, f"The value of --set {override}"))
    try:
        return RunSettings.model_validate(tree)
    except ValidationError as error:
        raise InputError(_explain(error)) from None


def _read_config(config: str) -> Tree:
    presets = {path.stem: path for path in CONF.glob("*.yaml")}
    path = Path(config) if Path(config).is_file() else presets.get(config)
    if path is None:
        raise InputError(f"--config {config} is neither a file nor a preset ({', '.join(sorted(presets))}).")
    try:
        tree = _parse_yaml(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not isinstance(tree, dict | None):
        raise InputError(f"{path} must hold keys and values, as conf/default.yaml does.")
    return tree or {}


def _parse_yaml(text: str | bytes, what: str) -> Any:
    try:
        return yaml.safe_load(text)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark and isinstance(text, bytes) else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{what} is not valid YAML{where}: {problem}. Put text that holds punctuation in quotes."
        ) from None


def _assign(tree: Tree, section: type[SettingsGroup], key: str, value: Any, prefix: str = "") -> None:
    """Set a dotted key, merging into sections and into `spark.conf`, whose own keys hold dots."""
    name, _, rest = key.partition(".")
    field = section.model_fields.get(name)
    if field is None:
        raise _unknown(prefix + key, value)
    default = field.get_default(call_default_factory=True)
    if not isinstance(default, SettingsGroup | dict):
        if rest:
            raise _unknown(prefix + key, value)
        tree[name] = value
        return
    if rest:
        value = {rest: value}
    children = {} if value is None else value
    if not isinstance(children, Mapping):
        raise InputError(f"{prefix}{name} is a group of settings. Set one of them, as {prefix}{name}.KEY.")
    branch = tree.setdefault(name, {})
    for child, child_value in children.items():
        if isinstance(default, SettingsGroup):
            _assign(branch, type(default), str(child), child_value, f"{prefix}{name}.")
        else:
            branch[str(child)] = child_value


def _unknown(key: str, value: Any) -> InputError:
    while isinstance(value, Mapping) and value:
        child, value = next(iter(value.items()))
        key = f"{key}.{child}"

    def similarity(known: str) -> float:
        pairs = ((key, known), (key.rpartition(".")[2], known.rpartition(".")[2]))
        return sum(difflib.SequenceMatcher(None, *pair).ratio() for pair in pairs)

    nearest = max(_KEYS, key=similarity)
    return InputError(f"Unknown setting {key}. Did you mean {nearest}? conf/default.yaml lists them all.")


def _explain(error: ValidationError) -> str:
    problem = error.errors()[0]
    path = ".".join(str(part) for part in problem["loc"])
    key = next((known for known in _KEYS if f"{path}.".startswith(f"{known}.")), path)
    rule = problem["msg"].removeprefix("Value error, ").replace("Tuple", "The list")
    rule = rule.replace("valid tuple", "list, such as [a, b]").replace("Value should", "The list should")
    given = "" if isinstance(problem["input"], dict) else f" cannot be {problem['input']!r}"
    return f"Setting {key}{given}: {rule[0].lower()}{rule[1:].rstrip('.')}."
