"""The sampling study as text, as rows for a CSV file, and as JSON."""

import math
from collections.abc import Mapping
from typing import Any

from parqmc.cli.study.output import format_table
from parqmc.studies.sampling import RULES, STATISTICS, RuleErrors

Study = Mapping[str, RuleErrors]


def as_text(study: Study) -> str:
    """A table of errors for each rule, and then all rates."""
    quantities = list(next(iter(study.values())).curves)
    rates = [
        [
            RULES[name].title,
            statistic,
            *(_figure(rule.curves[each][statistic].rate, ".2f") for each in quantities),
        ]
        for statistic in STATISTICS
        for name, rule in study.items()
    ]
    table = format_table(["rule", "of", *quantities], rates, left=(0, 1))
    return "\n\n".join(
        [*(_errors(name, rule) for name, rule in study.items()), f"Fitted r in error ∝ N^−r\n{table}"]
    )


def as_rows(study: Study) -> list[dict[str, Any]]:
    return [
        {"rule": name, "shifts": rule.shifts, "quantity": quantity, "statistic": statistic, "points": points}
        | {"error": float(error), "relative_error": float(relative), "value": curve.value, "rate": curve.rate}
        for name, rule in study.items()
        for quantity, curves in rule.curves.items()
        for statistic, curve in curves.items()
        for points, error, relative in zip(rule.points, curve.errors, curve.relative_errors, strict=True)
    ]


def as_data(study: Study) -> dict[str, Any]:
    def quantities(rule: RuleErrors) -> dict[str, Any]:
        return {
            quantity: {
                statistic: curve._asdict() | {"relative_errors": curve.relative_errors}
                for statistic, curve in curves.items()
            }
            for quantity, curves in rule.curves.items()
        }

    return {
        name: {"shifts": rule.shifts, "points": rule.points, "quantities": quantities(rule)}
        for name, rule in study.items()
    }


def _errors(name: str, rule: RuleErrors) -> str:
    columns = [curves[statistic] for curves in rule.curves.values() for statistic in STATISTICS]
    header = ["N", *(title for quantity in rule.curves for title in (quantity, "variance"))]
    rows = [
        [str(points), *(_figure(curve.errors[row], ".1e") for curve in columns)]
        for row, points in enumerate(rule.points)
    ]
    rows.append(["value", *(_figure(curve.value, ".7g") for curve in columns)])
    measure = f"the spread of {rule.shifts} randomisations" if rule.shifts else "the distance from the value"
    return f"{RULES[name].title}: error of each mean and variance, as {measure}\n{format_table(header, rows)}"


def _figure(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"
