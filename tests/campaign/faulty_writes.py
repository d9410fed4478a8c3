"""Run as a program: a campaign for each step that writes, with a kill or a full disk at that step."""

import errno
import itertools
import json
import os
import signal
import sys
from pathlib import Path

from benchmarks.soak import result_bits
from parqmc.errors import StoreError
from parqmc.store import lock
from parqmc.store.folder import read_summary
from parqmc.store.hdf5 import read_snapshot
from tests.campaign.toys import MULTILEVEL, run_toy

CHANGES = MULTILEVEL | {"sampling.tolerance": 0.1, "campaign.checkpoint_seconds": 3600}
_WRITES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.fsync")
_STORE_ERROR, _NEVER_REACHED = 10, 11


def run_with_fault(folder, step, kill):
    """In a process of its own: an empty checkpoint, one with samples and fields, then the final results."""
    steps, fsync = [], os.fsync

    def count(event, details):
        if event in _WRITES or (event == "open" and details[2] & os.O_WRONLY):
            steps.append(event)
            if len(steps) == step and kill:
                os.kill(os.getpid(), signal.SIGKILL)
            if len(steps) == step:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    os.fsync = lambda descriptor: sys.audit("os.fsync") or fsync(descriptor)
    sys.addaudithook(count)
    try:
        run_toy(folder, CHANGES)
    except StoreError:
        return _STORE_ERROR
    return 0 if len(steps) >= step else _NEVER_REACHED


def assert_no_early_verdict(folder):
    """Whoever waits for summary.json to report an end will open results.h5 next."""
    if (read_summary(folder) or {}).get("status") == "converged":
        assert read_snapshot(folder / "results.h5").header.summary["status"] == "converged"


def break_each_step(top):
    run_toy(None, CHANGES)  # so that the children find everything imported
    for kill in (True, False):
        for step in itertools.count(1):
            name, child = f"{'kill' if kill else 'full'}-{step}", os.fork()
            if child == 0:
                os._exit(run_with_fault(top / name, step, kill))
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            if status == _NEVER_REACHED:
                break
            assert_no_early_verdict(top / name)
            assert status in ((-signal.SIGKILL,) if kill else (_STORE_ERROR, 0)), (kill, step, status)


def resume_each(top):
    lock.SILENCE_SECONDS = 0.0  # for a lock whose owner died before it could write its name
    outcomes = {path.name: run_toy(path, CHANGES) for path in sorted(top.iterdir())}
    if None not in outcomes.values():
        print(json.dumps({name: result_bits(results) for name, results in outcomes.items()}))


if __name__ == "__main__":
    {"break": break_each_step, "resume": resume_each}[sys.argv[1]](Path(sys.argv[2]))
