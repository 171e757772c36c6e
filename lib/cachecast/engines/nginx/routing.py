"""Follow a request through nginx's phases, to the location that passes it to a backend.

The log has only searches that succeeded. That settles what the configuration alone leaves open: a search is
no static file, and was neither refused nor redirected.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cachecast.engines.nginx.config import Config, Location
from cachecast.engines.nginx.directives import Directive
from cachecast.engines.nginx.variables import Shape, Value, Variables, compiled, host_pattern

_MAX_REDIRECTS = 10
_SCRIPT = re.compile(r"\.(php\d?|phtml|f?cgi|pl|py)$")
_OUTSIDE = ("http://", "https://", "$scheme")
_GO_ON, _BREAK, _LAST = "go on", "break", "last"
"""A script of the rewrite module ends in one of these, or in a status code."""


@dataclass
class Visit(Variables):
    location: Location | None = None
    """The location that passes the request to a backend, if it reaches one."""
    needs_login: bool = False
    _branch: Directive | None = None
    _is_rewritten: bool = False

    def follow(self, server: Location) -> "Visit":
        target: str | None = ""  # "" starts at the server, "/" looks for a location, and "@name" is one.
        for _ in range(_MAX_REDIRECTS + 1):
            if target is None:
                break
            if not target and (end := self._run(server.block)).isdigit():
                target = self._error_page(server, end)
            elif target.startswith("@"):
                named = [each for each in server.nested if each.match == ("@", target[1:])]
                target = self._serve(named[0]) if named else None
            else:
                target = self._serve(self._find(server)[0] or server)
        return self

    def _find(self, parent: Location) -> tuple[Location | None, bool]:
        """Return the location in this block, as ngx_http_core_find_location does, and whether it is final."""
        found, longest = None, None
        for each in parent.nested:
            modifier, pattern = each.match
            if modifier == "=" and pattern == self.uri:
                return each, True
            is_longer = longest is None or len(pattern) > len(longest.match[1])
            if modifier in ("", "^~") and is_longer and self.uri.startswith(pattern):
                longest = each
        if longest:
            found, is_final = self._find(longest)
            if is_final or longest.match[0] == "^~":
                return found or longest, is_final
        for each in parent.nested:
            if each.match[0].startswith("~") and self._matches(each.block, Value(self.uri), *each.match):
                return self._find(each)[0] or each, True
        return found or longest, False

    def _matches(self, directive: Directive, subject: Value, operator: str, pattern: str) -> bool:
        outcome, guesses = self.compare(subject, operator, pattern)
        return bool(self.choose(directive, outcome, 2, guesses)) if outcome or guesses else False

    def _serve(self, location: Location) -> str | None:
        """Run a location's phases, and return the target of its internal redirect, if it makes one."""
        self._branch, self._is_rewritten = None, False
        end = self._run(location.block) if location.block.name == "location" else _GO_ON
        outer, location = location, location.inner[self._branch] if self._branch else location
        if end.isdigit():
            return self._error_page(location, end)
        if self._is_rewritten and end != _BREAK:
            return "/"
        self.needs_login |= location.needs_login
        for tried in location.block.children("try_files")[:1]:
            *files, last = tried.arguments or [""]
            last = self.expanded(last).text
            is_last_chance = last.startswith("=") and not self._handler(location, last[1:])
            if (file := self._existing(location, files, is_last_chance)) is None:
                return self._error_page(location, last[1:]) if last.startswith("=") else self._redirect(last)
            self.uri = file
        if location.module:
            # An if cannot have cache directives, so it caches as its location does.
            self.location = outer if outer.module == location.module else location
            return None
        is_folder = self.uri == "/" or (self.uri.endswith("/") and not self._handler(location, "404"))
        if is_folder and (index := self._index(location)):
            self.uri = index if index.startswith("/") else self.uri + index
            return ""
        return self._error_page(location, "403" if self.uri == "/" else "404")

    def _existing(self, location: Location, files: Sequence[str], is_last_chance: bool) -> str | None:
        """Return the file or folder that try_files finds. Scripts and the root are taken to exist."""
        paths = [self.expanded(file.removesuffix("/")).text for file in files]
        for written, file in zip(files, paths, strict=True):
            if written.endswith("/"):
                is_folder = file == "/" or (is_last_chance and file.endswith("/"))
                if is_folder and not location.module and self._index(location):
                    return file
            elif location.module and _SCRIPT.search(file):
                return file
        return paths[0] if paths and is_last_chance and location.module else None

    def _index(self, location: Location) -> str | None:
        return next(
            (name for name in location.words("index") if _SCRIPT.search(name) or name[:1] == "/"), None
        )

    def _handler(self, location: Location, status: str) -> str | None:
        pages = (each.arguments for each in location.inherited("error_page"))
        # Without =, the response keeps its status, and so is no search that succeeded.
        found = (page[-1] for page in pages if status in page[:-1] and page[-2] in ("=", "=200"))
        return next(found, None)

    def _error_page(self, location: Location, status: str) -> str | None:
        page = self._handler(location, status)
        return self._redirect(self.expanded(page).text) if page else None

    def _redirect(self, target: str) -> str | None:
        if target.startswith("@"):
            return target
        self.uri, _, self.args = target.partition("?")
        return "" if target.startswith("/") else None

    def _run(self, block: Directive) -> str:
        """Run the directives of the rewrite module in a block."""
        for each in block.block:
            end, words = _GO_ON, each.arguments
            if each.name == "set" and len(words) == 2:
                value = self.expanded(words[1])
                if (name := words[0].strip("${}").lower()) == "args":
                    self.args = value.text
                else:
                    own = block.written if block.name == "if" else value.rule or each.written
                    self.values[name] = value._replace(rule=own)
            elif each.name == "if" and block.name != "if" and self._holds(each):
                self._branch = each if block.name == "location" else None
                end = self._run(each)
            elif each.name == "rewrite" and len(words) > 1:
                end = self._rewrite(each)
            elif each.name == "return":
                end = words[0] if words and words[0].isdigit() else "302"
            elif each.name == "break":
                end = _BREAK
            if end != _GO_ON:
                return end
        return _GO_ON

    def _rewrite(self, rewrite: Directive) -> str:
        pattern, target, flag, *_ = *rewrite.arguments, _GO_ON
        if not self._matches(rewrite, Value(self.uri), "~", pattern):
            return _GO_ON
        if _leaves(rewrite):
            return "302"
        uri, has_own, own = target.removesuffix("?").partition("?")
        kept = "" if target.endswith("?") else self.args
        self.uri, own = self.expanded(uri).text, self.expanded(own).text
        self.args, self._is_rewritten = "&".join(filter(None, [own, kept])) if has_own else kept, True
        return flag if flag in (_BREAK, _LAST) else _GO_ON

    def _holds(self, condition: Directive) -> bool:
        words = list(condition.arguments) or [""]
        words[0] = words[0].removeprefix("(")
        words[-1] = words[-1].removesuffix(")")
        words = words[not words[0] : len(words) - (not words[-1])]
        if len(words) == 2:  # This tests a file.
            path, is_negated = self.expanded(words[1]).text, words[0].startswith("!")
            kind = "ed" if self.uri == "/" and path.endswith("/") else "efx" if _SCRIPT.search(path) else ""
            outcome, guesses = (words[0][-1] in kind) != is_negated, frozenset[str]()
        elif len(words) == 3:
            subject, operator = self.expanded(words[0]), words[1].removeprefix("!")
            other = self.expanded(words[2]) if operator == "=" else Value(words[2])
            outcome, guesses = self.compare(subject, operator, other.text)
            outcome, guesses = outcome != words[1].startswith("!"), guesses | other.guesses
        else:
            value = self.expanded("".join(words))
            outcome, guesses = value.is_true, value.guesses
        if guesses and any(map(_leaves, condition.block)):
            return False
        return bool(self.choose(condition, outcome, 2, guesses))


def _leaves(directive: Directive) -> bool:
    """Say whether a directive refuses a request, or sends its client elsewhere."""
    words = directive.arguments
    if directive.name == "return":
        return not words or not words[0].isdigit() or int(words[0]) < 405 or words[0] in ("410", "444", "503")
    return directive.name == "rewrite" and (
        any(word.startswith(_OUTSIDE) for word in words[1:2]) or words[2:] in (["redirect"], ["permanent"])
    )


def visit(
    config: Config, server: Location, shape: Shape, forced: Mapping[Directive, int] | None = None
) -> Visit:
    return Visit(config, shape, forced or {}).follow(server)


def servers_for(config: Config, shape: Shape) -> list[Location]:
    """Return the servers that may have passed a request on, with the likeliest first.

    A log shows no port, so each port's server for the host is a candidate. If no server has the host's name,
    all are. One that caches is preferred, since that is the one that a user asks about.
    """
    by_port: dict[str, tuple[tuple[int, int], Location]] = {}
    for server in config.servers:
        fit = max((_fit(name, shape.host or "") for name in server.words("server_name")), default=(0, 0))
        for listen in [each.arguments[0] for each in server.block.children("listen") if each.arguments] or [
            "80"
        ]:
            if fit > by_port.get(port := listen.rpartition(":")[2], ((0, 0),))[0]:
                by_port[port] = fit, server
    servers = list(dict.fromkeys(server for _, server in by_port.values())) or config.servers
    reached = {server: found for server in servers if (found := visit(config, server, shape).location)}

    def rank(server: Location) -> tuple[bool, bool]:
        is_default = "default_server" in server.words("listen")
        return not reached[server].setting, is_default != bool(shape.host)

    return sorted(reached, key=rank)


def _fit(name: str, host: str) -> tuple[int, int]:
    """Rank a server's name for a host: exact, a leading wildcard, a trailing one, and then a pattern."""
    is_pattern = name.startswith("~")
    regex = compiled(name[1:] if is_pattern else host_pattern(name), True)
    if not (host and regex and regex.search(host)):
        return 0, 0
    return (1, 0) if is_pattern else (2 if name.endswith("*") else 3 if name[0] in "*." else 4, len(name))
