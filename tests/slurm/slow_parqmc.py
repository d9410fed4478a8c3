"""The `parqmc` command, with samples that sleep while the file `slow` exists, and a rank that exits late.

While the file `deadlines` holds a number above the job's count of restarts, a run ends after a few seconds.
"""

import atexit
import os
import subprocess
import sys
import time
from pathlib import Path

from parqmc.cli.main import main


def set_the_jobs_end():
    short = int(Path("deadlines").read_text()) > int(os.environ.get("SLURM_RESTART_COUNT", 0))
    end = "EndTime=now+22" if short else "TimeLimit=10"
    subprocess.run(["scontrol", "update", f"JobId={os.environ['SLURM_JOB_ID']}", end], check=True)
    if not short:
        Path("slow").unlink()


def slow_down():
    from parqmc.model.control_model import ControlModel

    evaluate = ControlModel.evaluate

    def evaluate_slowly(*arguments):
        if Path("slow").exists():
            time.sleep(0.3)
        return evaluate(*arguments)

    ControlModel.evaluate = evaluate_slowly
    if os.environ["SLURM_PROCID"] == "2":
        atexit.register(time.sleep, 1)


def set_the_end_once_started():
    """Start-up may take long on a busy machine, so the job's end is set only when parqmc asks for it."""
    from parqmc.campaign import run

    seconds_left = run.slurm_seconds_left
    run.slurm_seconds_left = lambda: set_the_jobs_end() or seconds_left()


if sys.argv[1] == "run":
    slow_down()
    if Path("deadlines").exists():
        set_the_end_once_started()
main()
