"""The look that all of parqmc's plots share. No pyplot: nothing here touches a notebook's own settings."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullFormatter

from parqmc.errors import InputError
from parqmc.report.digits import superscript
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
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.offset_threshold": 6,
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
_PICTURE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


@contextmanager
def styled() -> Iterator[None]:
    """Build figures inside this, as `with styled():` or under `@styled()`."""
    # From the defaults: a user's matplotlibrc, say with a dark background, would clash with these colours.
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the font lacks still gets its plot.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this size in inches, which lays itself out."""
    return Figure(figsize=(width, height), layout="constrained")


def picture_format(path: Path) -> str:
    """The format that the suffix names. Call it before long work, so that a bad name costs nothing."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _PICTURE_FORMATS:
        raise InputError(f"Cannot tell a picture format from {path}: end the name in .png, .svg or .pdf.")
    return kind


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the suffix names, or raise an error that gives the cause."""
    kind = picture_format(path)
    with styled(), replacing(path) as partial:
        figure.savefig(partial, format=kind)


def as_label(text: str, limit: int = 60) -> str:
    """A user's text as a label: on one line, of bounded length, and never read as mathtext."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > limit:
        text = text[: limit - 1] + "…"
    # Legends drop labels that start with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label_powers(axis: Axis, base: int = 10) -> None:
    """Label a logarithmic axis 10⁻³ or 2⁸ in plain text, which draws much faster than mathtext."""

    def label(value: float, _position: int) -> str:
        return f"{base}{superscript(round(math.log(value, base)))}" if value > 0 else ""

    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())


def reference_slope(axes: Axes, x: tuple[float, float], y: float, slope: float, label: str) -> None:
    """On log-log axes, a dashed line of this slope from (x[0], y) to x[1], labelled at its end."""
    end = y * (x[1] / x[0]) ** slope
    axes.plot(x, (y, end), color=MUTED, linestyle=(0, (4, 3)), linewidth=0.8, zorder=1)
    axes.annotate(
        label, (x[1], end), (3, 0), textcoords="offset points", color=MUTED, fontsize=8, va="center"
    )
