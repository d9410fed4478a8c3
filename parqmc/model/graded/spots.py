"""Where a job's solution varies fast, for all its likely shapes: found by cutting them, with no solve."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.cut.pieces.records import BOUNDARY, INTERFACE, SEAM
from parqmc.fem.problem import Problem
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.geometry.extent import coverage
from parqmc.geometry.features.subdivision import Search
from parqmc.geometry.features.turns import sharp_turns
from parqmc.job.automatic import parameter_ranges
from parqmc.job.job import Job
from parqmc.job.memory import most_cells
from parqmc.mesh.grading import Grading, Spots
from parqmc.model.features import FoundFeatures, find_features
from parqmc.model.graded.corners import Corners, find_corners
from parqmc.model.graded.regions import small_regions, thin_regions
from parqmc.model.graded.surfaces import Facets, Surfaces
from parqmc.model.graded.sweeps import thinned, with_sweeps
from parqmc.model.statement import problem_of

# Shapes with a parameter further out than this share meet coarser cells.
_UNLIKELY = 1e-6
_MOST_PASSES = 4
_FEW_SHAPES = {2: 5, 3: 3}
_MANY_SHAPES = 32
_MOST_FACETS = 250_000
# By dimension: how closely a corner is to be placed, over the bulk's length; and cells that place it better,
# over its doubt.
_DOUBTS = {2: (1e-4, 0.5), 3: (2e-2, 3.0)}
# λ of the small features that have a width. A small source or cold spot gives nearly a logarithm.
_FEATURE_EXPONENTS = {"gap": 0.6, "wall": 1.0, "detail": 0.7, "patch": 0.4, "contact": 0.3, "peak": 0.4}
# Of the bulk's length: a thinner source acts as a line or a sheet.
_THIN = 0.05
# λ of a tip of about 26°, the λ that sharper ones are graded like, and how their weight grows with λ.
_CUSP, _CUSP_EXPONENT, _CUSP_POWER = 7.0, 0.65, 4
_PROBE_EXPONENTS = {2: 1.5, 3: 1.2}
# No cell on a curved face is wider than this share of its radius.
_WIDEST_ON_CURVES = 0.9
# Of a box of `sharp_turns`: the widest cell there, unless the turn moves by so many of those.
_TURN_WIDTH, _WIDEST_SWEEP = 1.5, 4.0
_IDLE = 1e-30  # the weight of a spot that only bounds the cells' width


def pilot_omegas(job: Job, count: int) -> np.ndarray:
    """(count, parameters): a Latin hypercube from the job's seed; one row if nothing is random."""
    if not job.distributions:
        return np.empty((1, 0))
    random = np.random.default_rng([job.sampling.seed, count])
    shares = random.permuted(np.tile((np.arange(count) + 0.5) / count, (len(job.distributions), 1)), axis=1)
    return np.column_stack([each.quantile(row) for each, row in zip(job.distributions, shares, strict=True)])


class _Shape(NamedTuple):
    """What cutting one shape has shown."""

    corners: Corners
    smooth: Spots
    """On its curved faces and in its boundary layers."""
    sheets: Spots
    resolved: bool
    """Whether a finer mesh would show no more of those."""
    facets: int


def find_grading(job: Job) -> Grading:
    """Each pass cuts a mesh that is graded by the last, until that resolves all the faces that it shows."""
    problem, bulk = problem_of(job), _bulk(job)
    generation, length = bulk.coarsest(order=1), bulk.length
    spots = small = _small_features(job, problem, bulk, generation)
    for _ in range(_MOST_PASSES):
        surfaces = Surfaces(problem, replace(bulk, spots=spots).mesh(generation, 1, most_cells(job)))
        shapes = list(_survey(job, surfaces, length, _FEW_SHAPES[job.dimension]))
        if not shapes:
            return replace(bulk, spots=small)
        smooth, singular = (
            thinned(Spots.joined([each.smooth for each in shapes])),
            _singular(job, shapes, length),
        )
        if all(each.resolved for each in shapes) and np.isinf(singular.widest).all():
            break
        spots = Spots.joined([small, smooth, singular])
    count = min(_MANY_SHAPES, _MOST_FACETS // max(each.facets for each in shapes))
    if (
        count > _FEW_SHAPES[job.dimension]
        and job.distributions
        and singular.sweeps[singular.exponents < 0.9].any()
    ):
        singular = _singular(
            job, [*shapes, *_survey(job, surfaces, length, count, corners_only=True)], length
        )
    singular.widest[:] = np.inf
    sheets = thinned(Spots.joined([each.sheets for each in shapes]))
    return replace(bulk, spots=Spots.joined([small, smooth, singular, sheets]))


def probes(job: Job, length: float) -> Spots:
    """The points at which quantities are taken. There the error falls like h^(p+1), and not like h^(2p)."""
    names = [name for name, quantity in job.quantities.items() if quantity.point is not None]
    if not names or job.discretization.order == 1:
        return _none(job)
    keys = [f"quantities.{name}.point.{axis}" for name in names for axis in AXES[: job.dimension]]
    program, omegas = Program([*map(job.expression, keys)], job.parameter_names, ()), pilot_omegas(job, 8)
    points = np.nan_to_num([program(np.empty((0, 1)), omega) for omega in omegas]).reshape(-1, job.dimension)
    spots = Spots.at(points, exponents=_PROBE_EXPONENTS[job.dimension])
    return thinned(with_sweeps(spots, np.arange(len(omegas)).repeat(len(names)), length))


def _bulk(job: Job) -> Grading:
    """The grading without spots."""
    box, level_set = np.array(job.geometry.box, float), job.expression("geometry.level_set")
    program, medians = Program([level_set], job.parameter_names, AXES[: job.dimension]), job.medians
    ranges = parameter_ranges(dict(zip(job.parameter_names, job.distributions, strict=True)), _UNLIKELY)
    cover, thickness = coverage(level_set, box, ranges, lambda points: program(points, medians)[0])
    sides = np.ptp(box, axis=1)
    return Grading(box, min(thickness or np.inf, sides.max() / 2, sides.min()), cover, _none(job))


def _none(job: Job) -> Spots:
    return Spots.at(np.empty((0, job.dimension)))


def _small_features(job: Job, problem: Problem, bulk: Grading, generation: int) -> Spots:
    """Holes, patches and peaks that are smaller than the cells of this generation."""
    cell, length = bulk.width(generation), bulk.length
    found = find_features(job, cell)
    features = [each for each in found.features if each.width or each.kind == "pole"]
    if found.faces.on_part > 1:
        surfaces, cut = Surfaces(problem, bulk.mesh(generation, 1, most_cells(job))), 0
        for trial, omega in enumerate(found.trials.omegas):
            with suppress(SampleError):  # a sample will meet it too, and report it with its ω
                if cut < _MOST_FACETS / 10 and (facets := surfaces.cut(omega)) is not None:
                    features += [each._replace(trial=trial) for each in small_regions(surfaces, facets, cell)]
                    cut += len(facets.cells) if facets.loaded.any() else _MOST_FACETS
    widths = np.array([each.width for each in features])
    spots = Spots.at(
        np.reshape([each.place for each in features], (-1, job.dimension)),
        radii=widths / 2,
        scales=widths / 2,
        exponents=np.array([_FEATURE_EXPONENTS.get(each.kind, 0.5) for each in features]),
        widest=np.where(widths > 0, 0.95 * widths / np.sqrt(job.dimension), np.inf),
    )
    spots = thinned(with_sweeps(spots, np.array([each.trial for each in features], int), length))
    return Spots.joined([spots, *_turns(job, found, cell, length)])


def _turns(job: Job, found: FoundFeatures, cell: float, length: float) -> Iterator[Spots]:
    """Cells that follow a slender shape into its tips. A tip that moves far is graded like a crack's."""
    search = Search(np.array(job.geometry.box, float), cell, job.parameter_names, found.trials.omegas)
    for boxes in sharp_turns(found.faces, search):
        size = _TURN_WIDTH * boxes.size
        spots = Spots.at(boxes.centres.T, radii=size / 2, exponents=0.5, widest=size)
        spots = thinned(with_sweeps(spots, boxes.members, length))
        is_swept = spots.radii > _WIDEST_SWEEP * size
        yield spots._replace(
            widest=np.where(is_swept, np.inf, size),
            scales=np.where(is_swept, 0, size),
            weights=np.where(is_swept, 1, _IDLE),
        )


def _survey(
    job: Job, surfaces: Surfaces, length: float, count: int, corners_only: bool = False
) -> Iterator[_Shape]:
    for omega in pilot_omegas(job, count):
        with suppress(SampleError):  # a sample will meet it too, and report it with its ω
            if (facets := surfaces.cut(omega)) is None:
                continue
            smooth = _none(job)
            if not corners_only:
                some = facets.one_a_cell()
                smooth = Spots.joined(
                    [_curves(job, surfaces, some, length), _layers(job, surfaces, some, length)]
                )
            resolved = bool((smooth.radii <= 0.7 * smooth.scales).all())
            corners, sheets = find_corners(surfaces, facets, length), _sheets(surfaces, facets, length)
            yield _Shape(corners, smooth, sheets, resolved, len(facets.cells))


def _curves(job: Job, surfaces: Surfaces, facets: Facets, length: float) -> Spots:
    """A hole or a fillet concentrates the flux. A rounded outer corner only has to be followed."""
    facets = facets.take(surfaces.curved[facets.faces])
    curvatures = surfaces.local_shape(facets, facets.centres).curvatures
    tight = np.abs(curvatures) * length > 0.8
    facets, curvatures = facets.take(tight), curvatures[tight]
    sizes = surfaces.mesh.sizes[facets.cells]
    # What a facet shows of a far smaller radius is not to be trusted. The next pass looks closer.
    radii = np.maximum(1 / np.abs(curvatures), sizes / 4)
    hollow = (facets.kinds == BOUNDARY) & (curvatures < 0)
    exponents = np.select(
        [hollow & facets.dirichlet, hollow, facets.kinds == INTERFACE], [0.7, 0.9, 1.0], 1.7
    )
    widest = _WIDEST_ON_CURVES * radii
    exponents = np.minimum(exponents, job.discretization.order + 0.5)
    return Spots.at(facets.centres.T, radii=sizes / 2, scales=radii, exponents=exponents, widest=widest)


def _layers(job: Job, surfaces: Surfaces, facets: Facets, length: float) -> Spots:
    """A reaction or a cheap control makes the solution fade from a boundary like exp(−k·distance)."""
    control = job.alpha**-0.5 if job.control_kind == "distributed" else 0.0
    rates = np.hypot(facets.reaction, control)
    if not rates.any():
        return _none(job)
    with np.errstate(divide="ignore", invalid="ignore"):
        depths = 2 * np.sqrt(facets.diffusion.min(axis=0) / rates)
        # A coating or a joint that is thinner than this has no layer of its own.
        inwards = np.where(facets.diffusion[0] <= facets.diffusion[1], -0.5, 0.5) * facets.normals
        deeper = surfaces.diffusion_at(facets.centres + np.fmin(depths, length) * inwards)
        depths = np.fmax(depths, 2 * np.sqrt(deeper / rates))
    driven = (
        facets.dirichlet | (facets.transfer > 0) | facets.values.any(axis=0) | (facets.kinds == INTERFACE)
    )
    driven |= (facets.kinds == SEAM) & (facets.reaction > 0)
    thin = driven & (depths < 0.6 * length)
    scales, radii = depths[thin], surfaces.mesh.sizes[facets.cells[thin]] / 2
    # λ = −1 stands for the fast fading. The weight gives the layer all the energy of the part.
    return Spots.at(
        facets.centres.T[thin], radii=radii, scales=scales, exponents=-1.0, weights=(scales / length) ** 3
    )


def _sheets(surfaces: Surfaces, facets: Facets, length: float) -> Spots:
    """A thin source's kink costs as much as a switch of the boundary condition that may lie anywhere."""
    facets = thin_regions(facets, _THIN * length)
    spans = (facets.corners[:, 1] - facets.corners[:, 0]).T / 2
    sizes = surfaces.mesh.sizes[facets.cells]
    radii = sizes / 2 if len(facets.corners) == 3 else surfaces.curved[facets.faces] * sizes**2 / (4 * length)
    return Spots.at(facets.centres.T, half_spans=spans, radii=radii, exponents=0.5, sweeps=length)


def _with_cusps(corners: Corners) -> Corners:
    """The solution is smooth in a thin tip beside a curved face, but chords misplace it, by far."""
    is_cusp = (corners.exponents > _CUSP) & (corners.doubts > 0)
    return corners._replace(
        exponents=np.where(is_cusp, _CUSP_EXPONENT, corners.exponents),
        weights=np.where(is_cusp, (corners.exponents / _CUSP) ** _CUSP_POWER, corners.weights),
        doubts=corners.doubts * np.where(is_cusp, corners.exponents / np.pi, 1),
    )


def _singular(job: Job, shapes: list[_Shape], length: float) -> Spots:
    """The corners that are too singular for the job's order, each with the region that it moves about in.

    Where a corner's place is in doubt by more than it moves, `widest` asks for a closer look.
    """
    numbers = np.repeat(np.arange(len(shapes)), [len(each.corners.centres) for each in shapes])
    corners = Corners(*map(np.concatenate, zip(*(each.corners for each in shapes), strict=True)))
    if job.dimension == 2:
        corners = _with_cusps(corners)
    felt = corners.exponents < job.discretization.order - 0.01
    corners = corners.take(felt)
    spots = Spots.at(
        corners.centres,
        half_spans=corners.half_spans,
        radii=corners.doubts,
        sweeps=corners.doubts,
        scales=corners.scales,
        exponents=corners.exponents,
        weights=corners.weights,
    )
    spots = with_sweeps(spots, numbers[felt], length)
    allowed, closer = _DOUBTS[job.dimension]
    unsure = (corners.exponents < 0.9) & (corners.doubts > np.maximum(allowed * length, spots.sweeps / 4))
    return thinned(spots._replace(widest=np.where(unsure, closer * corners.doubts, np.inf)))
