"""What every engine promises, at every order: all of fem/system.py, clear errors, indifference to scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from parqmc.errors import SampleError
from parqmc.fem.system import Region
from parqmc.linalg.linear import DirectSolver, LinearSolver
from parqmc.linalg.settings import SolverSettings
from parqmc.linalg.sparse import to_scipy
from tests.fem.manufactured import manufactured, neumann_part
from tests.fem.problems import (
    ENGINES,
    assert_same_system,
    compiled,
    integral,
    measure,
    model_of,
    solution_of,
    system_of,
)

DATA = {"problem.source": "1 + x*y", "problem.target": "x^2 - y", "problem.dirichlet": "x - y^2"}
RANDOM_RADIUS = {"parameters.R": {"low": 0.5, "high": 1.2}, "geometry.level_set": "sqrt(r2) - R"}


@pytest.fixture(scope="module", params=ENGINES)
def engine(request):
    return request.param


@pytest.fixture(scope="module", params=[2, 3], ids=["2D", "3D"])
def dimension(request, engine):
    if request.param == 3 and engine == compiled(3):
        pytest.skip("the compiled engine has no order 3 in 3D")
    return request.param


@pytest.fixture(scope="module")
def ball(engine, dimension):
    return system_of(dimension, engine, DATA)


@pytest.fixture(scope="module")
def conforming(ball, engine, dimension):
    """The compiled orders 2 and 3 continue polynomials into curved slivers, so they get a flat face."""
    if engine not in (compiled(2), compiled(3)):
        return ball
    return system_of(
        dimension, engine, DATA, {"geometry.level_set": "x + 0.6*y - 0.3", "geometry.clip_to_box": True}
    )


def order_of(engine):
    return engine.get("discretization.order", 1)


def random_function(system, seed=0):
    return np.random.default_rng(seed).standard_normal(system.dofs)


def unit_box(dimension, cells):
    return {
        "geometry.box": [[0, 1]] * dimension,
        "mesh.cells": [cells] * dimension,
        "geometry.clip_to_box": True,
    }


def test_the_matrices_are_symmetric_and_definite_on_one_sorted_pattern(ball):
    starts, columns = ball.pencil.starts.astype(int), ball.pencil.columns.astype(int)
    rows = np.repeat(np.arange(ball.dofs), np.diff(starts))
    assert (np.diff(rows * ball.dofs + columns) > 0).all()
    for matrix in (ball.K, ball.M):
        assert abs(matrix - matrix.T).max() <= 1e-13 * abs(matrix).max()
    np.linalg.cholesky(ball.K.toarray())


def test_mass_and_target_are_the_integrals_that_quadrature_gives(ball, engine):
    w, v = random_function(ball, 1), random_function(ball, 2)
    # On curved cells no rule is exact, and the two rules differ.
    tolerance = 1e-12 if order_of(engine) == 1 else 1e-5

    def target(chunk):
        return chunk.points[0] ** 2 - chunk.points[1]

    assert integral(ball, Region.DOMAIN, lambda chunk: chunk.values.prod(axis=0), w, v) == pytest.approx(
        w @ ball.M @ v, abs=tolerance
    )
    assert integral(ball, Region.DOMAIN, lambda chunk: target(chunk) * chunk.values[0], v) == pytest.approx(
        ball.b @ v, rel=1e-12
    )
    assert integral(ball, Region.DOMAIN, lambda chunk: target(chunk) ** 2) == pytest.approx(
        ball.target_squared, rel=1e-12
    )


def test_gradients_and_outward_normals_obey_the_divergence_theorem(conforming):
    ball = conforming
    v = random_function(ball)
    for axis in range(ball.mesh.dimension):
        inside = integral(ball, Region.DOMAIN, lambda chunk, i=axis: chunk.gradients[0, i], v)
        around = integral(ball, Region.BOUNDARY, lambda chunk, i=axis: chunk.values[0] * chunk.normals[i], v)
        assert inside == pytest.approx(around, rel=1e-10)


def test_values_at_points_are_those_at_the_quadrature_points_and_vertices(conforming):
    ball = conforming
    functions = np.array([random_function(ball, 1), random_function(ball, 2)])
    for region in Region:
        for chunk in ball.quadrature(region, functions):
            assert chunk.gradients is None
            assert_allclose(
                ball.at_points(chunk.points[:, ::41], functions), chunk.values[:, ::41], atol=1e-9
            )
    at_vertices = ball.at_vertices(functions)
    active = np.unique(ball.mesh.cells[(ball.phi[ball.mesh.cells] < 0).any(axis=1)])
    assert_array_equal(np.flatnonzero(np.isfinite(at_vertices[0])), active)
    assert_allclose(ball.at_points(ball.mesh.points, functions), at_vertices, atol=1e-9)


def test_there_is_no_value_outside_the_active_cells(ball):
    corner = ball.mesh.box[np.arange(ball.mesh.dimension), [0, 1, 0][: ball.mesh.dimension]]
    outside = np.column_stack([0.999 * corner, 3 * corner])
    assert np.isnan(ball.at_points(outside, random_function(ball)[None])).all()


def test_clipping_gives_the_integrals_of_the_clipped_function(ball):
    v, w, (low, high) = random_function(ball, 1), random_function(ball, 2), (-0.3, 0.5)
    clipped = ball.clipped(v, low, high)

    def over_domain(integrand):
        chunks = ball.quadrature(Region.DOMAIN, np.array([v, w]))
        return sum(chunk.weights @ integrand(*chunk.values) for chunk in chunks)

    def active(v):
        return (v < low) | (v > high)

    assert 0.1 < clipped.active_share < 0.9
    assert clipped.active_share * measure(ball, Region.DOMAIN) == pytest.approx(
        over_domain(lambda v, _: active(v))
    )
    assert clipped.squared_norm == pytest.approx(over_domain(lambda v, _: v.clip(low, high) ** 2))
    assert clipped.load @ w == pytest.approx(over_domain(lambda v, w: v.clip(low, high) * w))
    active_mass = to_scipy(ball.pencil, clipped.active_mass)
    assert v @ active_mass @ w == pytest.approx(over_domain(lambda v, w: active(v) * v * w))


def test_a_corner_cut_off_the_box_has_the_right_volume_and_surface(engine, dimension):
    plane = {"geometry.level_set": " + ".join("xyz"[:dimension]) + " - 0.8"}
    system = system_of(dimension, engine, unit_box(dimension, 3), plane)
    volume, surface = {2: (0.8**2 / 2, 0.8 * (2 + 2**0.5)), 3: (0.8**3 / 6, 0.8**2 * (3 + 3**0.5) / 2)}[
        dimension
    ]
    assert measure(system, Region.DOMAIN) == pytest.approx(volume, rel=1e-12)
    assert measure(system, Region.BOUNDARY) == pytest.approx(surface, rel=1e-12)


@pytest.mark.parametrize(
    "level_set", ["-1", "x + 0.6*y - 1.05", "x - 2/3"], ids=["full", "slanted", "on-grid"]
)
def test_polynomials_of_the_order_are_reproduced_with_mixed_boundaries_and_materials(
    engine, dimension, level_set
):
    order, last = order_of(engine), "xyz"[dimension - 1]
    state = f"(0.3 + x - 0.7*{last})**{order} + y"
    system = system_of(
        dimension,
        engine,
        unit_box(dimension, 3 if dimension * order < 9 or "/" in level_set else 2),
        {"geometry.level_set": level_set},
        manufactured(dimension, state, "0", diffusion="2 + x - y", reaction="1 + y"),
        neumann_part(dimension, "y > 0.41", state, "2 + x - y"),
    )
    solution = DirectSolver(system.pencil).solve(system.d).values
    for points, _, values, gradients, *_ in system.quadrature(Region.DOMAIN, solution[None], gradients=True):
        base = 0.3 + points[0] - 0.7 * points[-1]
        assert_allclose(values[0], base**order + points[1], atol=1e-9)
        assert_allclose(gradients[0, 0], order * base ** (order - 1), atol=1e-7)


def test_a_square_or_cube_on_grid_planes_is_exact_and_definite(engine, dimension):
    system = system_of(
        dimension,
        engine,
        {
            "geometry.box": [[-1, 1]] * dimension,
            "mesh.cells": [4] * dimension,
            "problem.dirichlet": "1 + x - y",
        },
        {"geometry.level_set": f"max({', '.join(f'abs({axis})' for axis in 'xyz'[:dimension])}) - 0.5"},
    )
    assert measure(system, Region.DOMAIN) == pytest.approx(1, rel=1e-9)
    assert measure(system, Region.BOUNDARY) == pytest.approx(2 * dimension, rel=1e-9)
    np.linalg.cholesky(system.K.toarray())
    solution = DirectSolver(system.pencil).solve(system.d).values[None]
    assert system.at_points(np.array([[0.3], [-0.1], [0.2]])[:dimension], solution) == pytest.approx(1.4)


@pytest.mark.parametrize("level_set", ["max(abs(x), abs(y)) - R", "abs(x) + abs(y) - R", "sqrt(r2) - R"])
def test_slivers_and_vertex_hits_hardly_move_the_iteration_count(engine, level_set):
    grid = {"geometry.box": [[-1.5, 1.5]] * 2, "mesh.cells": [24, 24], "geometry.level_set": level_set}
    model, counts = model_of(2, engine, RANDOM_RADIUS, grid, {"problem.source": 1}), []
    for share in (-1e-9, 0, 1e-13, 1e-9, 1e-3, 0.1, 0.5):
        system = model.assemble(np.array([1 + share / 8]))
        counts.append(
            LinearSolver(system.pencil, system.hierarchy, SolverSettings(interface_correction="exact"))
            .solve(system.d)
            .iterations
        )
    assert max(counts) <= {1: 10, 2: 13, 3: 25}[order_of(engine)]
    assert max(counts) - min(counts) <= 3 * order_of(engine)


@pytest.mark.parametrize("where", ["x >= 0.7", "nx > 0", "x > 0.7 - 1e-12", "abs(x - 0.7) < 1e-10"])
def test_a_condition_that_ties_on_an_edge_is_not_left_to_rounding(engine, where):
    def square(where):
        shape = {"geometry.level_set": "max(abs(x), abs(y)) - 0.7", "geometry.box": [[-1.4, 1.4]] * 2}
        flux = {"mesh.cells": [8, 8], "problem.neumann": 1, "problem.neumann_where": where}
        return system_of(2, engine, DATA, shape, flux)

    assert_same_system(square("nx > 0.9"), square(where), 1e-9)


def test_a_piece_without_dirichlet_boundary_is_solved(engine):
    # Nothing leaves through the boundary, so u has to cancel f, and y is free to take the target's value.
    changes = {"problem.neumann_where": "1", "problem.target": 3, "problem.source": 1}
    solution = solution_of(2, engine, changes)
    state, _, control = solution.at_vertices()[:, solution.system.phi < 0]
    assert_allclose(control, -1, rtol=1e-5)
    assert_allclose(state, 3, rtol=1e-5)


def test_a_sample_has_the_same_bits_whatever_came_before_and_keeps_them(engine):
    changes = (
        engine | DATA | RANDOM_RADIUS | {"problem.diffusion": "1 + R*x^2", "problem.neumann_where": "x > R/2"}
    )
    model = model_of(2, changes)
    first = model.assemble(np.array([0.9]))
    for radius in (1.2, 0.5):
        model.assemble(np.array([radius]))
    assert_same_system(first, model_of(2, changes).assemble(np.array([0.9])), 0)
    assert_same_system(first, model.assemble(np.array([0.9])), 0)


@pytest.mark.parametrize("factor", ["1e-15", "1e15", "1e-200", "1e200"])
def test_the_scale_of_the_level_set_does_not_matter(engine, factor):
    scaled = system_of(2, engine, DATA, {"geometry.level_set": f"{factor} * (sqrt(r2) - 1)"})
    assert_same_system(system_of(2, engine, DATA), scaled, 1e-9)


def test_a_level_set_may_be_vanishingly_flat_on_one_side_of_the_part(engine):
    # The factor is constant on each of the two discs' cut cells, and so moves no boundary.
    discs = "min(hypot(x - 0.75, y), hypot(x + 0.8, y)) - 0.35"
    changes = engine | DATA | {"mesh.cells": [24, 20]}
    flattened = system_of(2, changes, {"geometry.level_set": f"where(x > 0, 1e-20, 1) * ({discs})"})
    assert_same_system(system_of(2, changes, {"geometry.level_set": discs}), flattened, 1e-9)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e6, 0), (1, 1e3)])
def test_units_and_origin_do_not_matter(engine, unit, origin):
    def quantities(unit, origin):
        changes = {
            "definitions": {"s": f"x/{unit} - {origin}", "t": f"y/{unit} - {origin}"},
            "geometry.box": [[unit * (origin - 1.5), unit * (origin + 1.4)]] * 2,
            "geometry.level_set": f"{unit} * (hypot(s, t) - 1)",
            "problem.alpha": 0.1 * unit**4,
            "problem.source": f"(1 + s*t) / {unit}^2",
            "problem.target": "s^2 - t",
            "problem.dirichlet": "s - t^2",
            "problem.neumann": f"t / {unit}",
            "problem.neumann_where": "s > 0.3",
            "problem.diffusion": "2 + s",
            "problem.reaction": f"(2 + t) / {unit}^2",
            "solver.tolerance": 1e-12,
        }
        found = solution_of(2, engine, changes).quantities
        return found["state_norm"] / unit, found["control_norm"] * unit, found["cost"] / unit**2

    assert quantities(unit, origin) == pytest.approx(quantities(1, 0), rel=1e-8)


def test_data_may_be_undefined_where_they_are_not_needed(engine):
    def mixed(dirichlet, neumann, source):
        keys = {"dirichlet": dirichlet, "neumann": neumann, "source": source, "neumann_where": "x > 0"}
        return system_of(2, engine, DATA, {f"problem.{key}": formula for key, formula in keys.items()})

    partial = mixed("sqrt(-x)", "sqrt(x)", "sqrt(1.05 - r2)")
    assert_same_system(mixed("sqrt(max(-x, 0))", "sqrt(max(x, 0))", "sqrt(abs(1.05 - r2))"), partial, 1e-14)


@pytest.mark.parametrize("key", ["source", "target", "dirichlet"])
def test_a_root_may_be_guarded_by_a_curved_condition(engine, key):
    gap = "hypot(x - 0.8, y) - 0.5"
    guarded, clipped = (
        solution_of(2, engine, DATA, {"mesh.cells": [31, 29], f"problem.{key}": formula}).quantities
        for formula in (f"where({gap} > 0, sqrt({gap}), 0)", f"sqrt(max({gap}, 0))")
    )
    assert guarded == pytest.approx(clipped, rel=3e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry.level_set": "r2 + 1"}, "the domain is empty"),
        ({"geometry.level_set": "hypot(x - 1, y) - 0.7"}, r"reaches the side x = 1\.4"),
        ({"geometry.level_set": "sqrt(x) - 1"}, r"geometry\.level_set is not finite at \(x, y\) = \(-"),
        ({"problem.source": "log(x)"}, r"problem\.source is not finite at \(x, y\) = \(-"),
        ({"problem.target": "log(y)"}, r"problem\.target is not finite at \(x, y\)"),
        ({"problem.dirichlet": "log(x)"}, r"problem\.dirichlet is not finite at \(x, y\) = \(-"),
        ({"problem.diffusion": "x + 0.5"}, r"problem\.diffusion is -0\.\d+ at \(x, y\) = \(-0\.[5-9]"),
        ({"problem.reaction": "x"}, r"problem\.reaction is -0\.\d+ at \(x, y\) = \(-"),
    ],
)
def test_an_unusable_sample_is_an_error_that_gives_the_place(engine, changes, message):
    with pytest.raises(SampleError, match=message):
        system_of(2, engine, changes)


def test_an_engine_carries_on_after_a_failed_sample(engine):
    changes = engine | DATA | RANDOM_RADIUS | {"problem.source": "sqrt(1 - r2)"}
    model = model_of(2, changes)
    with pytest.raises(SampleError):
        model.assemble(np.array([1.2]))
    assert_same_system(model_of(2, changes).assemble(np.array([0.8])), model.assemble(np.array([0.8])), 0)
