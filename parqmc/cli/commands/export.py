"""`parqmc export`"""

from pathlib import Path
from typing import Annotated

import typer

from parqmc.cli.options import FolderArgument, JsonOption
from parqmc.cli.output import print_json, warn


def command(
    folder: FolderArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.", show_default="DIR"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a campaign's samples and estimates as CSV, and its fields and a design's control as VTK."""
    from parqmc.report.export.campaign import export
    from parqmc.report.verdict import verdict_of
    from parqmc.store.reader import open_results

    results = open_results(folder)
    if notice := verdict_of(results.summary).notice:
        warn(notice)
    paths = []
    for path in export(results, output or results.folder or folder):
        paths.append(path)
        if not as_json:
            print(path)
    if as_json:
        print_json({"files": paths})
