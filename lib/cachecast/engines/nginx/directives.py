"""The syntax of nginx.conf: directives, blocks and includes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error

_TOKEN = re.compile(
    r"""(?s)\s+|#[^\n]*|([;{}])|"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)'|((?!["'])(?:\$\{|\\.|[^\s;{])++)|(.)"""
)
# nginx ships these includes, and they have no bearing on the cache.
_NOT_NEEDED = re.compile(r"\*|mime\.types|_params$|fastcgi|ssl|modules")
_DEEPEST = 20


@dataclass
class Directive:
    name: str
    arguments: list[str]
    written: ConfigLine
    block: list["Directive"] = field(default_factory=list)

    def children(self, name: str) -> list["Directive"]:
        return [child for child in self.block if child.name == name]


def read_directives(files: ConfigFiles, including: tuple[str, ...]) -> list[Directive]:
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
        elif token[1] == "}" or not words or len(blocks) > _DEEPEST:
            cause = f'"{words[0][:40]}" lacks its ";"' if words else f'"{token[1]}" is out of place'
            raise config_error(file, line if words else here, f"{cause}. Check the file with nginx -t.")
        else:
            directive = Directive(words[0], words[1:], ConfigLine(file, line, text[start : token.end()]))
            blocks[-1].block += (
                _included(files, directive, including) if words[0] == "include" else [directive]
            )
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
    """Yield each token with its line number."""
    line = 1
    for token in _TOKEN.finditer(text):
        if token.lastindex:
            yield token, line
        line += token[0].count("\n")


def _included(files: ConfigFiles, include: Directive, including: tuple[str, ...]) -> list[Directive]:
    name = " ".join(include.arguments)
    found = files.find(name) if name else []
    if not (found or _NOT_NEEDED.search(name)):
        raise include.written.config_error(f"the included {name} is not beside nginx.conf. Copy it there.")
    chains = (files.include(file, including, include.written) for file in found)
    return [directive for chain in chains for directive in read_directives(files, chain)]
