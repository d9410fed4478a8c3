"""SLURM batch scripts. Those in slurm/ are the defaults of this one template."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from parqmc.errors import InputError
from parqmc.text.durations import is_slurm_time, parse_duration

_SIGNAL_SECONDS = 60
"""SLURM's warning is only the backstop: parqmc asks when the job ends, and stops in good time by itself."""


class Site(StrEnum):
    GENERIC = "generic"
    ARIS = "aris"


@dataclass(frozen=True)
class Allocation:
    """What to ask of SLURM. Without `tasks_per_node` it is whole nodes."""

    name: str = "parqmc"
    site: Site = Site.GENERIC
    nodes: int = 1
    tasks_per_node: int | None = None
    time: str = "01:00:00"
    account: str | None = None
    partition: str | None = None
    max_requeues: int = 10


def batch_script(
    allocation: Allocation, program: Sequence[str] = (), arguments: Sequence[str] | None = None
) -> str:
    """The script that calls `PROGRAM run ARGUMENTS`. Without arguments, it passes on its own."""
    import jinja2

    seconds = parse_duration(allocation.time, "--time", bare_unit="m")
    if seconds < 60:
        raise InputError(f"--time {allocation.time} is under a minute. Write it as 30m, 2h or 02:00:00.")
    time = allocation.time if is_slurm_time(allocation.time) else _clock(seconds)
    values = {
        "job-name": allocation.name,
        "account": allocation.account,
        "partition": allocation.partition or ("compute" if allocation.site == Site.ARIS else None),
        "nodes": allocation.nodes,
        "ntasks-per-node": allocation.tasks_per_node,
        "time": time,
    }
    options = [_option(name, str(value)) for name, value in values.items() if value is not None]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("parqmc.campaign.cluster"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("batch.sh.j2").render(
        options=options if allocation.tasks_per_node else [*options, "--exclusive", "--mem=0"],
        warning_seconds=min(_SIGNAL_SECONDS, int(seconds) // 10),
        site=allocation.site,
        program=shlex.join(program),
        arguments=None if arguments is None else shlex.join(arguments),
        max_requeues=allocation.max_requeues,
    )


def _option(name: str, value: str) -> str:
    """sbatch reads quotes as a shell does, but takes a backslash for an escape even inside them."""
    if not value.strip() or any(letter < " " for letter in value):
        raise InputError(f"--{name} must be one line of text, not {value!r}.")
    return f"--{name}=" + shlex.quote(value.replace("\\", "\\\\"))


def _clock(seconds: float) -> str:
    hours, minutes = divmod(math.ceil(seconds / 60), 60)
    return f"{hours:02d}:{minutes:02d}:00"
