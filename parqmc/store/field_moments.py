"""Means and variances of fields, with bits that do not depend on the order in which samples arrive.

Samples are the leaves of one fixed binary tree over their indices, and two blocks are merged only if they
are siblings. So a block's sums are the same whoever computes them, and a range of samples without gaps
needs at most one block for each binary digit of its length.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from parqmc.store.results import FieldStatistics


class FieldBlock(NamedTuple):
    """The moments of samples start ≤ i < start + size, where size is a power of two that divides start."""

    start: int
    size: int
    samples: int
    """Those of them that did not fail."""
    moments: np.ndarray | None
    """(5, vertices): times inside; means of state and control; their sums of squared deviations."""


class FieldSums:
    """The blocks that cover the samples added so far."""

    def __init__(self, blocks: Iterable[FieldBlock] = ()) -> None:
        self._by_start: dict[int, FieldBlock] = {}
        for block in blocks:
            self.add(block)

    @property
    def blocks(self) -> list[FieldBlock]:
        return [self._by_start[start] for start in sorted(self._by_start)]

    def add_sample(self, index: int, fields: np.ndarray | None) -> None:
        """Add `Sample.fields`, or None for a sample that was skipped."""
        moments = None
        if fields is not None:
            moments = np.zeros((5, fields.shape[1]))
            moments[:3] = fields
        self.add(FieldBlock(index, 1, int(fields is not None), moments))

    def add(self, block: FieldBlock) -> None:
        while (sibling := self._by_start.get(block.start ^ block.size)) and sibling.size == block.size:
            del self._by_start[sibling.start]
            block = _merge(sibling, block) if sibling.start < block.start else _merge(block, sibling)
        self._by_start[block.start] = block

    def covered(self, stop: int) -> np.ndarray:
        """Which of the samples below `stop` have been added."""
        mask = np.zeros(stop, dtype=bool)
        for block in self._by_start.values():
            mask[block.start : block.start + block.size] = True
        return mask

    def statistics(self) -> FieldStatistics | None:
        total = reduce(_merge, self.blocks, FieldBlock(0, 0, 0, None))
        if total.moments is None:
            return None
        inside = total.moments[0]
        means = np.where(inside > 0, total.moments[1:3], np.nan)
        variances = np.where(inside > 1, total.moments[3:] / np.maximum(inside - 1, 1), np.nan)
        return FieldStatistics(
            total.samples, inside / total.samples, means[0], variances[0], means[1], variances[1]
        )


def _merge(left: FieldBlock, right: FieldBlock) -> FieldBlock:
    """Chan's update, at each vertex: with δ = m₂ − m₁, m = m₁ + δ·n₂/n and S = S₁ + S₂ + δ²·n₁n₂/n."""
    first, second = left.moments, right.moments
    if first is None or second is None:
        moments = second if first is None else first
    else:
        moments = first + second
        delta = second[1:3] - first[1:3]
        step = delta * (second[0] / np.maximum(moments[0], 1))
        moments[1:3] = first[1:3] + step
        moments[3:] += delta * step * first[0]
    return FieldBlock(left.start, left.size + right.size, left.samples + right.samples, moments)
