"""Print every benchmark as Markdown, or only those that are named. Run it on an idle machine."""

import importlib
import os
import subprocess
import sys

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

_ALL = (
    "gasket",
    "ball",
    "commands",
    "solvers",
    "faces",
    "controls",
    "orders",
    "scaling",
    "stages",
    "multilevel",
    "coverage",
    "remeshing",
    "design",
    "master",
    "simulation",
    "memory",
    "readers",
)

names = sys.argv[1:] or _ALL
if unknown := set(names).difference(_ALL):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(_ALL)}.")
if len(names) == 1:
    module = importlib.import_module(f"benchmarks.{names[0]}")
    print(f"## {module.__doc__}\n\n{module.report()}\n")
else:
    # A process each, because a child's peak memory starts from its parent's.
    sys.exit(max([subprocess.run([sys.executable, "-m", "benchmarks", name]).returncode for name in names]))
