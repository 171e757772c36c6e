"""Read an engine's configuration file, and those beside it."""

import json
import posixpath
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from cachecast.errors import InputError
from cachecast.storage import files

_LARGEST = 16 << 20
_MAX_INCLUDES, _DEEPEST_INCLUDE, _MAX_REPEATED = 5000, 20, 4 << 20


class ConfigLine(NamedTuple):
    """A directive as it is written in its file."""

    file: str
    line: int
    text: str

    def config_error(self, cause: str) -> InputError:
        return config_error(self.file, self.line, cause)


def config_error(file: str, line: int, cause: str) -> InputError:
    return InputError(f"{file}, line {line}: {cause}")


@dataclass
class ConfigFiles:
    main: str
    texts: dict[str, str] = field(default_factory=dict)
    """The text of every file that was read. A change to any of them makes a new run."""
    folder: str | None = None
    """The folder that the user gave, if it was not a file."""
    _includes: int = field(default=0, init=False)
    _repeated: int = field(default=0, init=False)

    def with_main(self, file: str) -> "ConfigFiles":
        """Return the files of another configuration in the same folder."""
        return replace(self, main=file)

    def locate(self, name: str, of: str | None = None) -> str | None:
        """Return the file of this name beside the main one, or beside `of`. A link keeps its own path, so
        that the names in it are looked for beside the link."""
        file = joined(posixpath.dirname(of or self.main), name)
        return file if name and files.exists(file) and not files.children(file) else None

    def holds(self, file: str) -> bool:
        """Say whether a file lies in the given folder, once all links are followed."""
        folders = (self.folder, posixpath.dirname(self.main), posixpath.dirname(files.absolute(self.main)))
        return files.absolute(file).startswith(tuple(f"{files.absolute(each)}/" for each in folders if each))

    def include(self, file: str, including: tuple[str, ...], directive: ConfigLine) -> tuple[str, ...]:
        """Extend the chain of files that include each other. It is bounded, as a few files can expand to
        billions of lines."""
        if file in including:
            raise directive.config_error(
                f"{posixpath.basename(file)} includes itself. Take that include out."
            )
        self._includes += 1
        self._repeated += len(self.texts.get(file, ""))
        if len(including) > _DEEPEST_INCLUDE:
            excess = f"are nested more than {_DEEPEST_INCLUDE} deep"
        elif self._includes > _MAX_INCLUDES:
            excess = f"expand to more than {_MAX_INCLUDES:,} files"
        elif self._repeated > _MAX_REPEATED:
            excess = f"repeat more than {_MAX_REPEATED >> 20} MiB of text"
        else:
            return (*including, file)
        raise directive.config_error(
            f"the includes {excess}. Give a copy with only those that searches need."
        )

    def read(self, file: str) -> str:
        if file not in self.texts:
            self.texts[file] = read_text(file)
        return self.texts[file]

    def json_beside(self, name: str) -> object:
        """Return the JSON in a file beside the main one. A missing file is an empty object."""
        file = self.locate(name)
        try:
            return json.loads((file and self.read(file)) or "{}")
        except (ValueError, RecursionError) as error:
            raise config_error(
                file or name, getattr(error, "lineno", 1), "this is not JSON. Copy it again."
            ) from None

    def find(self, name: str, of: str | None = None) -> list[str]:
        """Return the files that a name or a glob stands for, relative to the main file or to `of`. A path on
        the engine's own machine, such as /etc/nginx/conf.d/*.conf, is looked for by ever shorter tails."""
        folder, parts = posixpath.dirname(of or self.main), name.strip("/").split("/")
        tails = ["/".join(parts[start:]) for start in range(len(parts) if name.startswith("/") else 1)]
        tails = [tail for tail in tails if tail == tails[0] or tail != parts[-1] or "*" not in tail]
        found = (files.expand(f"{_literal(folder, tail)}/{tail}") for tail in tails)
        return [file for file in next(filter(None, found), []) if not files.listing(file)]


def joined(folder: str, name: str) -> str:
    """Join a folder or its URI and a relative path, without following links."""
    scheme, separator, path = folder.rpartition("://")
    return scheme + separator + posixpath.normpath(f"{path}/{name}")


def as_given(location: str) -> str:
    """Make a path absolute, without following links."""
    return joined(location if files.is_uri(location) else str(Path(location).expanduser().absolute()), ".")


def shown_name(file: str, given: str) -> str:
    """Name a file by its path from the folder or the file that the user gave. A link names its target too."""
    given = as_given(given)
    folder = given if files.children(given) else posixpath.dirname(given)
    target = posixpath.relpath(files.absolute(file), files.absolute(folder))
    name = posixpath.relpath(file, folder) if file.startswith(f"{folder}/") else target
    return name if name == target else f"{name} (a link to {target})"


def _literal(folder: str, tail: str) -> str:
    return folder.replace("[", "[[]") if "*" in tail else folder


def read_text(file: str) -> str:
    with files.open_binary(file) as stream:
        content = stream.read(_LARGEST + 1)
    if len(content) > _LARGEST:
        raise InputError(
            f"{file} is over 16 MiB, too large for an engine's settings or counters. Check the path."
        )
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = content.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise config_error(
            file, text.count("\n", 0, text.index("\0")) + 1, "this is not text. Give the file itself."
        )
    return text
