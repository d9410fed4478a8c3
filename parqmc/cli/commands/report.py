"""`parqmc report`"""

from pathlib import Path
from typing import Annotated

import typer

from parqmc.cli.assignments import read_assignments
from parqmc.cli.options import FolderArgument, JsonOption
from parqmc.cli.output import print_json, warn


def command(
    folder: FolderArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Where to write.", show_default="DIR/report.html"
        ),
    ] = None,
    quantile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="Give this quantile, such as 0.999 or 99.9%. May be repeated.",
            show_default="1%, 5%, 50%, 95%, 99%",
        ),
    ] = None,
    exceeds: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Give the probability that a quantity is above a value. May be repeated.",
            show_default=False,
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a campaign's report, as one HTML file that works offline.

    With --json, also print its quantiles, exceedance probabilities and Sobol' indices.
    """
    from parqmc.report.html import report_path, write_report
    from parqmc.report.statistics import PROBABILITIES, distribution_statistics
    from parqmc.report.text import exceedance_sentences
    from parqmc.report.verdict import verdict_of
    from parqmc.store.reader import open_results

    probabilities = sorted(set(map(_probability, quantile))) if quantile else PROBABILITIES
    results = open_results(folder)
    thresholds = list(read_assignments("--exceeds", exceeds, results.quantity_names, "quantities"))
    path = report_path(results, output)
    if notice := verdict_of(results.summary).notice:
        warn(notice)
    statistics = distribution_statistics(results, probabilities, thresholds)
    if (quantile or exceeds) and statistics["samples"] < 2:
        warn(f"--quantile and --exceeds need 2 samples or more, and there are {statistics['samples']}.")
    write_report(results, path, statistics)
    if as_json:
        print_json({"report": path, "status": results.summary["status"]} | statistics)
    else:
        print(*exceedance_sentences(statistics), path, sep="\n")


def _probability(text: str) -> float:
    from parqmc.errors import InputError
    from parqmc.job.sections.values import shown, to_finite

    number, percent, rest = text.strip().partition("%")
    try:
        probability = float(f"{to_finite(number) / (100 if percent else 1):.15g}")
    except ValueError as error:
        raise InputError(f"--quantile: {error}") from None
    if rest or not 0 < probability < 1:
        raise InputError(f"--quantile {shown(text)} is not between 0 and 1. Write it like 0.95 or 95%.")
    return probability
