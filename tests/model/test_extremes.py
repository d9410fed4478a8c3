"""Above order 1, a maximum is as accurate as the state, wherever in a cell it lies."""

import numpy as np
import pytest

from tests.fem.problems import solution_of

NONE = {"control.kind": "none"}


@pytest.mark.parametrize(("dimension", "cells", "error"), [(2, [24, 22], 1e-5), (3, [7, 6, 7], 2e-3)])
def test_peaks_inside_on_a_zone_s_edge_and_on_a_curved_boundary(dimension, cells, error):
    """The state is 1 − |x − (0.3, 0.1, 0)|²."""
    state = "1 - r2 + 0.6*x + 0.2*y - 0.1"
    zone = "circle(-0.3, 0.2, 0.25)" if dimension == 2 else "sphere(-0.3, 0.2, 0, 0.4)"
    found = solution_of(
        dimension,
        NONE | {"discretization.order": 2, "mesh.cells": cells, "problem.source": 2 * dimension},
        {"boundaries.rim.dirichlet": state, "quantities.peak.max": "state", "quantities.low.min": "state"},
        {
            "quantities.zone": {"max": "state", "inside": zone},
            "quantities.rim": {"max": "state", "boundary": "rim"},
        },
    ).quantities
    offset, radius = 0.1**0.5, 0.25 if dimension == 2 else 0.4
    expected = {"peak": 1, "low": 1 - (1 + offset) ** 2, "rim": 1 - (1 - offset) ** 2}
    expected["zone"] = 1 - (0.37**0.5 - radius) ** 2
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=error)


def test_the_search_stays_on_its_boundary_and_in_its_zone():
    """On the unit square the state is x·(1.1 − x) + y."""
    found = solution_of(
        2,
        NONE
        | {"geometry.box": [[0, 1], [0, 1]], "geometry.level_set": "y - 1", "geometry.clip_to_box": True},
        {"discretization.order": 2, "problem.source": 2, "boundaries.all.dirichlet": "x*(1.1 - x) + y"},
        {"boundaries.patch": {"on": "bottom", "where": "x < 0.37", "dirichlet": "x*(1.1 - x)"}},
        {"quantities.patch": {"max": "state", "boundary": "patch"}, "quantities.whole.max": "state"},
        {"quantities.rest": {"max": "state", "boundary": "all", "inside": "y - 0.43"}},
        {"quantities.strip": {"max": "state", "inside": "abs(y - 0.43) - 0.001"}},
    ).quantities
    expected = {"patch": 0.37 * 0.73, "whole": 1.3025, "rest": 0.1 + 0.43, "strip": 0.3025 + 0.431}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_a_peak_at_a_sharp_corner_is_exact():
    found = solution_of(
        2,
        NONE
        | {"geometry.level_set": "polygon((-1, -0.4), (1.1, 0.13), (-0.9, 0.5))", "discretization.order": 2},
        {"boundaries.all.dirichlet": "x", "quantities.tip.max": "state"},
        {"quantities.edge": {"max": "state", "boundary": "all"}},
    ).quantities
    assert [found["tip"], found["edge"]] == pytest.approx([1.1, 1.1], abs=1e-6)


def check_extremes_at_tips(shape, tip, direction, cells):
    """The state is linear, up to the mesh's error, and has its extremes at ±tip."""
    state = " + ".join(f"({slope})*{axis}" for slope, axis in zip(direction, "xyz", strict=False))
    found = solution_of(
        len(tip),
        NONE | {"geometry.level_set": shape, "discretization.order": 2, "mesh.cells": cells},
        {"boundaries.all.dirichlet": state, "quantities.high.max": "state", "quantities.low.min": "state"},
        {"quantities.rim_high": {"max": "state", "boundary": "all"}},
        {"quantities.rim_low": {"min": "state", "boundary": "all"}},
        {"quantities.tip.point": tip.tolist(), "quantities.other_tip.point": (-tip).tolist()},
    ).quantities
    assert [found["tip"], found["other_tip"]] == pytest.approx([1, -1], abs=1e-3)
    assert [found["high"], found["rim_high"]] == pytest.approx([found["tip"]] * 2, abs=1e-6)
    assert [found["low"], found["rim_low"]] == pytest.approx([found["other_tip"]] * 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_peak_at_the_tip_of_a_lens_is_found_although_the_chords_miss_it(seed):
    """The lens is 2 long, and its tips have an angle of 20 to 120 degrees."""
    random = np.random.default_rng(seed)
    turn, half_angle = random.uniform(0, np.pi), np.radians(random.uniform(10, 60))
    along, across = np.array([np.cos(turn), np.sin(turn)]), np.array([-np.sin(turn), np.cos(turn)])
    (x, y), radius = across / np.tan(half_angle), 1 / np.sin(half_angle)
    lens = f"max(circle({x}, {y}, {radius}), circle({-x}, {-y}, {radius}))"
    check_extremes_at_tips(lens, along, along, random.integers(25, 40, 2).tolist())


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_where_three_curved_faces_meet_is_found(seed):
    """The balls' surfaces meet at z = ±1."""
    turns = np.random.default_rng(seed).uniform(0, 2) + 2 * np.pi / 3 * np.arange(3)
    balls = ", ".join(f"sphere({0.75 * np.cos(turn)}, {0.75 * np.sin(turn)}, 0, 1.25)" for turn in turns)
    check_extremes_at_tips(f"max({balls})", np.array([0.0, 0, 1]), [0.05, 0.1, 1], [13, 14, 15])
