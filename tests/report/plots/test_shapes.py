"""Pictures of shapes show what the job states, and say when they exaggerate."""

import numpy as np
import pytest

from parqmc.report.part.cutting import PartCutter
from parqmc.report.part.deviations import exaggerate
from parqmc.report.plots.painting import scale_of
from parqmc.report.plots.shapes import Shapes, part_figure, shapes_figure

PLATE = {
    "parameters": {name: {"low": 4.99, "high": 5.01} for name in "ab"} | {"k": {"low": 1, "high": 2}},
    "geometry": {
        "box": [[0, 100], [0, 60]],
        "clip_to_box": True,
        "level_set": "-union(circle(20, 30, a), circle(70, 20, b))",
    },
}
OMEGAS = np.array([[4.99, 5.01, 1], [5.01, 5.005, 2]])


def length(segments):
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()


def test_white_is_zero_where_a_field_has_both_signs():
    assert scale_of(np.array([-1.0, 3.0])).norm(0.0) == 0.5
    assert scale_of(np.zeros(3)).norm(0.0) == 0.5
    assert scale_of(np.array([20.0, np.nan, 30.0])).norm([20, 30]).tolist() == [0, 1]
    assert scale_of(np.array([5.0, 5.0 + 1e-14])).norm(5.0) == pytest.approx(1)


def test_shapes_are_closed_where_they_leave_the_box_and_may_be_empty(small_job):
    cutter, omegas = PartCutter(small_job()), np.array([[1.0], [9.0], [-1.0]])
    assert [length(cutter.outline(omega)) for omega in omegas] == pytest.approx([2 * np.pi, 12, 0], rel=1e-3)
    assert shapes_figure(small_job(), omegas).axes[-1].texts[0].get_text() == "no material here"


def test_small_deviations_are_exaggerated_by_the_factor_that_the_title_gives(small_job):
    job = small_job(PLATE)
    deviations = exaggerate(PartCutter(job).outline, job.medians, OMEGAS, 100)
    assert deviations.factor == 200
    # The radii are 5 + 2 and 5 + 1.
    assert length(deviations.outlines[1]) == pytest.approx(320 + 2 * np.pi * 13, rel=1e-3)
    assert "exaggerated ×200" in shapes_figure(job, OMEGAS).axes[1].get_title("left")


def test_exaggeration_stops_before_a_hole_vanishes(small_job):
    job = small_job(PLATE | {"geometry.level_set": "-circle(20, 30, a - 3.5)"})
    assert exaggerate(PartCutter(job).outline, job.medians, OMEGAS, 100).factor == 100


def test_large_deviations_are_drawn_to_scale(small_job):
    assert "to scale" in shapes_figure(small_job(), np.array([[0.8], [1.2]])).axes[1].get_title("left")


def test_corners_are_exact_and_a_small_hole_is_round(small_job):
    shape = "difference(rotate(rectangle(0, 0, 2, 1), 0.3), circle(0.2, 0.1, 0.005))"
    job = small_job({"geometry.level_set": shape})
    segments = PartCutter(job).outline(job.medians)
    of_hole = np.linalg.norm(segments[:, 0] - [0.2, 0.1], axis=1) < 0.1
    assert length(segments[~of_hole]) == pytest.approx(6, rel=1e-10)
    assert length(segments[of_hole]) == pytest.approx(2 * np.pi * 0.005, rel=0.03)


def test_outlines_trace_materials_and_regions_but_not_a_boundary_s_condition(small_job):
    stated = {"materials.end.inside": "x > 95", "control.inside": "y > 50", "problem.neumann_where": "x < 40"}
    job = small_job(PLATE | stated)
    expected = 320 + 2 * np.pi * 10 + 60 + 100
    assert length(PartCutter(job).outline(job.medians)) == pytest.approx(expected, rel=1e-3)


def test_the_legend_names_what_the_job_states(small_job):
    stated = {
        "materials.insert": {"inside": "rectangle(50, 30, 10, 10)", "diffusion": 5},
        "boundaries.cooled": {"on": "circle(20, 30, a)", "transfer": 2},
        "boundaries.wall": {"on": "left", "dirichlet": 20},
        "problem.neumann_where": "ny > 0.99 and y > 50",
        "control.inside": "x > 90",
    }
    (legend,) = shapes_figure(small_job(PLATE | stated), OMEGAS).legends
    assert [text.get_text() for text in legend.texts] == [
        *("insert", "other material", "cooled: convection", "wall: state 20"),
        *("other boundary: insulated", "other boundary: state 0", "control"),
    ]


def test_a_label_points_to_the_hole_that_its_parameter_moves(small_job):
    shapes = Shapes(small_job(PLATE), OMEGAS)
    features = shapes.features({"second": ["b"], "material": ["k"]})
    (label,) = part_figure(shapes, features).axes[0].texts
    assert label.get_text() == "second"
    assert np.hypot(label.xy[0] - 70, label.xy[1] - 20) == pytest.approx(5, abs=0.05)
