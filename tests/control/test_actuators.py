"""The small dense problem of the actuators, against SciPy's bounded least squares."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from parqmc.control.actuators import Quadratic, is_determined, minimise


@pytest.mark.parametrize("rows", [12, 3], ids=["regular", "singular"])
def test_the_least_cost_within_bounds_is_found_in_any_units(rows):
    rng = np.random.default_rng(0)
    for _ in range(200):
        count = rng.integers(4, 9)
        A, b, units = (
            rng.normal(size=(rows, count)),
            3 * rng.normal(size=rows),
            10 ** rng.uniform(-8, 8, count),
        )
        low = np.where(rng.random(count) < 0.2, -np.inf, rng.uniform(-1, 0.5, count))
        high = np.where(rng.random(count) < 0.2, np.inf, np.maximum(low, -1) + rng.uniform(0.01, 1, count))
        quadratic = Quadratic((A * units).T @ (A * units), b @ (A * units), b @ b / 2)
        settings = minimise(quadratic, low / units, high / units)
        assert (low / units <= settings).all() and (settings <= high / units).all()
        least = lsq_linear(A, b, (low, high), "bvls", tol=1e-14, max_iter=1000).cost
        assert quadratic.value(settings) == pytest.approx(least, abs=1e-8)
        assert is_determined(quadratic.H) == (rows > count)
