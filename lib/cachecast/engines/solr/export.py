"""Write a setting as elements of solrconfig.xml."""

from xml.sax.saxutils import quoteattr

from cachecast.engines.model import Setting
from cachecast.engines.solr.config import MOST_DOCUMENTS, RESULTS, WINDOW


def lines(cache: str, setting: Setting) -> dict[str, str]:
    elements = {
        name: f"<{name}>{setting[name]}</{name}>" for name in (WINDOW, MOST_DOCUMENTS) if name in setting
    }
    names = sorted(
        setting.keys() - {*elements, RESULTS}, key=lambda name: (name != "class", name != "size", name)
    )
    attributes = "".join(f" {name}={quoteattr(str(setting[name]))}" for name in names)
    return {cache: f"<{cache}{attributes}/>", **elements}
