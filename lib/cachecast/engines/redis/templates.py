"""Fill in the defaults of a template of redis.conf, as a shell, Jinja or Go would with no variable set."""

import re

IS_TEMPLATE = re.compile(r"\$[{(A-Za-z_]|\{[{%#]|<%|^__\w+__|^[%@]\w+[%@]")
_DEFAULT = r"""["']?(?P<default>[\w.-]*)["']?"""
_NAME = r"(?P<name>[\w.$]+)"
_FORMS = [
    re.compile(r"\$\{(?P<name>\w+)(?::?[-=]|:(?![?+]))(?P<default>[^${}]*)\}"),
    *(
        re.compile(rf"\{{\{{-?\s*{inside}\s*(?:\|\s*(?:quote|int|lower|string)\s*)*-?\}}\}}")
        for inside in (
            rf"{_NAME}\s*\|\s*(?:default|d)\s*\(?\s*{_DEFAULT}(?:\s*,\s*\w+)?\s*\)?",
            rf"default\s+{_DEFAULT}\s+{_NAME}",
            rf"""get(?:env|v)\s+"(?P<name>[\w/.-]+)"\s+{_DEFAULT}""",
        )
    ),
]
_OPENS = re.compile(r"(?:\{[{%]|<%)[-+]?\s*(?:if|unless|with|range|for)\b")
_CLOSES = re.compile(r"(?:\{[{%]|<%)[-+]?\s*end(?:if|for)?\b")
_DEEPEST, _LONGEST = 5, 500


def filled(text: str) -> tuple[str, list[str]]:
    """Return the text with the defaults in place, and the names of their variables."""
    names = []

    def default(found: re.Match[str]) -> str:
        names.append(found["name"])
        return found["default"]

    for form in _FORMS * _DEEPEST if len(text) <= _LONGEST else ():  # A default may be a variable itself.
        text = form.sub(default, text)
    return text, names


def nesting(line: str) -> int:
    """Return the number of a template's conditions and loops that a line opens, less those that it closes."""
    return len(_OPENS.findall(line)) - len(_CLOSES.findall(line))
