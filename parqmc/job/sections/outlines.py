"""The tables that name shapes drawn in files."""

import os
from typing import Any

from pydantic import Field

from parqmc.job.sections.section import Section
from parqmc.job.sections.values import (
    FileName,
    Positive,
)


class OutlineSection(Section):
    """A shape drawn by the points in a CSV file. `NAME = "part.csv"` is short for `{ file = "part.csv" }`."""

    file: FileName = Field(description="The CSV file, relative to the job file.")
    scale: Positive = Field(1.0, description="Multiplies the file's coordinates, such as 0.001 for mm to m.")

    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | os.PathLike) else given
