"""The engine stage: the user's own engine and its settings, and then rules in general."""

from cachecast.context import Context, Skip, Summary
from cachecast.engines import predictions, rules


def run(context: Context) -> Summary:
    summary = predictions.run(context)
    try:
        rules.run(context)
    except Skip as reason:
        context.notes.append(str(reason))
    return summary
