"""Kill real campaigns at random moments, and see that each still ends with the bits of an unbroken one.

python -m benchmarks.soak [KILLS [SEED]]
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
from parqmc.store.reader import open_results
from parqmc.store.results import Results

VICTIMS = ("launcher", "master", "worker")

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

_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK")
_PATIENCE = 200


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
    if status != 0 and not killed:
        raise RuntimeError(f"The run failed by itself:\n{folder.with_suffix('.log').read_text()}")
    return status != 0


def soak(kills: int = 100, seed: int = 0) -> str:
    chance, done, campaigns, different = random.Random(seed), Counter[str](), 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        job = Path(scratch, "job.toml")
        job.write_text(JOB)
        expected = _finish(job, Path(scratch, "unbroken"))
        while done.total() < kills:
            folder, ranks, campaigns = Path(scratch, str(campaigns)), chance.randint(2, 3), campaigns + 1
            while done.total() < kills:
                victim, ranks = chance.choice(VICTIMS), 5 - ranks
                if not run_and_kill(mpirun(ranks), job, folder, victim, chance, checkpoints=40):
                    break
                done[victim] += 1
            different += _finish(job, folder) != expected or (folder / "damaged").exists()
    counts = ", ".join(f"{done[victim]} of the {victim}" for victim in VICTIMS)
    return f"{kills} kills ({counts}) in {campaigns} campaigns; {different} ended with other bits or damage."


def _finish(job: Path, folder: Path) -> dict[str, str]:
    with live_run([], job, folder, "--set", "campaign.checkpoint_seconds=30") as run:
        if run.wait() != 0:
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
