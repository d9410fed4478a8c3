"""A campaign's progress on standard error: a bar on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from parqmc.campaign.cluster.launcher import terminal_width
from parqmc.store.listener import Listener
from parqmc.store.summary import Summary
from parqmc.text.durations import format_duration

_BAR_WIDTH = 20
_SECONDS_BETWEEN_LINES = 30.0
_ERASE_LINE = "\r\x1b[K"


class Progress(Listener):
    """Use it in `with`, which takes the bar away at the end."""

    def __init__(self) -> None:
        self.latest: Mapping[str, Any] = {}
        """The last summary that the campaign sent."""
        self._width = None if os.environ.get("TERM") == "dumb" else terminal_width()
        self._bar_shown = self._compiling_said = False
        self._logged = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._write("")

    def message(self, text: str) -> None:
        self._write(f"{text}\n")

    def compiling(self) -> None:
        if not self._compiling_said:
            self._compiling_said = True
            super().compiling()

    def warning(self, text: str) -> None:
        self.message(f"warning: {text}")

    def progress(self, summary: Summary) -> None:
        new_round = summary["samples_wanted"] != self.latest.get("samples_wanted")
        self.latest = summary
        if summary["status"] != "running":
            return
        if self._width is not None:
            done = _BAR_WIDTH * min(summary["samples"], summary["samples_wanted"])
            filled = done // max(summary["samples_wanted"], 1)
            line = f"[{'#' * filled:-<{_BAR_WIDTH}}] {describe_progress(summary)}"
            self._write(line[: self._width - 1])
            self._bar_shown = True
        elif new_round or time.monotonic() - self._logged >= _SECONDS_BETWEEN_LINES:
            self._logged = time.monotonic()
            self.message(f"{format_duration(summary['seconds']):>8}  {describe_progress(summary)}")

    def _write(self, text: str) -> None:
        # A closed pipe or a full log must not cost the samples that are not saved yet.
        with suppress(OSError):
            sys.stderr.write(_ERASE_LINE + text if self._bar_shown else text)
            sys.stderr.flush()
        self._bar_shown = False


def describe_progress(summary: Summary) -> str:
    """Such as "640 of 1,024 samples, error 3.2 × tolerance, 912/s"."""
    parts = [f"{summary['samples']:,} of {summary['samples_wanted']:,} samples"]
    if (levels := sum(not level["probe"] for level in summary["levels"])) > 1:
        parts[0] += f" on {levels} levels"
    if summary["failed"]:
        parts.append(f"{summary['failed']:,} failed")
    if summary["error_ratio"] is not None:
        parts.append(f"error {_rounded(summary['error_ratio'])} × tolerance")
    if summary["computed_this_run"] and summary["seconds"]:
        parts.append(f"{_rounded(summary['computed_this_run'] / summary['seconds'])}/s")
    return ", ".join(parts)


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if 10 <= number < 1e7 else f"{number:.2g}"
