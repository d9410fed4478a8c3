"""Kill designs at random moments, resume them on other rank counts, and compare their bits."""

import hashlib
import json
import random
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import mpirun
from benchmarks.soak import VICTIMS, live_run, result_bits, wait_until
from parqmc.store.reader import open_results
from parqmc.store.results import Results

_DISC = """
[parameters]
R = { low = 0.8, high = 1.2 }
[geometry]
box = [[-1.3, 1.3], [-1.3, 1.3]]
level_set = "hypot(x, y) - R"
[mesh]
cells = [12, 12]
[sampling]
tolerance = { cost = 2e-2 }
[campaign]
checkpoint_seconds = 0
[problem]
alpha = 0.01
target = 1
"""
JOBS = {
    "actuators": _DISC
    + """
[actuators]
inner = { inside = "circle(0, 0, 0.3)", bounds = [0, 7] }
side = { inside = "circle(0.5, 0, 0.2)" }
[design]
objective = "cvar"
level = 0.6
""",
    "field": _DISC + 'control_bounds = [0, 4]\n[design]\nobjective = "mean"\n',
}


def design_bits(results: Results) -> dict[str, str]:
    """Digests of all that must not depend on how a design was run."""
    assert results.design is not None
    arrays = [
        *results.design.costs.values(),
        *([results.design.field.values] if results.design.field else []),
    ]
    control = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
    return result_bits(results) | {"design": json.dumps(results.summary["design"]), "control": control}


def run_and_kill(
    launcher: Sequence[str], job: Path, folder: Path, victim: str, chance: random.Random
) -> bool:
    """Kill a run soon after it has begun up to three new campaigns. False if it finished first."""
    seen = _campaigns(folder)
    wanted = len(seen) + chance.randint(1, 3)
    with live_run(launcher, job, folder) as run:

        def far_enough() -> bool:
            seen.update(_campaigns(folder))
            return len(seen) >= wanted or run.process.poll() is not None

        wait_until(far_enough, "a new campaign")
        run.wait_for_checkpoints(0)  # finds the ranks
        time.sleep(chance.uniform(0, 0.1))
        killed, status = run.kill(victim), run.wait()
    if status != 0 and not killed:
        raise RuntimeError(f"The run failed by itself:\n{folder.with_suffix('.log').read_text()}")
    return status != 0


def soak(kills: int, seed: int = 0) -> str:
    chance, done, designs, different = random.Random(seed), Counter[str](), 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        jobs = {name: Path(scratch, f"{name}.toml") for name in JOBS}
        for name, job in jobs.items():
            job.write_text(JOBS[name])
        expected = {name: _finish(job, Path(scratch, name)) for name, job in jobs.items()}
        while done.total() < kills:
            name, ranks = list(JOBS)[designs % len(JOBS)], chance.randint(2, 3)
            folder, designs = Path(scratch, str(designs)), designs + 1
            while done.total() < kills:
                ranks = 5 - ranks
                if not run_and_kill(mpirun(ranks), jobs[name], folder, chance.choice(VICTIMS), chance):
                    break
                done[name] += 1
            different += _finish(jobs[name], folder) != expected[name]
    counts = ", ".join(f"{done[name]} with {name}" for name in JOBS)
    return f"{kills} kills ({counts}) in {designs} designs; {different} ended with other bits."


def _finish(job: Path, folder: Path) -> dict[str, str]:
    with live_run([], job, folder, "--set", "campaign.checkpoint_seconds=30") as run:
        if run.wait() != 0:
            raise RuntimeError(f"The run failed:\n{folder.with_suffix('.log').read_text()}")
    return design_bits(open_results(folder))


def _campaigns(folder: Path) -> set[str]:
    """Those that are under way, finished, or in the journal."""
    return {path.stem for pattern in ("design/*-*", "design/steps/step-*") for path in folder.glob(pattern)}
