"""Writes the notes in which `inspect` and a run say how a log was read."""

from collections import Counter
from collections.abc import Iterator, Sequence

from cachecast.ingest import reasons
from cachecast.ingest.hidden import hidden_searches
from cachecast.ingest.log_file import EMPTY, PASSED_OVER, LogFile
from cachecast.ingest.tabular.names import list_names
from cachecast.storage.schema import Row

_MAX_NAMES = 10


def notes_on(log_files: Sequence[LogFile], left_out: Sequence[Row]) -> Iterator[str]:
    """Yields each note. `left_out` counts the dropped rows by `reason`, `file` and `place`."""
    if copies := [group for group in left_out if group["reason"] == reasons.COPY]:
        poorer, richer = (sorted({_file_name(group[side]) for group in copies}) for side in ("file", "place"))
        yield (
            f"{sum(group['count'] for group in copies):,} rows of {list_names(poorer, 3)} are searches that "
            f"{list_names(richer, 3)} has too. Each counts once, as the richer log gives it."
        )
    if passed := passed_over(log_files):
        yield (
            f"These files hold no searches that can be read, and were passed over: "
            f"{list_names([file.name for file in passed], _MAX_NAMES)}. To see why, inspect one alone."
        )
    if hidden := hidden_searches(log_files):
        yield f"{hidden.share:.1%} of the searches are hidden, and count in no figure. {hidden.explanation}"
    if not any(file.searches for file in log_files):
        yield (
            "The log has events but no searches, so the events of one search id, or of one user and query, "
            "stand in for a search. Give the log of searches too, or name their type in logs.where."
        )
    # Notes that differ only in the examples after a colon are shown once.
    file_notes = [note for file in log_files if file.usable for note in file.notes]
    yield from reversed({note.partition(": ")[0]: note for note in reversed(file_notes)}.values())


def passed_over(log_files: Sequence[LogFile]) -> list[LogFile]:
    return [file for file in log_files if not file.usable]


def why_passed_over(file: LogFile) -> str:
    if file.format == PASSED_OVER:
        return file.notes[0]
    if file.format == EMPTY or not file.rows:
        return "It is empty."
    return f"None of its rows is a search (most often: {Counter(file.rejected).most_common(1)[0][0]})."


def _file_name(path: str) -> str:
    return path.rpartition("/")[2]
