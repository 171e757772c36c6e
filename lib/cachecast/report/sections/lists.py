"""The sections of the list and projection studies."""

from collections.abc import Iterator

from cachecast.context import Context
from cachecast.report.model import Section
from cachecast.studies.lists.report import list_caches, memory_split
from cachecast.studies.projections.report import projection_caches, three_level


def build(context: Context) -> Iterator[Section]:
    if context.ran("list_caches"):
        yield list_caches.build(context)
    if context.ran("memory_split"):
        yield memory_split.build(context)
    if context.ran("projection_caches"):
        yield projection_caches.build(context)
        yield three_level.build(context)
