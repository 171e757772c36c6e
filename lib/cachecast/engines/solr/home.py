"""Find each core's files in a Solr home, in a folder of configsets, or around one solrconfig.xml."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass

from cachecast.engines.config_files import ConfigFiles, joined
from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.file_system import Directory

_CONFIG, _CORE = "solrconfig.xml", "core.properties"
_DEEPEST, _MAX_FOLDERS = 6, 20_000
_DEEPEST_IN_HOME = 2
"""The folder above the configsets was not given, and may be any project's, so little of it is searched."""
_IN_HOME = re.compile(r"(.*)/configsets(/[^/]+(/conf)?)?")
_PROPERTY = re.compile(r"^[ \t]*([\w.-]+)[ \t]*[=:][ \t]*(.*?)[ \t]*$", re.MULTILINE)
_OPTION = re.compile(r"-D([\w.-]+)=([^\s\"']*)")
SHELL_FILES = ("../../../solr.in.sh", "../../solr.in.sh", "../solr.in.sh", "solr.in.sh")
"""solr.in.sh may lie in the Solr home, in the core's folder or beside solrconfig.xml."""


@dataclass(frozen=True)
class CoreFiles:
    names: tuple[str, ...]
    """The names of the core and of its collection, or that of the configset."""
    files: ConfigFiles
    properties: dict[str, str]


def solrconfigs_under(folder: str) -> list[str]:
    """Return the solrconfig.xml of each core and configset in a folder. A file has none."""
    found = _walk(folder)
    named = (_config_of(ConfigFiles(file), file, folder) for file in found if file.endswith(f"/{_CORE}"))
    return list(dict.fromkeys([*filter(None, named), *(file for file in found if file.endswith(_CONFIG))]))


def cores_of(given: ConfigFiles) -> list[CoreFiles]:
    """Return the cores whose configuration was given, and then each configset under its own name."""
    folder = given.folder or posixpath.dirname(given.main)
    configs = solrconfigs_under(folder) if given.folder else [given.main]
    marks = _walk(folder) if given.folder else []
    if in_home := _IN_HOME.fullmatch(folder):
        marks = _walk(folder := in_home[1], _DEEPEST_IN_HOME)
    descriptors = [file for file in marks if file.endswith(f"/{_CORE}")]
    if not descriptors and len(configs) == 1:
        beside = given.with_main(configs[0])
        descriptors = [file for name in (_CORE, f"../{_CORE}") if (file := beside.locate(name))][:1]
        return [_core(beside, next(iter(descriptors), None), given.folder is not None)]
    used = [(config, file) for file in descriptors if (config := _config_of(given, file, folder)) in configs]
    cores = [_core(given.with_main(config), file) for config, file in used if config]
    own = {config for config, file in used if config and config.startswith(posixpath.dirname(file) + "/")}
    return cores + [_core(given.with_main(config), None, True) for config in configs if config not in own]


def _walk(root: str, deepest: int = _DEEPEST) -> list[str]:
    """Return the files that mark cores and configsets. Like Solr, this looks for no core inside another."""
    found, folders = [], [(root, 0)]
    for folder, depth in folders:  # The list grows as folders are found.
        try:
            inside = {each.name: each for each in files.children(folder) if not each.name.startswith(".")}
        except PermissionError:  # A core in it is then reported as having no configuration.
            continue
        found += (marks := [inside[name].path for name in (_CORE, _CONFIG) if name in inside])
        if not marks and depth < deepest:
            folders += [(each.path, depth + 1) for each in inside.values() if isinstance(each, Directory)]
        if len(folders) > _MAX_FOLDERS:
            raise InputError(
                f"{root} (engine.config) has over {_MAX_FOLDERS:,} folders. Give the Solr home itself."
            )
    return found


def _config_of(given: ConfigFiles, descriptor: str, home: str) -> str | None:
    """Return the solrconfig.xml that a core.properties leads to, if it was copied too."""
    said = _properties(given, descriptor)
    folders = [posixpath.dirname(descriptor)]
    if configset := said.get("configSet") or said.get("collection.configName"):
        name = posixpath.basename(configset.rstrip("/"))
        parents = (home, joined(descriptor, "../.."), joined(descriptor, "../../.."))
        folders += [f"{parent}/configsets/{name}" for parent in parents]
        folders.reverse()
    paths = (
        joined(folder, f"{conf}/{said.get('config', _CONFIG)}")
        for folder in folders
        for conf in ("conf", ".")
    )
    return next(filter(files.exists, paths), None)


def _core(config: ConfigFiles, descriptor: str | None, is_configset: bool = False) -> CoreFiles:
    said, names = _properties(config, descriptor), list[str]()
    if descriptor:
        said.setdefault("name", descriptor.split("/")[-2])
        names = [said[name] for name in ("name", "collection") if name in said]
    elif is_configset:
        name = posixpath.dirname(config.main).removesuffix("/conf").rpartition("/")[2]
        names = [name.removesuffix(".AUTOCREATED")]
    properties = dict(_options(config)) | said | {f"solr.core.{name}": value for name, value in said.items()}
    extra = descriptor and "properties" in said and config.locate(said["properties"], descriptor)
    properties |= _properties(config, extra or config.locate("solrcore.properties"))
    return CoreFiles(tuple(names), config, properties)


def _properties(config: ConfigFiles, file: str | None) -> dict[str, str]:
    return dict(_PROPERTY.findall(config.read(file))) if file else {}


def _options(config: ConfigFiles) -> Iterator[tuple[str, str]]:
    for file in filter(None, map(config.locate, SHELL_FILES)):
        yield from _OPTION.findall(re.sub(r"(?m)^\s*#.*", "", config.read(file)))
