"""Repair an output folder from the command line."""

import typer

from cachecast.errors import InputError
from cachecast.pipeline.graph import STAGES
from cachecast.pipeline.repair import repair
from cachecast.storage import files
from cachecast.storage.delta import has_hard_links
from cachecast.storage.folder import Folder
from cachecast.storage.lease import lease


def repair_folder(out: str) -> None:
    location = files.plain_path(out)
    if files.is_uri(location) or not has_hard_links(Folder.open(location).root):
        raise InputError(
            f"{out} is on a file system that only Spark can commit to, or on one that is full or read-only. "
            "Copy the folder to a local disk, repair the copy, and put that in the folder's place."
        )
    with lease(Folder.open(location), STAGES) as folder:
        done = False
        try:
            for sentence in repair(folder):
                typer.echo(sentence)
                done = True
        finally:
            folder.close_to_others()
    typer.echo(
        "Now repeat the run. If its logs are gone, leave out --logs." if done else "Nothing is damaged."
    )
