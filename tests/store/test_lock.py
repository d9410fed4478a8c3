import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from parqmc.errors import InputError, StoreError
from parqmc.store import lock
from parqmc.store.lock import LOCK_PREFIX, FolderLock, is_running
from tests.campaign.toys import Toy, run_toy


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(lock, "_DYING_SECONDS", 0.1)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)


def leave_lock(folder, age=0.0, **changes):
    """The lock file of a run that is not touching it any more."""
    held = FolderLock(folder)
    (path,) = folder.iterdir()
    owner = json.loads(path.read_text())
    held.release()
    path.write_text(json.dumps(owner | changes))
    os.utime(path, (time.time() - age,) * 2)
    return path


def test_a_live_lock_is_refused_until_it_is_released(tmp_path):
    held = FolderLock(tmp_path)
    assert is_running(tmp_path)
    with pytest.raises(InputError, match=f"in use: process {os.getpid()} on"):
        FolderLock(tmp_path)
    held.release()
    assert not is_running(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_live_run_on_another_host_is_known_by_its_heartbeat(tmp_path, monkeypatch):
    held = FolderLock(tmp_path)
    monkeypatch.setattr("socket.gethostname", lambda: "node-2")
    assert is_running(tmp_path)
    with pytest.raises(InputError, match="is in use"):
        FolderLock(tmp_path)
    held.release()


@pytest.mark.parametrize("owner", ["ended", "number reused", "another host, long ago"])
def test_a_dead_run_does_not_block(tmp_path, owner):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    changes = {"ended": {"pid": ended.pid}, "number reused": {"started": -10}}
    leave_lock(tmp_path, **changes.get(owner, {"host": "node-2", "age": 100}))
    assert not is_running(tmp_path)
    FolderLock(tmp_path, on_wait=pytest.fail).release()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("whole", [True, False])
def test_a_fresh_lock_from_elsewhere_is_taken_once_it_stays_silent(tmp_path, monkeypatch, whole):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.3)
    path = leave_lock(tmp_path, age=-3600, host="node-2")  # whose clock is an hour ahead
    if not whole:
        path.write_text("{")
    FolderLock(tmp_path).release()
    assert not list(tmp_path.iterdir())


def test_the_copy_of_a_live_folder_is_free(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 0.3)
    (tmp_path / "live").mkdir()
    held = FolderLock(tmp_path / "live")
    FolderLock(shutil.copytree(tmp_path / "live", tmp_path / "copy")).release()
    held.check()
    held.release()


def test_of_several_contenders_one_wins(tmp_path):
    leave_lock(tmp_path, started=-10)
    with ThreadPoolExecutor(8) as pool:
        tries = [pool.submit(FolderLock, tmp_path) for _ in range(8)]
    (winner,) = [each.result() for each in tries if each.exception() is None]
    assert sum(isinstance(each.exception(), InputError) for each in tries) == 7
    winner.check()
    winner.release()


def test_a_run_that_lost_its_lock_writes_no_more(tmp_path):
    usurper = tmp_path / f"{LOCK_PREFIX}2"
    with pytest.raises(StoreError, match="Another run has taken over"):
        run_toy(tmp_path, model=Toy(lambda *_: usurper.touch()))
    assert usurper.exists()
    assert len(list(tmp_path.glob("checkpoints/*"))) == 1
