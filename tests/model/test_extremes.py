"""Above order 1, a maximum is as accurate as the state, wherever in a cell it lies."""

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
