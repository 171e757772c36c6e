"""The engine stage. It advises on the user's engine, and for the result study it also replays ideal
caches under TTLs, commits and query normalisation."""

from cachecast.context import Context, Skip, Summary
from cachecast.engines import predictions, rules


def run(context: Context) -> Summary:
    summary = predictions.run(context)
    if "result" in context.settings.studies:
        try:
            rules.run(context)
        except Skip as reason:
            context.notes.append(str(reason))
    return summary
