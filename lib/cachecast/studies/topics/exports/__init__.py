"""The topics study's exports."""

from cachecast.export.commands import OutFlag, RowFormatFlag, RunFlag, ToFlag, open_run, write_rows


def topics(out: OutFlag, to: ToFlag = None, row_format: RowFormatFlag = None, run: RunFlag = None) -> None:
    """The topic of each query."""
    from cachecast.studies.topics.exports.topic_map import topic_map

    finished = open_run(out, run)
    write_rows(finished, *topic_map(finished), to, row_format)
