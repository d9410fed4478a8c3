"""Lengths of time as people type them."""

import math
import re

from parqmc.errors import InputError

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_WITH_UNIT = re.compile(
    rf"({_NUMBER})\s*(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\s*"
)
_CLOCK = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})")


def parse_duration(text: str, option: str, bare_unit: str = "s") -> float:
    """Seconds, from 90s, 1.5h, 1h30m, or SLURM's forms: MM:SS, HH:MM:SS, D-HH, D-HH:MM and D-HH:MM:SS."""
    typed = text.strip().lower() if len(text) < 100 else ""
    if re.fullmatch(_NUMBER, typed):
        typed += bare_unit
    seconds = math.nan
    if typed and not _WITH_UNIT.sub("", typed):
        seconds = sum(float(number) * _UNITS[unit[0]] for number, unit in _WITH_UNIT.findall(typed))
    elif clock := _CLOCK.fullmatch(typed):
        days, parts = clock[1], clock[2].split(":")
        units = "hms" if days or len(parts) == 3 else "ms"
        seconds = int(days or 0) * _UNITS["d"]
        seconds += sum(int(part) * _UNITS[unit] for part, unit in zip(parts, units, strict=False))
    if not math.isfinite(seconds):
        raise InputError(f"{option} {text!r} is not a length of time. Write it as 90s, 30m, 2h or 01:30:00.")
    return seconds


def is_slurm_time(text: str) -> bool:
    """Whether SLURM reads this as it stands."""
    return text.isascii() and _CLOCK.fullmatch(text) is not None


def format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    hours, minutes = divmod(int(seconds) // 60, 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min {int(seconds) % 60:02d} s"
