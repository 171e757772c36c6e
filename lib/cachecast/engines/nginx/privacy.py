"""The directives that keep one user from getting another's results."""

import re
from collections.abc import Sequence

from cachecast.engines.model import Setting
from cachecast.engines.nginx.config import (
    BYPASS,
    COOKIES,
    DEFAULT_KEY,
    KEY,
    METHODS,
    NO_CACHE,
    variables_in,
)
from cachecast.storage.schema import Row

_CREDENTIALS = (
    "http_authorization",
    "http_cookie",
    "http_proxy_authorization",
    "http_api_key",
    "http_apikey",
    "http_x_api_key",
    "http_x_auth_token",
    "http_x_access_token",
    "http_x_forwarded_user",
    "http_x_remote_user",
    "http_x_user_id",
    "http_x_tenant_id",
    "http_x_amzn_oidc_data",
    "http_x_goog_iap_jwt_assertion",
    "http_x_typesense_api_key",
    "ssl_client_fingerprint",
)
_HOSTS = {"host", "http_host"}
_WITHOUT_ARGUMENTS = {*_HOSTS, "scheme", "proxy_host", "proxy_port", "server_name", "server_port", "uri"}
_WITHOUT_ARGUMENTS |= {"document_uri", "request_method", "is_args", "remote_addr", "binary_remote_addr"}
_COOKIE_VARIABLE = COOKIES.removeprefix("map $")
_KNOWN_CONDITION = re.compile(
    rf"(\$((http|cookie|arg|ssl|upstream_http)_\w+|remote_user|args|query_string|is_args|{_COOKIE_VARIABLE}))+"
)


def with_privacy_rules(
    setting: Setting, harmless_cookies: Sequence[str] = (), identities: Sequence[str] = ()
) -> Setting:
    """Add the rules that keep users apart, where the setting lacks them. `identities` are variables that name
    a user."""
    guards = dict(setting)
    if harmless_cookies:
        names = "|".join(re.escape(name).replace(r"\*", r"[\w.-]*") for name in harmless_cookies)
        guards[COOKIES] = rf"^(?:(?:{names})=[^;,\s]*(?:;\s*|$))*$"
    cookie = f"${_COOKIE_VARIABLE}" if COOKIES in guards else "$http_cookie"
    for directive in (BYPASS, NO_CACHE):
        # Only a response sets a cookie, so only proxy_no_cache can test for that.
        own = [name for name in identities if directive == NO_CACHE or not name.startswith("upstream_")]
        words = [*setting.get(directive, "").split(), *(f"${name}" for name in (*_CREDENTIALS, *own))]
        guards[directive] = " ".join(
            dict.fromkeys(cookie if word == "$http_cookie" else word for word in words)
        )
    guards[KEY] = _whole_key(setting.get(KEY, DEFAULT_KEY))
    if "POST" in setting.get(METHODS, "") and "request_body" not in variables_in(guards[KEY]):
        guards[METHODS] = "GET HEAD"
    return guards


def lacks_arguments(key: str) -> bool:
    return {*variables_in(key)} <= _WITHOUT_ARGUMENTS


def _whole_key(key: str) -> str:
    """Add the arguments and the host to a key. The default key has no host, so tenants would share pages."""
    if lacks_arguments(key):
        key += "$is_args$args"
    return key if _HOSTS & {*variables_in(key)} else f"$host|{key}"


def bypasses_cache(setting: Setting, request: Row) -> bool:
    """Say whether the log shows that this request bypasses the cache."""
    if request["method"] not in ("GET", "HEAD", *setting.get(METHODS, "").split()):
        return True
    return any(_is_set(name, setting, request) for name in variables_in(_conditions(setting)))


def unknown_conditions(setting: Setting) -> list[str]:
    """Return the conditions of a bypass that neither the log nor the upper bound for credentials covers."""
    words = _conditions(setting).split()
    return [word for word in words if word != "0" and not _KNOWN_CONDITION.fullmatch(word.lower())]


def _conditions(setting: Setting) -> str:
    return f"{setting.get(BYPASS, '')} {setting.get(NO_CACHE, '')}"


def _is_set(variable: str, setting: Setting, request: Row) -> bool:
    if variable in ("http_authorization", "remote_user"):
        return bool(request.get("authorization"))
    if variable in ("args", "query_string", "is_args"):
        return bool(request["private"])
    if variable.startswith("arg_"):
        return f"&{variable[4:].lower()}=" in f"&{request['private'] or ''}".lower()
    if not (cookies := request.get("cookies")):
        return False
    if variable == _COOKIE_VARIABLE and COOKIES in setting:
        return not re.match(setting[COOKIES], "; ".join(f"{name}=1" for name in cookies))
    return variable in ("http_cookie", _COOKIE_VARIABLE) or variable in (
        f"cookie_{name.lower()}" for name in cookies
    )
