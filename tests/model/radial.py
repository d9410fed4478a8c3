"""Problems on the unit disc that depend on the radius alone, and their exact values.

The values are misfit_norm, state_norm, control_norm and cost. They come from one-dimensional elements of
degree 9 in the radius, which give the Bessel solution of the plain disc to nine digits.
"""

import numpy as np

from tests.fem.problems import model_of

NAMES = ("misfit_norm", "state_norm", "control_norm", "cost")
DISC = {"problem.alpha": 0.01, "problem.target": 1, "definitions.r": "sqrt(r2)", "mesh.cells": [23, 21]}

CONVECTION = {"boundaries.rim": {"transfer": 5, "ambient": 0.2}}
REGIONS = {"control.inside": "r - 0.4", "problem.target_inside": "0.5 < r < 0.8"}
ANNULUS = {"geometry.level_set": "max(r - 1, 0.4 - r)", "boundaries.inner.on": "circle(0, 0, 0.4)"}
BOUNDARY = ANNULUS | {"control.boundary": "inner"}
ACTUATORS = {"actuators.core.inside": "circle(0, 0, 0.3)", "actuators.ring.inside": "0.5 < r < 0.7"}


def exact(*values, **more):
    return {name: value for name, value in zip(NAMES, values, strict=True) if value} | more


def assert_order_two(changes, expected, finest_error, levels=range(4)):
    """Over these levels the worst relative error falls at order 2, to below `finest_error`."""
    model = model_of(2, DISC, changes)
    errors = []
    for level in levels:
        found = model.solve([], level).quantities
        errors.append(max(abs(found[name] / value - 1) for name, value in expected.items()))
    order = -np.polyfit(levels, np.log2(errors), 1)[0]
    assert order > 1.85 and errors[-1] < finest_error, (order, errors)
