"""What the readers give, and what several of them need."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from parqmc.errors import InputError
from parqmc.geometry.outlines.outline import Outline
from parqmc.geometry.solids.bores import RoundHole
from parqmc.geometry.solids.solid import Solid

if TYPE_CHECKING:
    from parqmc.geometry.solids.voxels import VoxelSolid

PartChoice: TypeAlias = int | Literal["all"] | None
_MOST_LISTED = 12


class OutlinePart(NamedTuple):
    outline: Outline
    unit: str | None
    """That of the file's own coordinates, if it states one."""
    notes: list[str]
    """What was left out or mended, in sentences."""


class SolidPart(NamedTuple):
    solid: "Solid | VoxelSolid"
    """With its round holes plugged."""
    holes: list[RoundHole]
    unit: str | None
    notes: list[str]


def place(point: ArrayLike) -> str:
    """A point as a message gives it."""
    return "(" + ", ".join(f"{round(each, 12) + 0.0:.6g}" for each in np.asarray(point).tolist()) + ")"


def choose_part(descriptions: Sequence[str], choice: PartChoice, plural: str, hint: str = "") -> list[int]:
    """The indices that the key `part` asks for. It is needed if there are several."""
    count = len(descriptions)
    if choice == "all" or (choice is None and count == 1):
        return list(range(count))
    if isinstance(choice, int) and 1 <= choice <= count:
        return [choice - 1]
    lines = [f"  part = {number}: {text}" for number, text in enumerate(descriptions[:_MOST_LISTED], 1)]
    if count > _MOST_LISTED:
        lines.append(f"  and {count - _MOST_LISTED:,} smaller ones")
    cause = f"it holds {count:,} {plural}" if choice is None else f"it has no part {choice}"
    raise InputError(
        "\n".join([f'{cause}. Choose one with the key part, or take part = "all".{hint}', *lines])
    )


def cluster_labels(count: int, first: ArrayLike, second: ArrayLike) -> NDArray[np.int64]:
    """For each of `count` things, the number of its group, if each `first` belongs with its `second`."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(np.size(first), dtype=bool), (first, second)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
