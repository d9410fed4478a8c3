"""The coverage benchmark's truths, against values that were computed apart from it too."""

import numpy as np
import pytest
from scipy.special import iv

from benchmarks.coverage.case import draw, only
from benchmarks.coverage.reference import NORMS, Fitted, split
from benchmarks.coverage.straight_parts import Square
from benchmarks.coverage.tally import family_names, run_case
from parqmc.job.loading import build_job
from parqmc.model.control_model import ControlModel


def disc(**data):
    data = {"is_held": lambda r: r == 1} | data
    return Fitted([split(0, 0.4, 0.5, 0.8, 1)], 0.01, measure=lambda r: 2 * np.pi * r, **data).solve()


def test_the_disc_has_its_bessel_solution():
    assert disc()["first"] == pytest.approx((1 - 1 / iv(0, np.sqrt(10j))).real, abs=1e-10)


# By another 1D code, of degree 9.
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            {"diffusion": lambda r: np.where(r < 0.5, 10, 1)},
            [0.990146359, 1.078318102, 7.065525150, 0.739803134],
        ),
        (
            {"is_held": lambda r: r < 0, "transfer": 5, "ambient": 0.2},
            [0.476980212, 1.488747459, 4.833046543, 0.230546756],
        ),
        (
            {"control_weight": lambda r: r < 0.4, "target_weight": lambda r: (r > 0.5) & (r < 0.8)},
            [0.874581372, 0.536274088, 4.468764071, 0.482295550],
        ),
    ],
)
def test_radial_problems(data, expected):
    assert list(only(disc(**data), *NORMS).values()) == pytest.approx(expected, abs=2e-9)


def test_the_l_shape_agrees_with_fitted_hp_elements_of_ngsolve():
    part = Square(np.random.default_rng(0))
    part.alpha = 0.01
    found = only(part.without_corner(0.25, 0.25).solve(), *NORMS)
    assert list(found.values()) == pytest.approx([1.15064, 1.026842, 7.277104, 0.9267669], rel=3e-6)


@pytest.mark.parametrize(
    ("family", "seed"),
    [("maximum-beside-a-vertex", 2010), ("small-tolerance", 2006), ("thin-layer", 2007)],
    ids=["a peak as far from a vertex on similar meshes", "two changes small by chance", "a slow start"],
)
def test_jobs_whose_levels_mislead_hold_their_truths(family, seed):
    assert family in family_names()
    outcome = run_case(family, seed, seconds=600)
    assert outcome.status == "converged" and max(outcome.misses.values()) < 1


def test_a_3d_part_with_many_edges_is_refined_in_half_steps_and_holds_its_truths():
    meshes = ControlModel(build_job(draw("windows-3d", 5)[0].tables)).meshes
    assert meshes.stride == 0.5 and meshes.cell_count(2) < 20 * meshes.cell_count(0)
    outcome = run_case("windows-3d", 5, seconds=600)
    assert outcome.status == "converged" and max(outcome.misses.values()) < 1
