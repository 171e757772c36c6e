"""Tells from the name of a column or a parameter whether it can change a search's results."""

import re
from functools import lru_cache

from cachecast.ingest.tabular.names import is_key_field

_SUFFIX = r"(?:s|es)?(?: ?(?:id|name|key|code|slug|uuid|guid|no|nr|num|number|ref|handle|view))*s?"
# These words name a tenant, or a part of the documents.
_TENANT = re.compile(
    r"(?:^| )(?:tenant|tenancy|mandant|org|organi[sz]ation|company|(?:web|sub|micro)?site|acct|account|"
    r"work ?space|store(?:front)?|shop|customer|merchant|seller|vendor|partner|publisher|project|team|realm|"
    r"namespace|(?:sub)?domain|portal|market(?:place)?|channel|app|application|index|indices|core|"
    rf"collection|catalog(?:ue)?|corpus|dataset|database|library|institution|yql){_SUFFIX}$"
)
_PLAIN_FILTER = re.compile(r"(?:^| )(?:filter|facet|refine)(?!.* (?:count|ms|time|click\w*)$)")
_FILTER = re.compile(
    r"^(?:f|fq|limit)(?: \d+)?$|(?:^| )(?:min|max) (?!score)|(?:date|price|year) (?:from|to|min|max)$|"
    r"(?:^| )(?:sort(?:ing|ed)?(?: ?(?:by|order|field|dir|direction))?|order ?by|cat|categor(?:y|ie)|brand|"
    r"lang|language|locale|region|scope|section|department|vertical|colou?r|acl|role|permission|user group|"
    rf"(?:per|hits per|results per) ?page|page ?size|range|radius){_SUFFIX}$"
)
# With one of these words, even a name such as clicked_category is no part of the request.
_OUTCOME = re.compile(
    r"(?:^| )(?:click\w*|clk|result(?:s(?! per))?|hit(?:s(?! per))?|resp|response|top|item|doc|document|"
    r"select(?:ion)?|purchase\w*|conver\w+|cart|predicted|detected|planted|row|line|(?:start|page) index|"
    r"geo(?:ip)?|utm|traffic|refer\w+|browser|device|os|ua|agent|kubernetes|k 8 s|docker|container|cloud|"
    r"aws|log|logger|ecs|fluentd?|upstream|cpu)(?= (?!type$)|$)|^unnamed|^event dataset"
)
# These words tell who searched, when, on which server, and how it went.
_WHO = (
    r"(?:user|visitor|session|client|member|anon)(?: ?(?:u|gu|uu)?id|name|agent)|users?|visit(?:or)?s?|"
    r"sessions?|[su]id|person|employee|student|patron|actor|principal|(?:first|last|full) ?name|distinct|"
    r"e?mail|phone|ip|addr(?:ess)?|remote|gender|age|city|lat|lon|lng|latitude|longitude|bot|crawler|"
    r"platform|mobile|screen|fingerprint|cookies?|token|password|secret|(?:api|access) ?key|jwt|credential|"
    r"signature|auth(?!or\b)\w*|logged|login|campaign|medium|shopper|buyer|subscriber|guest"
)
_WHEN = r"time\w*|\w*time|date\w*|ts|at|dt|hour|minute|day|weekday|weekend|week|month|year|tz|zone"
_WHERE = (
    r"host\w*|server|node|pod|instance|machine|worker|backend|process|thread|pid|shards?|replica|cluster|dc|"
    r"az|datacenter|stream|port|method|protocol|headers?|version|build|release|commit|ur[li]|path|level|"
    r"severity|seq|sequence|offset|partition"
)
_HOW = (
    r"(?:request|req|trace|span|correlation|event|transaction|impression|search|query|message) ?(?:[ug]u)?id|"
    r"ms|millis|sec(?:ond)?s?|duration|latency|took|elapsed|dwell|count|total\w*|num\w*|found|matches|zero|"
    r"empty|bytes|length|score|rank\w*|pos(?:ition)?|revenue|exits?|bounced?|ctr|rate|status|success\w*|"
    r"error|outcome|cached?|message|msg|comment|notes?|events?|action|page|queries|terms?|keywords?|"
    r"query(?: text| string)?$|normali[sz]ed|raw|corrected|suggest\w*|spell\w*"
)
_CONTEXT = re.compile(rf"(?:^| )(?:{_WHO}|{_WHEN}|{_WHERE}|{_HOW})(?= |$)|^(?:id|key|uuid|guid)$")
_IDENTIFIER = re.compile(r".(?:id| code| key| no| nr)$|index$")


@lru_cache(maxsize=4096)
def words_of(name: str) -> str:
    """Spells `ctx.orgId`, `ctx[ORG_ID]` and `Ctx-Org-Id (new)` all as `ctx org id`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", re.sub(r" \([^()]*\)$", "", spaced).lower()))


def is_tenant_name(name: str) -> bool:
    return bool(_TENANT.search(words_of(name))) and not is_outcome_name(name)


def is_filter_name(name: str) -> bool:
    if is_key_field(name) or _PLAIN_FILTER.search(words_of(name)):
        return True
    return bool(_FILTER.search(words_of(name))) and not is_outcome_name(name)


def is_outcome_name(name: str) -> bool:
    """Tells whether the name refers to a search's results or clicks, or to the system that logged it."""
    return name.startswith(("_", "@")) or bool(_OUTCOME.search(words_of(name)))


def is_context_name(name: str) -> bool:
    return bool(_CONTEXT.search(words_of(name)))


def is_identifier_name(name: str) -> bool:
    return bool(_IDENTIFIER.search(words_of(name)))
