"""`parqmc report`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from parqmc.cli.assignments import read_assignments
from parqmc.cli.options import FolderArgument, JsonOption
from parqmc.cli.output import print_json, warn
from parqmc.errors import InputError
from parqmc.text.suggestions import shown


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
    within: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="Give the share of parts within limits, such as hot=20:80 or hot=:80. May be repeated.",
            show_default="the job's limits",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a campaign's report, as one HTML file that works offline.

    With --json, also print its quantiles, exceedance probabilities and Sobol' indices.
    """
    from parqmc.report.html import report_path, write_report
    from parqmc.report.statistics import PROBABILITIES, distribution_statistics
    from parqmc.report.text import share_sentences
    from parqmc.report.verdict import verdict_of
    from parqmc.store.reader import open_results

    probabilities = sorted(set(map(_probability, quantile))) if quantile else PROBABILITIES
    results = open_results(folder)
    thresholds = list(read_assignments("--exceeds", exceeds, results.quantity_names, "quantities"))
    limits = _limits(within or [], results.quantity_names)
    path = report_path(results, output)
    if notice := verdict_of(results.summary).notice:
        warn(notice)
    statistics = distribution_statistics(results, probabilities, thresholds, limits=limits)
    if (quantile or exceeds or within) and statistics["samples"] < 2:
        warn(f"Quantiles and shares of parts need 2 samples or more, and there are {statistics['samples']}.")
    write_report(results, path, statistics)
    if as_json:
        print_json({"report": path, "status": results.summary["status"]} | statistics)
    else:
        print(*share_sentences(statistics), path, sep="\n")


def _limits(texts: list[str], names: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    limits = {}
    for text in texts:
        name, _, ends = text.partition("=")
        low, colon, high = (end.strip() for end in ends.partition(":"))
        if not (name.strip() and colon and (low or high)):
            raise InputError(
                f"--within {shown(text)} is not NAME=LOW:HIGH. Write it like hot=20:80, hot=:80 or hot=20:."
            )
        given = read_assignments(
            "--within", [f"{name}={end}" for end in (low, high) if end], names, "quantities"
        )
        name, pair = given[0][0], (given[0][1] if low else -math.inf, given[-1][1] if high else math.inf)
        if pair[0] > pair[1]:
            raise InputError(
                f"--within {shown(text)} has its limits the wrong way round. Put the low one first."
            )
        if name in limits:
            raise InputError(f"--within {name} is given twice. Give both limits at once: {name}=LOW:HIGH.")
        limits[name] = pair
    return limits


def _probability(text: str) -> float:
    from parqmc.job.sections.values import to_finite

    number, percent, rest = text.strip().partition("%")
    try:
        probability = float(f"{to_finite(number) / (100 if percent else 1):.15g}")
    except ValueError as error:
        raise InputError(f"--quantile: {error}") from None
    if rest or not 0 < probability < 1:
        raise InputError(f"--quantile {shown(text)} is not between 0 and 1. Write it like 0.95 or 95%.")
    return probability
