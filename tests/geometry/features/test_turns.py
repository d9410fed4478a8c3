"""Slender ellipses, whose tips no coarse mesh sees."""

import numpy as np
import pytest
from scipy.special import ellipe

import parqmc
from parqmc.fem.formulas import faces_of
from parqmc.geometry.features.subdivision import Search
from parqmc.geometry.features.turns import sharp_turns
from parqmc.model.statement import problem_of


def plate_without(hole, **tables):
    return parqmc.build_job(
        {
            "definitions": {"hole": hole},
            "geometry": {"level_set": "difference(rectangle(0, 0, 1.5, 1), hole)"},
            "control": {"kind": "none"},
            "boundaries": {"air": {"transfer": 1}, "wall": {"on": "hole", "neumann": 1}},
        }
        | tables
    )


def turns_of(hole):
    job = plate_without(hole)
    box = np.array(job.geometry.box)
    found = sharp_turns(faces_of(problem_of(job), box), Search(box, 0.3, (), np.empty((1, 0))))
    return [boxes for boxes in found if len(boxes.members)]


@pytest.mark.parametrize("hole", ["ellipse(0.1, 0, 0.3, 0.015)", "((x - 0.1)/0.3)^2 + (y/0.015)^2 - 1"])
def test_the_smallest_boxes_lie_at_the_tips_and_are_a_few_of_their_radii_wide(hole):
    smallest, radius = turns_of(hole)[-1], 0.015**2 / 0.3
    assert radius / 4 < smallest.size < 6 * radius
    x, y = smallest.centres
    assert np.hypot(np.abs(x - 0.1) - 0.3, y).min() < 3 * radius


@pytest.mark.parametrize("hole", ["circle(0, 0, 0.01)", "max(ellipse(0, 0, 0.3, 0.015), 0.4 - hypot(x, y))"])
def test_a_circle_has_no_turn_nor_has_an_ellipse_that_bounds_nothing(hole):
    assert turns_of(hole) == []


@pytest.mark.parametrize("seed", range(4))
def test_the_heat_from_a_slender_hole_lies_within_its_error_bar(seed):
    random = np.random.default_rng(seed)
    long, ratio = 10 ** random.uniform(-2, -0.6), random.uniform(10, 30)
    job = plate_without(
        f"rotate(ellipse(0.1, 0.05, {long}, {long / ratio}), {random.uniform(0, 3)})",
        quantities={"heat": {"flux": "wall"}},
        sampling={"relative_tolerance": 2e-3},
    )
    summary = parqmc.run(job).summary
    low, high = summary["quantities"]["heat"]["interval"]
    assert summary["status"] == "converged"
    assert low < 4 * long * ellipe(1 - ratio**-2) < high
