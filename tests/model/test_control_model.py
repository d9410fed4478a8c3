"""From a job to its quantities: reference values, closed forms and the traps of cut elements."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import iv

from parqmc.errors import SampleError
from parqmc.model.control_model import ControlModel
from tests.fem.problems import model_of, solution_of
from tests.gasket import AT_MEDIANS


def random_disc(radius, alpha=0.01):
    """The four quantities from z(r) = 1 − I₀(kr)/I₀(kR), with k² = i/√α."""
    k = np.sqrt(1j / alpha**0.5)

    def norm(part):
        return (
            quad(lambda r: part(1 - iv(0, k * r) / iv(0, k * radius)) ** 2 * 2 * np.pi * r, 0, radius)[0]
            ** 0.5
        )

    misfit, control = norm(lambda z: z.real - 1), norm(np.imag) / alpha**0.5
    return np.array([misfit, norm(np.real), control, (misfit**2 + alpha * control**2) / 2])


@pytest.mark.parametrize("correction", ["auto", "exact", "sweeps", "off"])
def test_the_gasket_has_its_reference_values(example, correction):
    solution = ControlModel(example("gasket", {"solver.interface_correction": correction})).solve([10.5, 2.5])
    assert solution.dofs == 1382
    assert list(solution.quantities.values()) == pytest.approx(AT_MEDIANS, abs=1e-7)


def test_the_random_disc_converges_to_its_closed_form_at_order_two(example):
    assert random_disc(1) == pytest.approx([1.010824374, 1.106421389, 6.692004368, 0.734797570], abs=1e-9)
    model, radii = ControlModel(example("random-disc")), np.linspace(0.8, 1.2, 7)
    exact = np.array([random_disc(radius) for radius in radii])
    errors = [
        abs(
            np.array([model.evaluate(np.array([radius]), level).values for radius in radii]) / exact - 1
        ).mean(0)
        for level in (2, 3, 4)
    ]
    orders = -np.diff(np.log2(errors), axis=0)
    assert orders.min() > 1.95 and orders.max() < 2.2
    assert errors[-1].max() < 2e-5


def test_a_sample_depends_on_nothing_that_came_before(example):
    used, omega = ControlModel(example("gasket")), np.array([9.3, 2.9])
    for other in np.random.default_rng(0).uniform([9, 2], [12, 3], (5, 2)):
        used.evaluate(other)
    fresh = pickle.loads(pickle.dumps(used))
    assert len(pickle.dumps(used)) < 50_000
    assert used.evaluate(omega).values.tobytes() == fresh.evaluate(omega).values.tobytes()


def test_data_may_use_the_parameters():
    def data(w):
        keys = ("source", "target", "dirichlet", "diffusion", "reaction")
        return {f"problem.{key}": f"2 + sin({w}*x + {n}*y)" for n, key in enumerate(keys)}

    model = model_of(2, data("w"), {"parameters.w": {"low": 0, "high": 3}})
    for w in (0.5, 2.5):
        assert model.solve([w]).quantities == pytest.approx(solution_of(2, data(w)).quantities, rel=1e-12)


def test_zero_over_zero_at_a_vertex_takes_the_value_beside_it():
    grid = {"geometry.box": [[-1.5, 1.5]] * 2, "mesh.cells": [12, 12], "problem.target": 1}
    model = model_of(
        2, grid, {"parameters.a": {"low": 0, "high": 1}}, {"geometry.level_set": "r2 - (x - a)/(x - a)"}
    )
    expected = solution_of(2, grid, {"geometry.level_set": "r2 - 1"}).quantities
    for a in (0.25, 0.25, 0.3, 0.5):  # the singular vertices stay, vanish and move
        assert model.solve([a]).quantities == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("level_set", "message"),
    [
        ("r2 + R", r"At ω = \(R=0\.25\), the domain is empty"),
        ("r2 - 1.8 - R*(y < 0)", r"At ω = \(R=0\.25\), the domain reaches the side y = -1\.3 "),
        ("sqrt(x - R) - 1", r"R=0\.25\), geometry\.level_set is not finite at \(x, y\) = \(-1\.5, -1\.3\)"),
    ],
)
def test_an_unusable_shape_is_an_error_that_names_omega(level_set, message):
    with pytest.raises(SampleError, match=message):
        solution_of(2, {"parameters.R": {"low": 0, "high": 0.5}, "geometry.level_set": level_set})


@pytest.mark.parametrize("method", ["coupled", "gradient-descent", "direct"])
@pytest.mark.parametrize("gap", [1e-4, 1e-7, 1e-9])
def test_a_small_misfit_keeps_its_digits(method, gap):
    """A linear target is reached exactly with no control, so the misfit is linear in the gap."""

    def norms(gap):
        data = {
            "problem.dirichlet": "1 + x",
            "problem.target": f"1 + x + {gap} * y^2",
            "mesh.cells": [70, 66],
        }
        quantities = solution_of(2, data, {"solver.method": method}).quantities
        return np.array([quantities["misfit_norm"], quantities["control_norm"]]) / gap

    (misfit, control), expected = norms(gap), norms(1)
    assert misfit == pytest.approx(expected[0], rel=1e-4)
    # The control inherits the rounding of K·y, which is about 1e-13 whatever the method.
    assert control == pytest.approx(expected[1], rel=1e-6, abs=1e-12 / gap)


def test_a_target_that_is_reached_has_a_misfit_of_rounding_size():
    quantities = solution_of(2, {"problem.dirichlet": "1 + x", "problem.target": "1 + x"}).quantities
    assert 0 <= quantities["misfit_norm"] < 1e-12


def test_overflow_is_an_error():
    with pytest.raises(SampleError, match="units"):
        solution_of(2, {"problem.target": 1e200})


@pytest.mark.parametrize("dimension", [2, 3])
def test_users_quantities_have_their_closed_forms(dimension):
    """On the unit box, y = 1 + x is the target and needs no control."""
    quantities = solution_of(
        dimension,
        {"geometry.box": [[0, 1]] * dimension, "geometry.level_set": -1, "geometry.clip_to_box": True},
        {"problem.dirichlet": "1 + x", "problem.target": "1 + x", "parameters.w": {"low": 1, "high": 5}},
        {"quantities.heat": {"integral": "w * state^2"}, "quantities.size": {"integral": 1}},
        {
            "quantities.outflow": {"boundary_integral": "state * nx"},
            "quantities.skin": {"boundary_integral": 1},
        },
        {"quantities.sensor": {"point": [0.3, 0.6, 1][:dimension]}},
        {"quantities.corner": {"point": [1] * dimension, "value": "state * w + y"}},
    ).quantities
    expected = {"heat": 7, "size": 1, "outflow": 1, "skin": 2 * dimension, "sensor": 1.3, "corner": 7}
    assert {name: quantities[name] for name in expected} == pytest.approx(expected, rel=1e-10)


def test_users_quantities_see_the_clipped_control():
    quantities = solution_of(
        2,
        {"problem.target": "5*x", "problem.control_bounds": [-0.2, 0.3]},
        {"quantities.effort": {"integral": "control^2"}},
    ).quantities
    assert quantities["active_share"] > 0.3
    assert quantities["effort"] == pytest.approx(quantities["control_norm"] ** 2)


def test_the_adjoint_is_the_derivative_of_the_cost_by_the_source():
    """The optimal cost changes by ∫ p·w for a further source w, whether or not bounds are active."""

    def quantities(strength):
        return solution_of(
            2,
            {"problem.target": "5*x", "problem.control_bounds": [-0.2, 0.3]},
            {
                "problem.source": f"{strength} * (1 + x)",
                "quantities.slope": {"integral": "adjoint * (1 + x)"},
            },
        ).quantities

    slope = (quantities(1e-3)["cost"] - quantities(-1e-3)["cost"]) / 2e-3
    assert abs(slope) > 0.01
    assert quantities(0)["slope"] == pytest.approx(slope, rel=1e-5)


def test_a_point_outside_the_domain_is_an_error():
    with pytest.raises(
        SampleError, match=r"quantities\.sensor\.point, \(x, y\) = \(1\.3, 1\.3\), lies outside"
    ):
        solution_of(2, {"quantities.sensor": {"point": [1.3, 1.3]}})


def test_errors_are_the_norms_of_the_difference():
    """The solution is y = 1 + x and u = 0 on the unit square."""
    errors = solution_of(
        2,
        {"geometry.box": [[0, 1]] * 2, "geometry.level_set": -1, "geometry.clip_to_box": True},
        {"problem.dirichlet": "1 + x", "problem.target": "1 + x"},
        {"exact.state": "1 + x + y^2", "exact.control": "x"},
    ).errors()
    state, control = [5**-0.5, (4 / 3) ** 0.5], np.array([3**-0.5, 1])
    assert list(errors.values()) == pytest.approx([*state, *0.1 * control, *control], rel=1e-8)


@pytest.mark.parametrize("level", [0, 2])
def test_fields_are_given_on_the_vertices_of_level_zero(level):
    model = model_of(2, {"problem.dirichlet": "1 + x", "problem.target": "1 + x"})
    x, y = model.mesh().points
    inside = np.hypot(x, y) < 1
    expected = np.array([inside, inside * (1 + x), 0 * x])
    assert model.evaluate(np.empty(0), level, fields=True).fields == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_cells_are_counted_without_building_the_mesh(dimension):
    model = model_of(dimension)
    assert [model.meshes.cell_count(level) for level in range(3)] == [
        len(model.mesh(n).cells) for n in range(3)
    ]


@pytest.mark.parametrize("clipped", [False, True])
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("x >= w", "x > w - 1e-9"),
        ("x < w", "x < w - 1e-9"),
        ("not x < w and y <= 0.7", "x > w - 1e-9"),
        ("x > w - 1e-13", "x > w - 1e-9"),
        ("x + 1e-10 > w", "x > w - 1e-9"),
        ("nx > 1 - 1e-12", "nx > 1 - 1e-6"),
        ("nx > 0", "nx > 1e-6"),
        ("ny >= 0", "ny > -1e-6"),
    ],
)
def test_a_condition_on_the_line_of_an_edge_is_not_left_to_rounding(clipped, typed, meant):
    plate = {
        "geometry.level_set": "max(abs(x) - w, abs(y) - 0.7)",
        "parameters.w": {"low": 0.8, "high": 1},
        "mesh.cells": [30, 23],
    }
    box = {"geometry.box": [[-0.9, 0.9], [-0.7, 0.7]], "geometry.clip_to_box": True, "geometry.level_set": -1}
    job = (2, plate, box if clipped else {}, {"problem.neumann": 1, "problem.target": "y"})
    first, second = (solution_of(*job, {"problem.neumann_where": where}) for where in (typed, meant))
    assert first.quantities == pytest.approx(second.quantities, rel=1e-9)


def test_a_neumann_boundary_that_is_nowhere_gets_a_warning():
    assert model_of(2, {"problem.neumann_where": "x > 0.5"}).warnings() == []
    (warning,) = model_of(2, {"problem.neumann_where": "x > 1"}).warnings()
    assert "neumann_where holds nowhere" in warning
