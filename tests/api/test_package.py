"""What `import parqmc` offers, and what it leaves alone."""

import pytest

import parqmc

QUIET = """
import logging, os, random, signal, sys, threading, warnings
import numpy as np

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)]
    seeds = random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2:]
    threads = {name: value for name, value in os.environ.items() if "THREADS" in name}
    return handlers, seeds, np.geterr(), threads, threading.active_count(), logging.root.handlers[:]

del os.environ["OMP_NUM_THREADS"]
signal.signal(signal.SIGTERM, lambda number, frame: None)
before = state()
import parqmc
job = parqmc.load_job(sys.argv[1], {"sampling.points": 2, "discretization.engine": sys.argv[2]})
parqmc.solve(job)
assert parqmc.run(job).summary["status"] == "complete"
assert state() == before
assert not {"matplotlib", "mpi4py.MPI"} & sys.modules.keys()
"""


def test_every_public_name_exists_and_is_documented(root):
    page = (root / "docs" / "python-api.md").read_text("utf-8")
    for name in parqmc.__all__:
        assert getattr(parqmc, name).__doc__
        assert f"`{name}" in page


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(AttributeError, match="load_job"):
        _ = parqmc.load


def test_importing_loads_nothing_heavy(execute, tmp_path):
    script = "import sys, parqmc; print({'numpy', 'pydantic'} & sys.modules.keys())"
    assert execute("python", "-c", script, cwd=tmp_path).stdout == "set()\n"


@pytest.mark.parametrize("engine", ["compiled", pytest.param("ngsxfem", marks=pytest.mark.ngsxfem)])
def test_it_prints_nothing_writes_nothing_and_leaves_global_state_alone(execute, root, tmp_path, engine):
    assert execute("python", "-c", QUIET, root / "jobs" / "random-disc.toml", engine, cwd=tmp_path) == (
        0,
        "",
        "",
    )
    assert not list(tmp_path.iterdir())
