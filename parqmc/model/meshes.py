"""The background meshes of a job's levels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parqmc.job.job import Job
from parqmc.mesh.mesh import Mesh, grid_mesh

Setup = Mapping[str, np.ndarray]


class Meshes(ABC):
    """Each level's mesh is built on first use, and is nested in the next. Pickling leaves them behind."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @abstractmethod
    def __getitem__(self, level: int) -> Mesh: ...

    @abstractmethod
    def cell_count(self, level: int) -> int:
        """A level's simplices, or about as many, without building it. The same on every call."""

    @abstractmethod
    def cell_width(self, level: int) -> float:
        """Of the cells in the bulk of the part."""

    @abstractmethod
    def first_vertices(self, level: int) -> NDArray[np.intp]:
        """The number on this level of each vertex of level 0."""

    @property
    def stride(self) -> float:
        """The share of a usual refinement that lies between two levels."""
        return 1.0

    @property
    def fastest_order(self) -> float:
        """At which these meshes can lower an error from level to level, whatever the elements."""
        return np.inf

    def width_at(self, points: NDArray[np.float64], level: int) -> NDArray[np.float64]:
        """The width of the cells at points (dim, points) of the box."""
        return np.full(points.shape[1], self.cell_width(level))

    def setup(self) -> dict[str, np.ndarray]:
        """What it takes besides the job to build the same meshes again."""
        return {}

    def describe(self, levels: int) -> dict[str, Any]:
        """The box, and the elements and meshes of the first levels, as plain data."""
        return {
            "kind": self.job.mesh.kind,
            "box": [list(ends) for ends in self.job.geometry.box],
            "levels": [self.describe_level(level) for level in range(levels)],
        }

    def describe_level(self, level: int) -> dict[str, Any]:
        width = self.cell_width(level)
        return {"order": self.job.discretization.order, "cells": self.cell_count(level), "size": width}


class UniformMeshes(Meshes):
    """A grid or Netgen's mesh, halved everywhere from level to level."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._built: list[Mesh] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return UniformMeshes, (self.job,)

    def __getitem__(self, level: int) -> Mesh:
        while len(self._built) <= level:
            self._built.append(self._built[-1].refined() if self._built else self._first())
        return self._built[level]

    def cell_count(self, level: int) -> int:
        return self.job.mesh.cell_count(self.job.geometry.box, level)

    def cell_width(self, level: int) -> float:
        """The longest side of a level's rectangles; for a Netgen mesh, about the length of its edges."""
        box = self.job.geometry.box
        sides = zip(box, self.job.mesh.rectangles(box), strict=True)
        return max((high - low) / count for (low, high), count in sides) / 2**level

    def first_vertices(self, level: int) -> NDArray[np.intp]:
        numbers = np.arange(self[0].points.shape[1])
        for finer in range(1, level + 1):
            numbers = self[finer].coarse_vertices()[numbers]
        return numbers

    def _first(self) -> Mesh:
        box, section = self.job.geometry.box, self.job.mesh
        if section.kind == "netgen":
            from parqmc.mesh.netgen import netgen_mesh

            return netgen_mesh(box, section.size or 0)
        return grid_mesh(box, section.rectangles(box))
