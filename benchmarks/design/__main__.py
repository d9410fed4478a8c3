"""python -m benchmarks.design {cost,seeds,kills}"""

import argparse
import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from benchmarks.design import kills, report, seeds
from parqmc.job.reading.overrides import read_changes

parser = argparse.ArgumentParser(prog="python -m benchmarks.design")
parser.add_argument("what", choices=["cost", "seeds", "kills"])
parser.add_argument("--problems", nargs="+", choices=seeds.PROBLEMS, default=seeds.PROBLEMS, help="for seeds")
parser.add_argument("--tolerances", nargs="+", type=float, help="for cost and seeds")
parser.add_argument("--count", type=int, help="of seeds or kills")
parser.add_argument("--set", action="append", metavar="KEY=VALUE", help="such as mesh=unset")
arguments = parser.parse_args()
changes = dict(read_changes(arguments.set))
if arguments.what == "cost":
    print(report(arguments.tolerances or (1e-3, 1e-4), changes, arguments.count or 3))
elif arguments.what == "kills":
    print(kills.soak(arguments.count or 50))
else:
    print(seeds.HEADER)
    for tolerance in arguments.tolerances or [1e-3]:
        for problem in arguments.problems:
            print(seeds.count_hits(problem, tolerance, arguments.count or 50, changes), flush=True)
