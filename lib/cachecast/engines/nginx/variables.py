"""The values of nginx's variables for one request, as far as its line in the log shows them.

The values of arguments and cookies are stored hashed, so a made-up word stands for each. A variable that the
log lacks gets its usual value and is marked as a guess. Each choice that rests on a guess is recorded, so
that the request can be followed again with that choice made the other way.
"""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from cachecast.engines.config_files import ConfigLine
from cachecast.engines.nginx.config import Config
from cachecast.engines.nginx.directives import Directive

HIDDEN = re.compile(r"zq([a-z])([a-z])qz")
"""The word that stands for a hidden value. Its two letters number the request's arguments."""
USER, SECRET = "zqzyqz", "zqzzqz"
"""These stand for the client's address, and for the value of a credential or a cookie."""
ARGUMENT_VALUE, OTHER_PATTERN = "the value of an argument", "a pattern that only PCRE reads"
CONSTANTS = {
    **{"scheme": "https", "https": "on", "server_port": "443", "server_protocol": "HTTP/1.1"},
    **dict.fromkeys(("host", "http_host", "server_name", "proxy_host", "hostname"), "site.invalid"),
    **dict.fromkeys(("document_root", "realpath_root"), "/root"),
    **{"proxy_port": "80", "server_addr": "192.0.2.1", "http_x_forwarded_proto": "https"},
}
"""These variables are taken to be the same for all searches."""
USUAL_HEADERS = {
    "http_user_agent": "Mozilla/5.0",
    "http_accept": "text/html",
    "http_accept_encoding": "gzip",
    "http_accept_language": "en",
}
SENT = re.compile(r"(http|cookie|ssl|upstream_http|upstream_cookie)_\w+|remote_user")
"""These variables hold what the client or the backend sent, and are empty if it sent none."""
_VARIABLE = re.compile(r"\$(\d|\w+|\{\w+\})")
_NO_GUESSES = frozenset[str]()
_ESCAPE = re.compile(r"""\\([\\"'])""")


class Shape(NamedTuple):
    """All of a request that the configuration can be evaluated on. None is for what the log does not show."""

    host: str | None
    path: str
    method: str
    argument_names: tuple[str, ...]
    authorization: bool | None = None
    cookies: tuple[str, ...] | None = None


class Value(NamedTuple):
    text: str
    guesses: frozenset[str] = frozenset()
    rule: ConfigLine | None = None
    """The `if` or the map that gave this value, if one did."""

    @property
    def is_true(self) -> bool:
        return self.text not in ("", "0")


class Choice(NamedTuple):
    directive: Directive
    taken: int
    options: int
    guesses: frozenset[str]


@lru_cache(maxsize=4096)
def compiled(pattern: str, ignores_case: bool) -> re.Pattern[str] | None:
    """Compile one of PCRE's patterns, or return None if it has syntax that Python lacks."""
    pattern = re.sub(r"\(\?<(?=\w)", "(?P<", _ESCAPE.sub(r"\1", pattern)).replace(r"\z", r"\Z")
    with warnings.catch_warnings(action="error"):
        try:
            return re.compile(pattern, re.ASCII | (re.IGNORECASE if ignores_case else 0))
        except (re.error, FutureWarning, RecursionError, OverflowError):
            return None


@dataclass
class Variables:
    config: Config
    shape: Shape
    forced: Mapping[Directive, int] = field(default_factory=dict)
    """The choices to make otherwise than the guesses would."""
    values: dict[str, Value] = field(default_factory=dict)
    choices: list[Choice] = field(default_factory=list)

    def __post_init__(self) -> None:
        words = (f"zq{chr(97 + n // 26)}{chr(97 + n % 26)}qz" for n in range(len(self.shape.argument_names)))
        self.args = "&".join(map("=".join, zip(self.shape.argument_names, words, strict=True)))
        self.request_uri = f"{self.shape.path}?{self.args}" if self.args else self.shape.path
        self.uri = self.first_uri = re.sub("//+", "/", unquote(self.shape.path))

    def expanded(self, text: str) -> Value:
        if text.startswith("$") and text[1:].isidentifier():
            value = self.value(text[1:].lower())
            return value if value.rule is None or value.is_true else value._replace(rule=None)
        guesses, rule, parts = _NO_GUESSES, None, _VARIABLE.split(text)
        for at in range(1, len(parts), 2):
            value = self.value(parts[at].strip("{}").lower())
            parts[at], guesses = value.text, guesses | value.guesses
            rule = rule or (value.rule if value.is_true else None)
        return Value("".join(parts), guesses, rule)

    def value(self, name: str) -> Value:
        if name not in self.values and (block := self.config.maps.get(name)):
            self.values[name] = Value("", frozenset([name]))  # This ends a map that depends on itself.
            self.values[name] = self.mapped(block)  # nginx too evaluates a map once for a request.
        if name in self.values:
            return self.values[name]
        if (logged := self._logged(name)) is not None:
            return Value(logged)
        usual = USER if name.endswith("remote_addr") else CONSTANTS.get(name) or USUAL_HEADERS.get(name, "")
        return self.values.setdefault(name, Value(usual, frozenset([name.removeprefix("binary_")])))

    def _logged(self, name: str) -> str | None:
        shape = self.shape
        match name:
            case "uri" | "document_uri":
                return self.uri
            case "fastcgi_script_name" | "fastcgi_path_info":  # The usual fastcgi_split_path_info is assumed.
                return re.findall(r"(?s)(.*?\.php(?=/)|.*)(.*)", self.uri)[0][name == "fastcgi_path_info"]
            case "args" | "query_string":
                return self.args
            case "is_args":
                return "?" if self.args else ""
            case "request_uri":
                return self.request_uri
            case "request":
                return f"{shape.method} {self.request_uri} HTTP/1.1"
            case "request_method":
                return shape.method
            case "request_filename":
                return f"/root{self.uri}"
            case "host" | "http_host":
                return shape.host
            case "http_authorization" | "remote_user" if shape.authorization is not None:
                return SECRET if shape.authorization else ""
            case "http_cookie" if shape.cookies is not None:
                return "; ".join(f"{cookie}={SECRET}" for cookie in shape.cookies)
        if name.startswith("cookie_") and shape.cookies is not None:
            return SECRET if name[7:] in map(str.lower, shape.cookies) else ""
        if name.startswith("arg_"):
            pairs = (each.partition("=") for each in self.args.split("&"))
            return next((value for own, _, value in pairs if own.lower() == name[4:]), "")
        is_unset = name.isdigit() or name in self.config.sources
        return "" if is_unset or (name == "request_body" and shape.method != "POST") else None

    def choose(self, directive: Directive, taken: int, options: int, guesses: frozenset[str]) -> int:
        taken = self.forced.get(directive, taken) if guesses else taken
        self.choices.append(Choice(directive, taken, options, guesses))
        return taken

    def compare(self, subject: Value, operator: str, pattern: str) -> tuple[bool, frozenset[str]]:
        """Apply =, ~ or ~*, and return the outcome with the guesses that it rests on. A match sets the
        captures."""
        regex = None if operator == "=" else compiled(pattern, operator == "~*")
        if operator != "=" and regex is None:
            return False, frozenset([OTHER_PATTERN])

        def holds(text: str) -> bool:
            return bool(regex.search(text)) if regex else text == pattern

        outcome, guesses = holds(subject.text), subject.guesses
        if HIDDEN.search(subject.text):  # Try a number, and the values that the pattern names.
            named = re.findall(r"\w+" if HIDDEN.fullmatch(subject.text) else r"=[(?:]*(\w+)", pattern)
            probes = (HIDDEN.sub(word, subject.text) for word in ("1", *named))
            if any(holds(text) != outcome for text in probes) or (
                not regex and pattern and HIDDEN.fullmatch(subject.text)
            ):
                is_argument = SECRET not in subject.text and USER not in subject.text
                guesses |= {ARGUMENT_VALUE} if is_argument else guesses or {"http_cookie"}
        if regex and (found := regex.search(subject.text)):
            numbered = {str(n): text for n, text in enumerate([*found.groups(), *[""] * 9][:9], 1)}
            for name, text in (numbered | found.groupdict()).items():
                self.values[name.lower()] = Value(text or "", subject.guesses)
        return outcome, guesses

    def mapped(self, block: Directive) -> Value:
        source = self.expanded(block.arguments[0] if len(block.arguments) > 1 else "$remote_addr")
        results, entries = _entries(block)
        guesses, result = source.guesses, 0
        if block.name == "geo":
            entries, guesses = [], guesses | {"remote_addr"}
        for operator, pattern, number in entries:
            subject = source if operator != "=" else source._replace(text=source.text.lower())
            is_match, more = self.compare(subject, operator, pattern)
            guesses |= more
            if is_match:
                result = number
                break
        value = self.expanded(results[self.choose(block, result, len(results), guesses)])
        return value._replace(rule=value.rule or source.rule or block.written)


@lru_cache(maxsize=1024)
def _entries(block: Directive) -> tuple[Sequence[str], Sequence[tuple[str, str, int]]]:
    """Return a map's distinct results, with the default first, and its tests in the order that nginx tries
    them. Each test has an operator, a pattern and the number of a result."""
    default = "".join(word for each in block.children("default")[:1] for word in each.arguments)
    results, entries = {default: 0}, []
    for each in block.block:
        if each.arguments and each.name not in ("default", "include"):
            operator, pattern = re.findall(r"(?s)(?:(~\*?)|\\?)(.*)", each.name)[0]
            if not operator and block.children("hostnames") and re.search(r"^\.|\*", pattern):
                operator, pattern = "~*", host_pattern(pattern)
            number = results.setdefault(each.arguments[0], len(results))
            entries.append((operator, pattern, number) if operator else ("=", pattern.lower(), number))
    return list(results), sorted(entries, key=lambda entry: entry[0] != "=")


def host_pattern(name: str) -> str:
    """Return the pattern of a host's name that may have a wildcard, or start with a dot."""
    return "^" + re.sub(r"^\\\.", r"(?:.+\\.)?", re.escape(name)).replace(r"\*", ".+") + "$"
