"""Data that vary much within a small part of a cell, with no comparison to show it: peaks, steps and poles.

Each smooth term of a formula is searched by itself. A box is clear if the term's interval there is narrow
beside all that the term does. Where tiny boxes remain, its values at growing distances tell what it is.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from parqmc.formula.expression import Expression, apply, number, walk
from parqmc.formula.program import Program
from parqmc.geometry.faces.structure import COMPARISONS, Attribute, degree, varies
from parqmc.geometry.features.feature import Feature, rounded_place
from parqmc.geometry.features.subdivision import (
    FINEST,
    Boxes,
    Family,
    Search,
    directions,
    families,
    is_searchable,
)

_SIGNIFICANT = 0.15
"""The share of a term's range that it must be able to vary by in a box, for the search to go on there."""
_MOST_OF_IT = 0.6
"""A term is narrow if it does this share of a cell's variation within a quarter of the cell."""
_WIDTHS_A_RISE = 4.5
"""A Gaussian is about this many times as wide as the distance in which it changes by `_MOST_OF_IT`."""
_LEAST_EXPONENT = 0.04
_BORDERLINE = 0.05


class Datum(NamedTuple):
    """A formula of the problem."""

    formula: Expression
    on_boundary: bool = False
    power: float = 1
    """The power of it that needs an integral; infinite if it needs a bound."""


def narrow_data(data: Mapping[str, Datum], level_set: Expression, search: Search) -> list[Feature]:
    """The peaks, poles and hidden jumps of the data by key, where they act on the part."""
    terms: dict[tuple[Expression, bool], tuple[str, Expression]] = {}
    for key, datum in data.items():
        for term, acts in _smooth_terms(datum.formula, {*search.axes, *search.parameters}):
            terms.setdefault((term, datum.on_boundary), (key, acts))
    listed, features = list(terms.items()), list[Feature]()
    with np.errstate(all="ignore"):
        for family in families({index: term for index, ((term, _), _) in enumerate(listed)}, search):
            found = [each for boxes in _steep_boxes(family) for each in _examined(family, boxes)]
            found = _without_flanks(found, search.cell)
            for source in sorted({source for source, _, _ in found}):
                key, acts = listed[source][1]
                own = [(each, codimension) for number, each, codimension in found if number == source]
                features += _acting(
                    own, key, data[key], Program([level_set, acts], search.parameters, search.axes), search
                )
    return features


def _smooth_terms(formula: Expression, known: set[str]) -> Iterator[tuple[Expression, Expression]]:
    """The curved summands that have no jump, each with a formula that is 0 where it is switched off."""
    flatness = Attribute(degree)
    is_mixed = Attribute[bool](
        lambda node, arguments: (
            any(arguments)
            or not node.variables <= known
            or (varies(node) and (node.op in COMPARISONS or node.op in ("where", "sign", "surface")))
            or (node.op == "external" and not node.payload.lipschitz)
        )
    )
    acting = {formula: number(1)}
    for node in reversed(walk([formula])):
        if (
            node not in acting
            or flatness(node) < 2
            or node.op in COMPARISONS
            or node.op in ("sign", "surface")
        ):
            continue
        is_scaled = node.op == "mul" and not all(map(varies, node.args))
        if not (is_mixed(node) or is_scaled or node.op in ("add", "sub", "neg")):
            yield node, acting[node]
            continue
        switches = dict.fromkeys(node.args, number(1))
        if node.op == "where":
            switches = {node.args[1]: node.args[0], node.args[2]: apply("eq", node.args[0], 0)}
        elif node.op == "mul":
            switches = {node.args[0]: node.args[1], node.args[1]: node.args[0]}
        for argument, switch in switches.items():
            is_usable = switch.variables <= known and all(each.op != "surface" for each in walk([switch]))
            acts = (
                acting[node] * apply("ne", switch, 0) if is_usable and is_searchable(switch) else acting[node]
            )
            acting[argument] = acting.get(argument, number(0)) + acts


def _steep_boxes(family: Family) -> Iterator[Boxes]:
    """For each member and cell, one of the smallest boxes in which the term may still vary much."""
    search, boxes = family.search, family.whole_box()
    least, greatest = np.full(len(boxes.members), np.inf), np.full(len(boxes.members), -np.inf)
    small: list[Boxes] = []
    while len(boxes.members) and boxes.size > FINEST * search.cell / 2:
        values = family.values(boxes.members, boxes.centres)
        finite = np.isfinite(values)
        np.minimum.at(least, boxes.members[finite], values[finite])
        np.maximum.at(greatest, boxes.members[finite], values[finite])
        (bounds,) = family.enclose([family.formula], boxes)
        scale = np.maximum(greatest - least, 1e-9 * np.abs(greatest))[boxes.members]
        steep = np.flatnonzero(bounds.width > _SIGNIFICANT * np.nan_to_num(scale, posinf=0))
        # The widest come first: a pole's own box must outlast those on its flanks.
        steep = steep[np.argsort(-bounds.width[steep], kind="stable")]
        boxes = boxes.select(steep)
        if boxes.size < search.cell / 4:
            small.append(boxes)
        boxes = family.next_boxes(boxes, bounds.width[steep])
    members, centres = np.empty(0, int), np.empty((len(search.box), 0))
    for boxes in reversed(small):
        both = Boxes(np.append(members, boxes.members), np.hstack([centres, boxes.centres]), boxes.sides)
        chosen = family.one_a_cell(both)
        if len(new := chosen[chosen >= len(members)]):
            yield both.select(new)
        members, centres, _ = both.select(chosen)


def _examined(family: Family, boxes: Boxes) -> Iterator[tuple[int, Feature, int]]:
    """Each box's formula, its feature if it has one, and for a pole the codimension.

    A pole's `order` is for now the exponent β of its growth r^(−β).
    """
    search, dimension = family.search, len(boxes.sides)
    is_finest = boxes.size <= FINEST * search.cell
    distances = search.cell * 2.0 ** np.arange(math.floor(math.log2(boxes.size / search.cell)), 1)
    # Turned a little, so that no ray runs along a line of poles.
    turn = np.linalg.qr(np.eye(dimension) + 0.2 * np.tri(dimension, k=-1))[0]
    rays = turn @ directions(dimension).reshape(dimension, -1)
    points = boxes.centres[:, None, None] + (distances[:, None] * rays[:, None])[..., None]
    around, centre = family.values(boxes.members, points), family.values(boxes.members, boxes.centres)
    variation = np.fmax.accumulate(np.fmax.reduce(np.abs(around - centre), axis=1))
    rise = distances[np.argmax(variation >= _MOST_OF_IT * variation[-1], axis=0)]
    is_narrow = (rise <= search.cell / 4) & (variation[-1] > 1e-6 * np.abs(centre))
    exponents, codimensions = np.zeros(len(centre)), np.full(len(centre), dimension)
    if is_finest:
        near, far = np.fmin.reduce(np.abs(around[[6, 9]]), axis=1)
        exponents = np.log2(near / far) / 3
        codimensions = _codimensions(family, boxes, 1e3 * far)
    for box in np.flatnonzero(is_narrow | (exponents > _LEAST_EXPONENT)):
        member, width = boxes.members[box], _WIDTHS_A_RISE * float(rise[box])
        feature = Feature("peak", tuple(boxes.centres[:, box]), width, trial=int(family.trials[member]))
        if exponents[box] > _LEAST_EXPONENT:
            feature = feature._replace(kind="pole", width=0.0, order=float(exponents[box]))
        elif is_finest and rise[box] <= 4 * boxes.size:
            feature = feature._replace(kind="jump", width=0.0, order=1.0)
        yield int(family.sources[member]), feature, int(codimensions[box])


def _without_flanks(found: list[tuple[int, Feature, int]], cell: float) -> list[tuple[int, Feature, int]]:
    """Beside a pole or a jump, the term looks like a narrow peak."""
    is_peak = np.array([feature.kind == "peak" for _, feature, _ in found])
    if is_peak.all() or not is_peak.any():
        return found
    from scipy.spatial import KDTree

    rows = np.array(
        [[*np.divide(each.place, 2 * cell), 2 * source, 2 * each.trial] for source, each, _ in found]
    )
    is_far = KDTree(rows[~is_peak]).query(rows)[0] > 1
    return list(itertools.compress(found, is_far | ~is_peak))


def _codimensions(family: Family, boxes: Boxes, large: np.ndarray) -> np.ndarray:
    """Of a set of poles, by how many of the boxes around one of them it passes through."""
    dimension, side = len(boxes.sides), 64 * boxes.size
    steps = np.sign(directions(dimension).reshape(dimension, -1))
    touched = 0
    for step in steps.T:
        beside = Boxes(boxes.members, boxes.centres + side * step[:, None], np.full((dimension, 1), side))
        touched += family.enclose([family.formula], beside)[0].width > large
    return np.where(touched == 0, dimension, np.where((touched < 8) & (dimension == 3), 2, 1))


def _acting(
    found: list[tuple[Feature, int]], key: str, datum: Datum, program: Program, search: Search
) -> Iterator[Feature]:
    """Those on the part, or its boundary, where the term is switched on. `program` gives φ and the switch."""
    dimension = len(search.box)
    rays = np.concatenate([np.zeros((dimension, 1)), directions(dimension).reshape(dimension, -1)], axis=1)
    for trial, omega in enumerate(search.omegas):
        if not (here := [(each, codimension) for each, codimension in found if each.trial in (trial, -1)]):
            continue
        # A line was found once a cell, and may cross the boundary anywhere in that cell.
        radii = [
            search.cell
            if datum.on_boundary and (each.kind != "pole" or codimension < dimension)
            else each.width or 8 * FINEST * search.cell
            for each, codimension in here
        ]
        points = np.transpose([each.place for each, _ in here])[:, None] + rays[..., None] * radii
        clamped = search.clamp(points)
        phi, acts = program(clamped.reshape(dimension, -1), omega).reshape(2, *points.shape[1:])
        inside = (phi < 0) & (clamped == points).all(axis=0)
        matters = (inside & (acts != 0)).any(axis=0) & ~(datum.on_boundary & inside.all(axis=0))
        for index in np.flatnonzero(matters):
            (each, codimension), radius = here[index], radii[index]
            order = each.order
            if each.kind == "pole":
                room = max(codimension - datum.on_boundary, 1) - datum.power * each.order
                order = min(round(room, 2), 2.0) if room > _BORDERLINE else 0.0
            place = rounded_place(each.place, max(radius, search.cell / 8))
            yield each._replace(place=place, key=key, order=order, trial=trial)
