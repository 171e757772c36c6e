"""Decides which parameters of a URL belong in the cache key: all but those known to change no result."""

import re
from functools import lru_cache

from cachecast.digest import digest
from cachecast.ingest.tabular.key_names import is_filter_name, is_tenant_name, words_of
from cachecast.ingest.tabular.names import OFFSETS, is_key_field, plain_name

HASHED = "hashed:"
"""This prefix starts a value of the key that stands for a credential or a person."""

_PAGE = re.compile(r"page(d|no|num|number|index)?|p|pg|pn|currentpage|seite|pagina")
_FILTER = re.compile(
    r"(filter|facet|refine).*|f\d*|cat(egory|egories)?(id)?|brand|lang(uage)?|locale|(post)?type|order|dir|"
    r"limit|rows|size|(per|hitsper)page|pagesize|(min|max)?price(min|max)?|colou?r|tags?|productlistorder"
)
# These are tracking, cache busters, ids of the request or the session, and what a form adds.
_IGNORED = re.compile(
    r"(utm|mtm|pk|hsa|gad)_.*|_hs(enc|mi)|[a-z]{1,3}clid|msclkid|[gw]braid|_g[al]|mc_[ce]id|mkt_tok|igshid|"
    r"srsltid|ref_?|referr?er|_+|_dc|no_?cache|cache_?bust(er)?|(request|trace|correlation)[_-]?id|"
    r"(jsonp?_?)?callback|jsonp|submit([._][xy])?|utf8|_?csrf.*|authenticity_token|form_(build_id|token)|"
    r"(_wp)?nonce|(php|j|asp)?sess(ion)?[_-]?id"
)
# These are cache busters only with a clock or a random number: t=week is a filter.
_CLOCK_NAME = re.compile(r"_?(t|ts|timestamp|r|v|cb|rnd|rand|random)")
_CLOCK = re.compile(r"1\d{9}(\d{3})?(\.\d+)?|0\.\d{6,}(e-\d+)?")
_PERSONAL = re.compile(
    r"\b(u|[su]id|uuid|user\w*|login|member\w*|visitor\w*|\w*sess(ion)?(id)?|e?mail|phone|ip|lat|lon|lng|"
    r"\w*token|(api|access)?key|jwt|o?auth(orization)?|pass(word|wd)?|pwd?|secret|sig(nature)?|hmac|"
    r"ticket|credential)s?\b"
)
_SECRET = re.compile(r"[^@\s]+@[^@\s]+\.\w+|(?=.*\d)[\w.=-]{24,}", re.ASCII)


@lru_cache(maxsize=4096)
def kind_of_parameter(name: str) -> str:
    """Returns `page`, `offset`, `filter`, `tenant`, `ignored`, `clock`, `personal` or `unknown`."""
    plain = plain_name(name.partition("[")[0])
    kinds = {
        "ignored": _IGNORED.fullmatch(name.lower()),
        "page": _PAGE.fullmatch(plain),
        "offset": plain in OFFSETS,
        "filter": is_key_field(name) or _FILTER.fullmatch(plain),
        "clock": _CLOCK_NAME.fullmatch(name.lower()),
        "personal": _PERSONAL.search(words_of(name)),
        "tenant": is_tenant_name(name) or is_filter_name(name),
    }
    return next((kind for kind, fits in kinds.items() if fits), "unknown")


def key_values(name: str, values: list[str]) -> list[str] | None:
    """Returns what the key holds of a parameter, or None if the parameter changes no result."""
    kind = kind_of_parameter(name)
    if kind == "ignored" or not any(values) or (kind == "offset" and values == ["0"]):
        return None
    if kind == "clock" and all(map(_CLOCK.fullmatch, values)):
        return None
    if kind == "personal" or (kind == "unknown" and any(map(_SECRET.fullmatch, values))):
        return [HASHED + digest(values)]
    return values if "sort" in name or "order" in name else sorted(values)
