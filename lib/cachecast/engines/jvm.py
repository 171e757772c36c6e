"""The heap that an engine's start-up files give its JVM."""

import re
from collections.abc import Iterable

from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.solr.home import SHELL_FILES

_SIZE = r"(\d{1,15})([kmgtKMGT]?)\b"
_XMX = re.compile(rf"^[^#\n]*?-Xmx{_SIZE}", re.MULTILINE)
_SOLR_HEAP = re.compile(rf"^[ \t]*(?:export[ \t]+)?SOLR_HEAP=[\"']?{_SIZE}", re.MULTILINE)


def search_node_heap(files: ConfigFiles) -> int | None:
    """Return the heap of OpenSearch or Elasticsearch, which take the last -Xmx."""
    return _last(_XMX, files, ("jvm.options", "jvm.options.d/*.options"))


def solr_heap(files: ConfigFiles) -> int | None:
    """Return Solr's heap from solr.in.sh, where bin/solr prefers SOLR_HEAP to SOLR_JAVA_MEM."""
    return _last(_SOLR_HEAP, files, SHELL_FILES) or _last(_XMX, files, SHELL_FILES)


def _last(pattern: re.Pattern[str], files: ConfigFiles, names: Iterable[str]) -> int | None:
    texts = [files.read(file) for name in names for file in files.find(name)]
    sizes = [
        int(count) << 10 * " kmgt".index(unit.lower() or " ")
        for count, unit in pattern.findall("\n".join(texts))
    ]
    return sizes[-1] or None if sizes else None
