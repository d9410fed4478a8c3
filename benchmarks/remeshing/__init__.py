"""Whole runs with no [mesh], against an expert's script that remeshes each shape."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import Finished, run_module, table

# The means of the misfit's, state's and control's norms and of the cost, as `script.true_means` gives them,
# and the relative tolerance that both contenders are to reach.
_CASES = {
    "plate": ((0.9197997, 0.7261736, 15.270876, 0.5397045), 1e-5),
    "l-shape": ((1.204704, 0.717848, 7.208716, 0.985489), 1e-4),
    "block": ((0.90323, 0.22261, 10.9251, 0.46761), 1e-3),
}


def report() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as bytecode:
        # An installed package has its bytecode, whatever this checkout may write.
        env = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
        run_module("benchmarks.remeshing.script", "l-shape", env=env)
        for name, (truth, tolerance) in _CASES.items():
            _run(name, env, "--set", "sampling.relative_tolerance=0.1")  # fills the caches
            # A short run feels the machine's drift the most, so ours is the median of three around theirs.
            first, theirs = _run(name, env), run_module("benchmarks.remeshing.script", name, env=env)
            ours = sorted([first, _run(name, env), _run(name, env)], key=lambda run: run.cpu_seconds)[1]
            means = (
                [figures["mean"] for figures in ours.answer["quantities"].values()],
                theirs.answer["means"],
            )
            errors = np.abs(np.divide(means, truth) - 1).max(axis=1)
            cells = [
                f"{run.cpu_seconds:.2f} s, {run.answer['samples']:,} samples, error {error:.1e}"
                for run, error in zip((ours, theirs), errors, strict=True)
            ]
            speed = f"{theirs.cpu_seconds / ours.cpu_seconds:.2f} ×"
            converged = ours.answer["status"] == "converged" and errors[0] <= tolerance
            rows.append((name, f"{tolerance:.0e}", *cells, speed if converged else "not reached"))
    header = ("Part", "Tolerance", "`parqmc run`", "Remeshing script", "parqmc's speed")
    legend = "CPU time from start to exit, and the worst true relative error of the four means."
    return f"{table(header, rows)}\n\n{legend}"


def _run(name: str, env: dict[str, str], *options: str) -> Finished:
    with tempfile.TemporaryDirectory() as folder:
        job = Path(__file__).with_name(f"{name}.toml")
        return run_module("parqmc", "run", job, "-o", folder, "--json", *options, env=env)
