"""Starts the tests of a real SLURM in namespaces of their own: no network, and no process outlives them."""

import os
import shutil
import sys
from pathlib import Path

import pytest

PROGRAMS = ("unshare", "nsenter", "script", "ip", "ss", "munged", "mungekey", "slurmctld", "slurmd", "sbatch")
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])


@pytest.mark.timeout(0)
def test_under_a_real_slurm(execute, root):
    if os.geteuid() or not all(shutil.which(name, path=PATH) for name in PROGRAMS):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs root, slurm-wlm, munge and iproute2")
    unshare = "unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"
    chosen = "--durations=0", "-k", os.environ.get("PARQMC_TEST_SLURM", "")
    inner = sys.executable, "-m", "pytest", "-q", *chosen, Path(__file__).with_name("in_namespace.py")
    # The shell stays as process 1, to reap the daemons' orphans.
    finished = execute(
        *unshare, "bash", "-c", '"$@"; exit', "-", *inner, cwd=root, env={"PATH": PATH}, timeout=None
    )
    print(finished.stdout)
    assert "skipped" not in finished.stdout
