"""Private. A seeded, made-up query log and the documents that its users click."""

from cachecast.ingest.synthetic.documents import write_documents
from cachecast.ingest.synthetic.log import write_log

__all__ = ["write_documents", "write_log"]
