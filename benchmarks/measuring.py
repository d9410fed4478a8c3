"""What the benchmarks share: jobs, clocks, processes and tables."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from parqmc.job.command_lines import set_options
from parqmc.job.loading import load_job
from parqmc.model.control_model import ControlModel

JOBS = Path(__file__).parent.parent / "jobs"
TOP = JOBS.parent


class Finished(NamedTuple):
    seconds: float
    peak_bytes: int
    """Of the largest process."""
    answer: Any
    cpu_seconds: float


def example_model(name: str, changes: Mapping[str, Any] | None = None) -> ControlModel:
    return ControlModel(load_job(JOBS / f"{name}.toml", changes))


def gasket_cells(unknowns: float) -> list[int]:
    """A grid on which the gasket has about so many unknowns."""
    scale = (unknowns**0.5 - 4.2) / 33
    return [2 * round(40 * scale), 2 * round(34 * scale)]


def median_seconds(work: Callable[[], object], budget: float = 1.0) -> float:
    """Repeats the work until `budget` seconds are spent."""
    times: list[float] = []
    while sum(times) < budget:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def mpirun(ranks: int) -> list[str]:
    """The launcher of this environment, or else the one on the PATH."""
    return [shutil.which("mpirun", path=str(Path(sys.executable).parent)) or "mpirun", "-n", str(ranks)]


def run_module(module: str, *words: object, ranks: int = 0, env: Mapping[str, str] | None = None) -> Finished:
    """Time a new process that prints JSON, under the launcher if `ranks` is given."""
    command = [*(mpirun(ranks) if ranks else []), sys.executable, "-m", module, *map(str, words)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=output, stderr=log, cwd=TOP, env={**os.environ, **(env or {})}
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if process.returncode not in (0, 3):
            raise RuntimeError(log.read())
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Finished(seconds, peak, json.load(output), usage.ru_utime + usage.ru_stime)


def run_gasket(*changes: str, ranks: int = 0, env: Mapping[str, str] | None = None) -> Finished:
    """The whole `parqmc run` command, into a new folder."""
    settings = set_options(changes)
    with tempfile.TemporaryDirectory() as folder:
        return run_module(
            "parqmc", "run", JOBS / "gasket.toml", "-o", folder, "--json", *settings, ranks=ranks, env=env
        )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.1 else f"{1e3 * seconds:#.3g}"
