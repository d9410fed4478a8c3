import re
import sys
from pathlib import Path


def test_on_three_real_ranks(execute, root):
    # Through mpi4py, a rank whose test fails aborts the others, which may be waiting for it.
    pytest = [
        sys.executable,
        "-m",
        "mpi4py",
        "-m",
        "pytest",
        "--with-mpi",
        "-qx",
        "--color=no",
        "-p",
        "no:cacheprovider",
    ]
    finished = execute(*pytest, Path(__file__).with_name("on_three_ranks.py"), cwd=root, ranks=3)
    assert len(re.findall(r"\d+ passed", finished.stdout)) == 3, finished.stdout
    assert " skipped" not in finished.stdout
