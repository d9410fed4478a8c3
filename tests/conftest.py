"""Fixtures that all tests share: small jobs, and the command line in this process or under real ranks."""

import os

# As in the `parqmc` command, and before NumPy loads: a threaded BLAS would change the last bits.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import json
import platform
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest

from parqmc.campaign.stopping import STOP_SIGNALS
from parqmc.cli.main import run_command
from parqmc.job.loading import build_job, load_job
from parqmc.job.reading.overrides import apply_overrides

ROOT = Path(__file__).parent.parent
PROGRAMS = Path(sys.executable).parent

SMALL_JOB = {
    "parameters": {"R": {"low": 0.8, "high": 1.2}},
    "geometry": {"box": [[-1.5, 1.5], [-1.5, 1.5]], "level_set": "hypot(x, y) - R"},
    "problem": {"alpha": 0.01, "target": 1},
    "mesh": {"cells": [16, 16]},
}

hypothesis.settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "ngsxfem: needs ngsolve and xfem, which Linux on ARM lacks")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ngsxfem") and sys.platform == "linux" and platform.machine() != "x86_64":
        pytest.skip("ngsolve and xfem have no wheels for this machine")


class Finished(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)

    def expect(self, status):
        assert status in (None, self.status), f"exit status {self.status}\n{self.stdout}\n{self.stderr}"
        return self


@pytest.fixture(scope="session")
def root():
    """The top of the checkout."""
    return ROOT


@pytest.fixture(scope="session")
def example():
    """`example("gasket", {"mesh.size": 0.2})` is the job in jobs/gasket.toml, with changes."""
    return lambda name, changes=None: load_job(ROOT / "jobs" / f"{name}.toml", changes)


@pytest.fixture(scope="session")
def small_job():
    """`small_job({"sampling.points": 4})` is the random disc on 16×16 cells. None removes a key."""
    return lambda changes=None: build_job(apply_overrides(SMALL_JOB, (changes or {}).items()))


@pytest.fixture(scope="session")
def mpirun():
    """`[*mpirun(3), program]` starts three ranks. PARQMC_TEST_MPIRUN names another launcher, with options."""
    launcher = shlex.split(os.environ.get("PARQMC_TEST_MPIRUN", "")) or [str(PROGRAMS / "mpirun")]
    return lambda ranks: [*launcher, "-n", str(ranks)]


@pytest.fixture(scope="session")
def execute(mpirun):
    """Run a program with this environment's commands on the path. `status=None` accepts any exit status."""

    def run(*command, cwd, ranks=None, env=None, status=0, timeout=240):
        words = [*(mpirun(ranks) if ranks else ()), *map(str, command)]
        path = {"PATH": os.pathsep.join([str(PROGRAMS), os.environ["PATH"]])}
        with subprocess.Popen(
            words,
            cwd=cwd,
            env=os.environ | path | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except BaseException:
                os.killpg(process.pid, signal.SIGKILL)  # leave no ranks behind
                raise
        return Finished(process.returncode, stdout, stderr).expect(status)

    return run


@pytest.fixture
def cli_process(execute, tmp_path):
    """`cli_process("run", job, ranks=2)` runs the real command in tmp_path. Keywords as in `execute`."""
    return lambda *arguments, **options: execute("parqmc", *arguments, **{"cwd": tmp_path} | options)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """`cli("solve", job, "--json").json` runs the command in tmp_path, quickly: in this process."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
        try:
            return Finished(run_command(list(map(str, arguments))), *capsys.readouterr()).expect(status)
        finally:  # `run` expects its process to end, and leaves these ignored
            for number, handler in handlers.items():
                signal.signal(number, handler)

    return run


@pytest.fixture(scope="session")
def chromium():
    """The browser's path. Without one the test is skipped, but never in CI."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    return path
