"""Kill and freeze real campaigns at random moments, and see that each ends with the bits of an unbroken one.

python -m benchmarks.soak [FAULTS [SEED]]
"""

import hashlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import mpirun
from parqmc.campaign.parallel.scheduler import SHORTEST_PATIENCE
from parqmc.store.folder import read_summary
from parqmc.store.reader import open_results
from parqmc.store.results import Results

VICTIMS = ("launcher", "master", "worker")
FREEZES = ("worker frozen for good", "worker frozen, then SIGTERM", "worker paused", "master paused")

# Multilevel with field statistics, and always in the midst of a checkpoint or close to one.
JOB = """
[parameters]
R = { low = 0.8, high = 1.2 }
[geometry]
box = [[-1.5, 1.5], [-1.5, 1.5]]
level_set = "hypot(x, y) - R"
[problem]
alpha = 0.01
target = 1
[mesh]
cells = [16, 16]
[sampling]
multilevel = true
max_levels = 3
points = 256
field_statistics = true
[campaign]
checkpoint_seconds = 0
"""

# With a tolerance there are many rounds, and workers solve ahead of them.
_IN_ROUNDS = JOB.replace(
    "multilevel = true\nmax_levels = 3\npoints = 256", "tolerance = 1e-12\nmax_samples = 4096"
)

_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK")
_PATIENCE = 600
_FINISHED = (0, 3)
"""The exit statuses of a campaign that has reached its goal, or spent its budget."""


def result_bits(results: Results) -> dict[str, str]:
    """Digests of all that must not depend on how a campaign was run."""
    figures = ("status", "samples", "failed", "retried", "quantities", "levels", "notes")
    parts = {name: dict(results.summary)[name] for name in figures} | {"history": results.history}
    parts["failures"] = [
        (each.level, each.index, each.omega.tolist(), each.reason) for each in results.failures
    ]
    for samples in results.levels:
        parts |= {f"level {samples.level} {name}": column for name, column in vars(samples).items()}
    if results.fields is not None:
        parts |= {f"field {name}": values for name, values in vars(results.fields).items()}
    return {
        name: hashlib.sha256(
            part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part).encode()
        ).hexdigest()
        for name, part in parts.items()
    }


def wait_until(condition: Callable[[], object], what: str, pause: float = 0.005) -> None:
    give_up = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"Waited {_PATIENCE} s for {what}.")
        time.sleep(pause)


class LiveRun:
    """`parqmc run` in the background, and its ranks."""

    def __init__(self, process: subprocess.Popen[str], folder: Path, earlier: set[Path]) -> None:
        self.process, self._folder, self._earlier = process, folder, earlier
        self.ranks: dict[int, psutil.Process] = {}

    def wait_for_checkpoints(self, count: int) -> None:
        """Return when this run has written so many, or has ended. The first holds no samples."""
        wait_until(
            lambda: len(_segments(self._folder) - self._earlier) >= count or self.process.poll() is not None,
            "a checkpoint",
        )
        with suppress(psutil.Error):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                environment = child.environ()
                self.ranks |= {
                    int(environment[name]): child for name in _RANK_VARIABLES if name in environment
                }

    def kill(self, victim: str) -> bool:
        """Returns whether the victim was still there."""
        if self.process.poll() is not None or not self.ranks:
            return False
        try:
            (self.process if victim == "launcher" else self.ranks[0 if victim == "master" else 1]).kill()
        except (psutil.NoSuchProcess, KeyError):
            return False
        return True

    def wait(self) -> int:
        """Wait for the ranks too, since they may outlive their launcher."""
        status = self.process.wait(_PATIENCE)
        wait_until(lambda: not any(map(_alive, self.ranks.values())), "the ranks to end")
        return status


@contextmanager
def live_run(launcher: Sequence[str], job: Path, folder: Path, *options: str) -> Iterator[LiveRun]:
    """Output goes to a log beside the folder. Whatever is still running at the end is killed."""
    command = [*launcher, sys.executable, "-m", "parqmc", "run", str(job), "-o", str(folder), *options]
    earlier = _segments(folder)
    with folder.with_suffix(".log").open("a") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, text=True)
    run = LiveRun(process, folder, earlier)
    try:
        yield run
    finally:
        for each in (process, *run.ranks.values()):
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()


def run_and_kill(
    launcher: Sequence[str], job: Path, folder: Path, victim: str, chance: random.Random, checkpoints: int
) -> bool:
    """Kill a run at a random moment within about so many checkpoints. False if it finished first."""
    with live_run(launcher, job, folder) as run:
        run.wait_for_checkpoints(chance.randint(1, checkpoints))
        time.sleep(chance.uniform(0, 0.06))
        killed, status = run.kill(victim), run.wait()
    if status not in _FINISHED and not killed:
        raise RuntimeError(f"The run failed by itself:\n{folder.with_suffix('.log').read_text()}")
    return status not in _FINISHED


def run_and_freeze(
    launcher: Sequence[str], job: Path, folder: Path, freeze: str, chance: random.Random, checkpoints: int
) -> tuple[bool, bool]:
    """Freeze a rank at a random moment. Returns whether it was at work, and whether the campaign ended."""
    with live_run(launcher, job, folder) as run:
        run.wait_for_checkpoints(chance.randint(2, checkpoints))
        time.sleep(chance.uniform(0, 0.06))
        allowed, struck = set(_FINISHED), False
        with suppress(psutil.NoSuchProcess, KeyError):
            victim = run.ranks[0 if freeze == "master paused" else 1]
            victim.suspend()
            struck = (read_summary(folder) or {"status": "running"})["status"] == "running"
            if freeze.endswith("paused"):
                # Some pauses are shorter than the master's patience, and some longer.
                time.sleep(chance.uniform(0, 1.5 * SHORTEST_PATIENCE))
                victim.resume()
            elif freeze.endswith("SIGTERM"):
                allowed.add(75)
                run.ranks[0].terminate()
        status = run.wait()
    if status not in allowed:
        raise RuntimeError(
            f"With a {freeze} the status was {status}:\n{folder.with_suffix('.log').read_text()}"
        )
    return struck, status in _FINISHED


def soak(faults: int = 100, seed: int = 0) -> str:
    chance, done, campaigns, different = random.Random(seed), Counter[str](), 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [Path(scratch, "fixed.toml"), Path(scratch, "in-rounds.toml")]
        for job, text in zip(jobs, (JOB, _IN_ROUNDS), strict=True):
            job.write_text(text)
        expected = {job: _finish(job, job.with_suffix("")) for job in jobs}
        while done.total() < faults:
            job, folder, campaigns = chance.choice(jobs), Path(scratch, str(campaigns)), campaigns + 1
            ranks, ended = chance.randint(2, 3), False
            while done.total() < faults and not ended:
                fault, ranks = chance.choice([*VICTIMS * 3, *FREEZES]), 5 - ranks
                if fault in VICTIMS:
                    struck = run_and_kill(mpirun(ranks), job, folder, fault, chance, checkpoints=12)
                    ended = not struck
                else:
                    struck, ended = run_and_freeze(mpirun(ranks), job, folder, fault, chance, checkpoints=12)
                done[fault] += struck
            different += _finish(job, folder) != expected[job] or (folder / "damaged").exists()
            print(f"{done.total()} faults so far, {different} campaigns differ", file=sys.stderr)
    counts = ", ".join(
        f"{done[fault]} {fault}{' killed' if fault in VICTIMS else ''}" for fault in (*VICTIMS, *FREEZES)
    )
    return (
        f"{faults} faults ({counts}) in {campaigns} campaigns; {different} ended with other bits or damage."
    )


def _finish(job: Path, folder: Path) -> dict[str, str]:
    with live_run([], job, folder, "--set", "campaign.checkpoint_seconds=30") as run:
        if run.wait() not in _FINISHED:
            raise RuntimeError(f"The run failed:\n{folder.with_suffix('.log').read_text()}")
    return result_bits(open_results(folder))


def _segments(folder: Path) -> set[Path]:
    try:
        return set(folder.glob("checkpoints/segment-*.h5"))
    except FileNotFoundError:  # a run that finishes removes their folder
        return set()


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


if __name__ == "__main__":
    print(soak(*map(int, sys.argv[1:])))
