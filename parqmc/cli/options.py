"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from parqmc.errors import InputError

if TYPE_CHECKING:
    from parqmc.job.job import Job

JobArgument = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.", show_default=False)]

FolderArgument = Annotated[
    Path, typer.Argument(metavar="DIR", help="The campaign's folder.", show_default=False)
]

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the job, such as mesh.size=0.05. May be repeated.",
        show_default=False,
    ),
]

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

LevelOption = Annotated[
    int, typer.Option(metavar="L", help="Halve the job's mesh size this many times.", show_default=False)
]


def check_level(job: "Job", level: int) -> None:
    """Refuse a --level that is none, or whose mesh does not fit in memory."""
    from parqmc.job.limits import LEVELS
    from parqmc.job.memory import available_bytes, check_mesh_fits

    if not 0 <= level < LEVELS:
        raise InputError(f"--level {level} is not a level. Give 0, the job's mesh, up to {LEVELS - 1}.")
    check_mesh_fits(job, available_bytes(), level)
