"""The syntax of nginx.conf: directives, blocks and includes."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error
from cachecast.storage import files as storage

UNMATCHED = "include"
"""An include stays among the directives only if its files may exist on the server, and were not given."""
GIVE_ALL = "give the output of nginx -T"

_TOKEN = re.compile(
    r"""(?s)\s+|#[^\n]*|([;{}])|"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)'|((?!["'])(?:\$\{|\\.|[^\s;{])++)|(.)"""
)
_LUA_TOKEN = re.compile(r"""(?s)(?:--)?\[\[.*?\]\]|--[^\n]*|"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|[{}]""")
# nginx, Debian and Certbot ship these includes, and they have no bearing on the cache.
_NOT_NEEDED = re.compile(
    r"mime[.-]types|_params$|\bfastcgi(-php)?\.conf$|modules|options-ssl-nginx|snakeoil|ssl-params"
)
_OTHER_BLOCKS = ("upstream", "types", "events", "stream", "mail")
_DUMPED = re.compile(r"^# configuration file (.+):$\n?", re.MULTILINE)
_SITE_FOLDER = re.compile(r"/(sites-\w+|(conf|http|vhosts)\.d)$")
_DEEPEST = 20


@dataclass(eq=False)
class Directive:
    name: str
    arguments: list[str]
    written: ConfigLine
    block: list["Directive"] = field(default_factory=list)

    @cached_property
    def _by_name(self) -> dict[str, list["Directive"]]:
        found = defaultdict(list)
        for child in self.block:
            found[child.name].append(child)
        return found

    def children(self, name: str) -> list["Directive"]:
        return self._by_name.get(name, [])

    def descendants(self) -> Iterator["Directive"]:
        for child in self.block:
            yield child
            yield from child.descendants()


class _Dump(ConfigFiles):
    """The output of nginx -T, which has every file under its path on the server."""

    def find(self, name: str, of: str | None = None) -> list[str]:
        wanted = posixpath.normpath(posixpath.join(posixpath.dirname(self.main), name))
        paths = {file: posixpath.normpath(file) for file in sorted(self.texts)}
        return [
            file
            for file, path in paths.items()
            if fnmatchcase(path, wanted) and path.count("/") == wanted.count("/")
        ]


def read_top(files: ConfigFiles) -> Directive:
    """Return a block that holds all of the configuration."""
    before, *parts = _DUMPED.split(files.read(files.main))
    if parts and not re.search(r"[;{]\s*$", before, re.MULTILINE):
        files = _Dump(parts[0], dict(zip(parts[::2], parts[1::2], strict=True)))
    return Directive("", [], ConfigLine(files.main, 1, ""), _read(files, (files.main,)))


def place_of(written: ConfigLine) -> str:
    """Quote a directive, with its file and line."""
    text = " ".join(written.text.split()).rstrip("{; ")
    return f"{text[:80]} ({posixpath.basename(written.file)}, line {written.line})"


def _read(files: ConfigFiles, including: tuple[str, ...]) -> list[Directive]:
    file = including[-1]
    text = files.read(file)
    blocks, words, start, line = [Directive("", [], ConfigLine(file, 1, ""))], list[str](), 0, 1
    for token, here in _tokens(text):
        if token[5]:
            raise config_error(file, here, "a quote is never closed. Check the file with nginx -t.")
        if not token[1]:
            start, line = (start, line) if words else (token.start(), here)
            words.append(next(word for word in token.groups() if word is not None))
        elif token[1] == "}" and not words and len(blocks) > 1:
            blocks.pop()
        elif token[1] == "{" and text.startswith(("{{", "{%", "{#"), token.start()):
            raise config_error(file, here, f"this is a template. Give the file it makes, or {GIVE_ALL}.")
        elif token[1] == "}" or not words or len(blocks) > _DEEPEST:
            cause = f'"{words[0][:40]}" lacks its ";"' if words else f'"{token[1]}" is out of place'
            raise config_error(file, line if words else here, f"{cause}. Check the file with nginx -t.")
        else:
            directive = Directive(words[0], words[1:], ConfigLine(file, line, text[start : token.end()]))
            if words[0] != "include":
                blocks[-1].block.append(directive)
            elif not any(block.name in _OTHER_BLOCKS for block in blocks):
                blocks[-1].block += _included(files, directive, including)
            if token[1] == "{":
                blocks.append(directive)
            words = []
    if words or len(blocks) > 1:
        cause = (
            f'"{words[0][:40]}" lacks its ";"'
            if words
            else f'the block of "{blocks[-1].name}" is never closed'
        )
        raise config_error(
            file, line if words else blocks[-1].written.line, f"{cause}. Check the file with nginx -t."
        )
    return blocks[0].block


def _tokens(text: str) -> Iterator[tuple[re.Match[str], int]]:
    """Yield each token with its line number. The inside of a block of Lua is left out."""
    line, at, is_lua = 1, 0, False
    while token := _TOKEN.match(text, at):
        if token.lastindex:
            yield token, line
        end = _end_of_lua(text, token.end()) if is_lua and token[1] == "{" else token.end()
        is_lua = not token[1] and (is_lua or (token[4] or "").endswith("_by_lua_block"))
        line, at = line + text.count("\n", at, end), end


def _end_of_lua(text: str, start: int) -> int:
    depth = 1
    for token in _LUA_TOKEN.finditer(text, start):
        if not (depth := depth + (token[0] == "{") - (token[0] == "}")):
            return token.start()
    return len(text)


def _included(files: ConfigFiles, include: Directive, including: tuple[str, ...]) -> list[Directive]:
    name, folder = " ".join(include.arguments), posixpath.dirname(files.main)
    found = files.find(name) if name else []
    if name and not found and _SITE_FOLDER.search(folder):  # nginx.conf is one folder above a site's file.
        found = files.find(name, of=folder)
    if found:
        chains = (files.include(_linked(files, file, include), including, include.written) for file in found)
        return [directive for chain in chains for directive in _read(files, chain)]
    if _NOT_NEEDED.search(name):
        return []
    if not re.search(r"[*?[]", name):
        raise include.written.config_error(
            f"the included {name} is not beside this file. Copy it there, or {GIVE_ALL}."
        )
    inner = posixpath.dirname(name).removeprefix("/etc/nginx/").strip("/")
    is_known = isinstance(files, _Dump) or (inner == "conf.d" and storage.exists(f"{folder}/{inner}"))
    return [] if is_known else [include]


def _linked(files: ConfigFiles, file: str, include: Directive) -> str:
    """A copy of sites-enabled has links that still point into /etc/nginx, so its files are taken by name."""
    if isinstance(files, _Dump) or storage.exists(file):
        return file
    target = f"{posixpath.dirname(files.main)}/sites-available/{posixpath.basename(file)}"
    if not storage.exists(target):
        raise include.written.config_error(
            f"a link leads to {file}, which is missing. Copy it, or {GIVE_ALL}."
        )
    return target
