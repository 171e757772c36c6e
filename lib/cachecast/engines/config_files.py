"""Read an engine's configuration file, and those beside it."""

import posixpath
from dataclasses import dataclass, field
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
    _includes: int = 0
    _repeated: int = 0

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

    def find(self, name: str, of: str | None = None) -> list[str]:
        """Return the files that a name or a glob stands for, relative to the main file or to `of`. A path on
        the engine's own machine, such as /etc/nginx/conf.d/*.conf, is looked for by ever shorter tails."""
        folder, parts = posixpath.dirname(of or self.main), name.strip("/").split("/")
        tails = ["/".join(parts[start:]) for start in range(len(parts) if name.startswith("/") else 1)]
        tails = [tail for tail in tails if tail == tails[0] or tail != parts[-1] or "*" not in tail]
        found = (files.expand(f"{_literal(folder, tail)}/{tail}") for tail in tails)
        return [file for file in next(filter(None, found), []) if not files.listing(file)]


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
