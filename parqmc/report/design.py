"""A design in words and rows: for the terminal and for the report."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from parqmc.report.digits import format_error, format_interval, format_rough, with_error

Block = Mapping[str, Any]
"""The summary's "design"."""

LABELS = {
    "design": "this control",
    "nominal": "the median shape's control",
    "per_shape": "each shape's own control",
}


class Row(NamedTuple):
    label: str
    objective: str
    """With its error."""


def objective_text(block: Block) -> str:
    """Such as "the mean of the worst 10 % of costs"."""
    if block["objective"] == "cvar" and block["level"]:
        return f"the mean of the worst {format_rough(100 * (1 - block['level']), 4)} % of costs"
    if block["objective"] == "mean-std" and block["weight"]:
        plural = "s" * (block["weight"] != 1)
        return f"the mean cost plus {format_rough(block['weight'], 4)} standard deviation{plural}"
    return "the mean cost"


def objective_rows(block: Block) -> list[Row]:
    return [Row(label, with_error(block[_key(name)], _error(block, name))) for name, label in LABELS.items()]


def setting_rows(block: Block, units: Mapping[str, str]) -> list[tuple[str, str, str]]:
    """Each actuator's name, its setting, and that for the median shape."""

    def text(name: str, key: str) -> str:
        return f"{format_rough(block[key][name], 5)} {units.get(name, '')}".rstrip()

    return [
        (name, text(name, "settings"), text(name, "nominal_settings")) for name in block["settings"] or ()
    ]


def gap_text(block: Block) -> str:
    best = f" lies in {format_interval(*block['interval'])}" if block["interval"] else " is not known"
    gap = format_error(block["gap"])
    return f"No other shared control is better by more than {gap}. The best possible{best}."


def gain_text(block: Block) -> str:
    """What robustness gained, and what measuring every part would."""
    value, nominal, own = block["value"], block["nominal"], block["per_shape"]
    error = _error(block, "design")
    if error is None or not value > 0:
        return ""
    if block["gain_interval"] and block["gain_interval"][0] > 0:
        gain = f"This control lowers {objective_text(block)} by {_percent(1 - value / nominal)}"
        gain += " from what the median shape's control gives"
        means = block["means"]
        if means["design"] - means["nominal"] > 2 * error:
            gain += f", and raises the mean cost by {_percent(means['design'] / means['nominal'] - 1)}"
    else:
        gain = "Within the errors, the median shape's control is as good as this one"
    if value - own > error + (_error(block, "per_shape") or 0.0):
        return f"{gain}. Giving every part its own control would lower it by {_percent(1 - own / value)}."
    return f"{gain}. Giving every part its own control would gain nothing that the errors can show."


def _key(name: str) -> str:
    return "value" if name == "design" else name


def _error(block: Block, name: str) -> float | None:
    interval = block["interval" if name == "design" else f"{name}_interval"]
    return None if interval is None else block[_key(name)] - interval[0]


def _percent(share: float) -> str:
    return f"{format_rough(100 * share, 2 if share < 0.99 else 4)} %"
