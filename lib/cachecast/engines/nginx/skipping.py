"""Let searches through a rule that keeps every URL with arguments out of the cache.

The rule stays, because it also guards such URLs as previews and carts. A map overrides it for the forms of
URL that searches have, and only for a request that has no credentials and no header that the rule looks at.
"""

import re
from collections.abc import Collection, Sequence

from cachecast.engines.model import Setting
from cachecast.engines.nginx.settings import COOKIES, SKIP, names_of
from cachecast.engines.nginx.variables import SENT, USUAL_HEADERS, Shape

MAY_NAME_A_USER = re.compile(
    r"(?i)auth|token|key(?!word|s$)|secret|sig|sess|sid|jwt|user|uid|acc|tenant|org|cust|client|mail"
)
_MAY_ACT = re.compile(r"(?i)cache|preview|nonce|action|cart|debug|logout")
_OF_THE_URL = re.compile(r"(request_|document_)?uri|(is_)?args|query_string|arg_\w+|request_method")


def url_pattern(shape: Shape) -> str | None:
    """Return a pattern for the URLs of this shape, or None if they are better left out of the cache."""
    names = shape.argument_names
    if not all(re.fullmatch(r"[\w./%-]+", text, re.ASCII) for text in (shape.path, *names)):
        return None
    if any(MAY_NAME_A_USER.search(name) or _MAY_ACT.search(name) for name in names):
        return None
    path, *plain = (text.replace(".", r"\.") for text in (shape.path, *names))
    return rf"{path}\?" + "&".join(f"{name}=[^& ]*" for name in plain)


def can_lift(variables: Collection[str]) -> bool:
    """Say whether a condition on these variables is the same for all requests that lack their headers."""
    return all(
        _OF_THE_URL.fullmatch(name) or (SENT.fullmatch(name) and name not in USUAL_HEADERS)
        for name in variables
    )


def let_through(
    base: Setting, safe: Setting, condition: str, variables: Collection[str], urls: Sequence[str]
) -> Setting:
    """Return the base rules with a map in place of the condition, which depends on these variables.

    The guards that only the safe rules have go into the map, so that the location's other pages are cached
    as they are today.
    """
    names, variable = names_of(safe), SKIP.removeprefix("map ")
    guards = [word for word in safe[names.bypass].split() if word not in base.get(names.bypass, "").split()]
    own = (name for name in sorted(variables) if SENT.fullmatch(name))
    guards += [
        COOKIES.removeprefix("map ") if name == "http_cookie" and COOKIES in safe else f"${name}"
        for name in own
    ]
    source = f"$request_uri {''.join(dict.fromkeys(guards))}"
    rules = safe | {SKIP: [source, condition, f"^(?:{'|'.join(urls)}) $"]}
    for name in (names.bypass, names.no_cache):
        of_responses = [word for word in safe[name].split() if word.startswith("$upstream_")]
        words = [variable if word == condition else word for word in base.get(name, "").split()]
        rules[name] = " ".join(dict.fromkeys([*words, variable, *of_responses]))
    return rules
