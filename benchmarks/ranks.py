"""Starting a benchmark under MPI."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any


def mpirun(ranks: int) -> list[str]:
    """The launcher of this environment, or else the one on the PATH."""
    return [shutil.which("mpirun", path=str(Path(sys.executable).parent)) or "mpirun", "-n", str(ranks)]


def ask_ranks(ranks: int, module: str, *arguments: object) -> Any:
    """Run a module on so many ranks, one of which prints JSON."""
    command = [*mpirun(ranks), sys.executable, "-m", module, *map(str, arguments)]
    top = Path(__file__).parent.parent
    return json.loads(subprocess.run(command, cwd=top, stdout=subprocess.PIPE, check=True).stdout)
