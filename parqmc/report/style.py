"""The look that all of parqmc's plots share. No pyplot: nothing here touches a notebook's own settings."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from parqmc.errors import InputError
from parqmc.report.files import replacing

INK = "#1f2933"
MUTED = "#66727f"
FAINT = "#e4e8ec"
BLUE = "#1f6fb2"
ORANGE = "#d9701a"
PALE_BLUE = "#d5e5f3"
COLORS = (BLUE, ORANGE, "#2a9d78", "#b8467f", "#6d5bb5", "#a88b10", MUTED)
"""For series, in this order; they stay apart for colour-blind readers."""

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.color": INK,
    "text.usetex": False,
    "axes.edgecolor": "#aab3bc",
    "axes.labelcolor": INK,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLORS),
    "axes.formatter.limits": (-4, 5),
    "grid.color": FAINT,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "parqmc",
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {"color": "#aab3bc", "labelcolor": MUTED, "labelsize": 8.5}.items()
    },
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def styled() -> Iterator[None]:
    """Build figures inside this, as `with styled():` or under `@styled()`."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A name in a script that the font lacks still gets its plot.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this size in inches, which lays itself out."""
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the suffix names, or raise an error that gives the cause."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise InputError(f"Cannot tell a picture format from {path}: end the name in .png, .svg or .pdf.")
    with styled(), replacing(path) as partial:
        figure.savefig(partial, format=kind)


def plain(text: str, limit: int = 60) -> str:
    """A user's text as a label: on one line, of bounded length, and never read as mathtext."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > limit:
        text = text[: limit - 1] + "…"
    # Legends drop labels that start with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label_powers(axis: Axis, base: int = 10) -> None:
    """Label a logarithmic axis 10⁻³ or 2⁸ in plain text, which draws much faster than mathtext."""

    def label(value: float, _position: int) -> str:
        return f"{base}{str(round(math.log(value, base))).translate(_SUPERSCRIPTS)}" if value > 0 else ""

    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())
