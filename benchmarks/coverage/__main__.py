"""Part of the coverage benchmark, or all in several sittings: `python -m benchmarks.coverage --help`."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.coverage.case import draw
from benchmarks.coverage.tally import SECONDS, UNTUNED_SEEDS, family_names, outcomes, summary

parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage")
parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(family_names()))
parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "STOP"), help="tune on seeds below 3000")
parser.add_argument("--seconds", type=float, default=SECONDS, help="of CPU time for each job")
parser.add_argument("--mesh", choices=["given", "automatic"], help="only the jobs with such a mesh")
parser.add_argument("--log", type=Path, help="a file of outcomes to carry on; remove it when parqmc changes")
options = parser.parse_args()
if unknown := set(options.families).difference(family_names()):
    parser.error(f"there is no family {unknown.pop()}")

cases = [
    (name, seed)
    for seed in (range(*options.seeds) if options.seeds else UNTUNED_SEEDS)
    for name in options.families or family_names()
    if options.mesh in (None, "automatic" if draw(name, seed)[2] else "given")
]
found = []
with threadpool_limits(1):
    for each in outcomes(cases, options.seconds, options.log):
        found.append(each)
        mesh, misses = (
            "automatic" if each.automatic else "given",
            " ".join(f"{miss:.2f}" for miss in each.misses.values()),
        )
        why = each.notes[0] if each.status in ("failed", "budget-spent") else ""
        print(
            f"{each.family} {each.seed}, {each.tolerance:g}, {mesh}: {each.status} in {each.seconds:.1f} s",
            misses,
            why,
            file=sys.stderr,
        )
print(summary(found))
