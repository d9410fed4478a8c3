"""Small sources with flat sides, in a unit disc that is held at 0. The truths are its Green's function's."""

import math

import pytest

import parqmc

# The mean of −log r over the unit square about its centre.
SQUARE = 1.5 + math.log(2) / 2 - math.pi / 4


def heated(width, height, **tables):
    chip = {"inside": f"rotate(rectangle(0, 0, {width}, {height}), 0.4)", "source": 1 / (width * height)}
    return parqmc.build_job(
        {
            "geometry": {"level_set": "circle(0, 0, 1)"},
            "control": {"kind": "none"},
            "materials": {"chip": chip},
            "quantities": {"top": {"max": "state"}},
            "sampling": {"relative_tolerance": {"top": 0.01}, "multilevel": True},
        }
        | tables
    )


@pytest.mark.parametrize(
    ("width", "height", "top"),
    [
        (0.002, 0.002, SQUARE - math.log(0.002)),
        (0.05, 0.05, SQUARE - math.log(0.05)),
        (0.2, 1e-6, 1 - math.log(0.1)),
    ],
)
def test_the_hot_spot_of_a_chip_or_a_track_lies_in_its_interval(width, height, top):
    summary = parqmc.run(heated(width, height)).summary
    low, high = summary["quantities"]["top"]["interval"]
    assert summary["status"] == "converged"
    assert low < top / (2 * math.pi) < high


def test_a_uniform_mesh_that_is_too_coarse_for_a_chip_says_so():
    sampling = {"relative_tolerance": {"top": 0.5}, "multilevel": True, "max_levels": 3}
    summary = parqmc.run(heated(0.002, 0.002, mesh={"size": 0.1}, sampling=sampling)).summary
    assert summary["status"] == "budget-spent"
    assert any(
        "a small region of a material or of the data at (x, y) = (0, 0)" in note for note in summary["notes"]
    )
