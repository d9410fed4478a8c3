"""Print every benchmark as Markdown, or only those that are named. Run it on an idle machine."""

import importlib
import os
import sys

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

_ALL = ("gasket", "ball", "commands", "solvers", "scaling", "stages", "multilevel", "master", "memory")

if unknown := set(sys.argv[1:]).difference(_ALL):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(_ALL)}.")
for name in sys.argv[1:] or _ALL:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"## {module.__doc__}\n\n{module.report()}\n", flush=True)
