"""The directives that keep one user from getting another's results."""

import re
from collections.abc import Collection, Sequence

from cachecast.engines.model import Setting
from cachecast.engines.nginx.settings import (
    COOKIES,
    SKIP,
    USUAL_KEY,
    key_in,
    module_of,
    names_of,
    variables_in,
)

CERTIFICATE = "ssl_client_fingerprint"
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
)
_HOSTS = {"host", "http_host"}
_WITHOUT_ARGUMENTS = {*_HOSTS, "scheme", "proxy_host", "proxy_port", "server_name", "server_port", "uri"}
_WITHOUT_ARGUMENTS |= {"document_uri", "request_method", "is_args", "remote_addr", "binary_remote_addr"}
_WITHOUT_ARGUMENTS |= {"fastcgi_script_name", "fastcgi_path_info", "request_filename"}
_WITHOUT_ARGUMENTS |= {"document_root", "realpath_root"}
_WITHOUT_ARGUMENTS |= {"http_user_agent", "http_accept_encoding", "http_accept_language"}


def with_privacy_rules(
    setting: Setting,
    harmless_cookies: Sequence[str] = (),
    identities: Sequence[str] = (CERTIFICATE,),
    in_key: Collection[str] | None = None,
    is_rewritten: bool = False,
) -> Setting:
    """Add the rules that keep users apart, where the setting lacks them.

    `identities` are more variables that name a user. `in_key` are the variables behind the key's own.
    `is_rewritten` says that $uri and $args no longer hold what the backend answers.
    """
    guards, names = dict(setting), names_of(setting)
    if harmless_cookies:
        allowed = "|".join(re.escape(name).replace(r"\*", r"[\w.-]*") for name in harmless_cookies)
        guards[COOKIES] = rf"^(?:(?:{allowed})=[^;,\s]*(?:;\s*|$))*$"
    cookie = COOKIES.removeprefix("map ") if COOKIES in guards else "$http_cookie"
    in_map = variables_in(setting[SKIP][0]) if SKIP in setting else []
    for directive in (names.bypass, names.no_cache):
        # Only a response sets a cookie, so only the second directive can test for that.
        own = [name for name in identities if directive == names.no_cache or not name.startswith("upstream_")]
        wanted = [cookie if name == "http_cookie" else f"${name}" for name in (*_CREDENTIALS, *own)]
        words = [cookie if word == "$http_cookie" else word for word in setting.get(directive, "").split()]
        guards[directive] = " ".join(dict.fromkeys([*words, *(w for w in wanted if w[1:] not in in_map)]))
    variables = {*variables_in(key_in(setting))} if in_key is None else {*in_key}
    guards[names.key] = _whole_key(key_in(setting), variables, module_of(setting), is_rewritten)
    if "POST" in setting.get(names.methods, "") and "request_body" not in variables:
        guards[names.methods] = "GET HEAD"
    return guards


def lacks_arguments(variables: Collection[str]) -> bool:
    return {*variables} <= _WITHOUT_ARGUMENTS


def _whole_key(key: str, variables: set[str], module: str, is_rewritten: bool) -> str:
    """Add to a key what tells pages apart. The proxy's default has no host, so tenants would share pages."""
    if not key:
        return USUAL_KEY
    others = {name for name in variables if not re.fullmatch(r"args|query_string|arg_\w+", name)}
    if is_rewritten and lacks_arguments(others):
        key += "$request_uri"
    elif lacks_arguments(variables):
        key += "$is_args$args"
    # Only the proxy module turns HEAD into GET. The others would store its empty body as the page.
    if module != "proxy" and not variables & {"request_method", "request"}:
        key = f"$request_method|{key}"
    return key if _HOSTS & variables else f"$host|{key}"


def leak_headline(today: Setting, safe: Setting, in_key: Collection[str], in_rules: Collection[str]) -> str:
    """Say what is worst about a setting that lacks privacy rules, given the variables behind its key and its
    conditions."""
    if not key_in(today):
        return f"Today's cache has no {names_of(today).key}, so all requests get the same page."
    if lacks_arguments(in_key):
        return "Today's key lacks the URL's arguments, so different searches get the same page."
    if key_in(safe).endswith(f"{key_in(today)}$request_uri"):
        return "Today's key has the URL only as nginx rewrote it, so different URLs can get the same page."
    if any(
        name.startswith(("http_authorization", "http_cookie", "cookie_")) for name in (*in_key, *in_rules)
    ):
        return "Today's cache does not keep out every kind of credential and cookie, or keep all pages apart."
    return "Today's cache can serve one user's results to another, as it takes requests with credentials."
