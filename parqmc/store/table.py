"""The samples of one level, held by index, whatever the order in which they came."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields

import numpy as np

from parqmc.store.results import LevelSamples

COLUMNS = tuple(column.name for column in fields(LevelSamples) if column.name != "level")


class Table:
    def __init__(self, level: int, parameters: int, quantities: int) -> None:
        self.level = level
        self.count = 0
        self._held = np.zeros(0, dtype=bool)
        self.columns: dict[str, np.ndarray] = {
            "shift": np.zeros(0, dtype=np.int32),
            "omega": np.zeros((0, parameters)),
            "values": np.zeros((0, quantities)),
            **({"coarse_values": np.zeros((0, quantities))} if level else {}),
            "dofs": np.zeros(0, dtype=np.int64),
            "iterations": np.zeros(0, dtype=np.int32),
            "retried": np.zeros(0, dtype=bool),
            "failed": np.zeros(0, dtype=bool),
        }

    @property
    def capacity(self) -> int:
        return len(self._held)

    @property
    def row_bytes(self) -> int:
        return 8 + sum(column.itemsize * math.prod(column.shape[1:]) for column in self.columns.values())

    def reserve(self, rows: int) -> None:
        if rows > self.capacity:
            self._held = _padded(self._held, rows)
            for name, column in self.columns.items():
                self.columns[name] = _padded(column, rows)

    def put(self, rows: slice | np.ndarray, **columns: np.ndarray | float) -> None:
        """Set rows that have been reserved. A sample that comes twice has the same bits both times."""
        held = self._held[rows]
        self.count += len(held) - int(np.count_nonzero(held))
        self._held[rows] = True
        for name, column in self.columns.items():
            column[rows] = columns[name]

    def add(self, samples: LevelSamples) -> None:
        if len(samples.index):
            self.reserve(int(samples.index.max()) + 1)
            self.put(samples.index, **{name: getattr(samples, name) for name in self.columns})

    def held(self, stop: int) -> np.ndarray:
        """Which of the samples below `stop` are here."""
        return _padded(self._held[:stop], stop)

    def first_gap(self, start: int) -> int:
        """The lowest index from `start` on that is not here."""
        rest = self._held[start:]
        return start + (len(rest) if rest.all() else int(rest.argmin()))

    def has_failed(self, index: int) -> bool:
        return index < self.capacity and bool(self.columns["failed"][index])

    def samples(self, ranges: Iterable[range] | None = None) -> LevelSamples:
        """The rows in these ranges, or all. Where there are no gaps the arrays are views, not copies."""
        if ranges is None:
            index = np.flatnonzero(self._held)
        else:
            parts = [np.arange(part.start, part.stop) for part in ranges]
            index = np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *parts]))
        whole = len(index) and index[-1] - index[0] + 1 == len(index)
        rows = slice(index[0], index[-1] + 1) if whole else index
        columns = {name: column[rows] for name, column in self.columns.items()}
        return LevelSamples(self.level, index, coarse_values=columns.pop("coarse_values", None), **columns)


def true_ranges(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    """(start, stop) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def _padded(array: np.ndarray, rows: int) -> np.ndarray:
    padded = np.zeros((rows, *array.shape[1:]), dtype=array.dtype)
    padded[: len(array)] = array
    return padded
