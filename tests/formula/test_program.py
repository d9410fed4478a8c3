import pickle

import numpy as np
import pytest

from parqmc.formula.expression import OPERATIONS, apply, external, number, variable, walk
from parqmc.formula.program import Program
from parqmc.formula.scope import NamedShape
from parqmc.geometry.outlines.outline import Outline
from parqmc.geometry.random_field import RandomField
from tests.formula.with_shapes import Scope

NO_OMEGA = np.empty(0)
SPECIAL = [0.0, 1.0, -1.0, 0.3, -2.5, 709.9, -745.0, 1e10, 1e300, 5e-324, np.inf, -np.inf, np.nan]


@pytest.mark.parametrize("op", OPERATIONS)
def test_each_operation_matches_numpy_also_on_special_values(op):
    names = "xyz"[: getattr(OPERATIONS[op], "nin", 3)]
    inputs = np.reshape(np.meshgrid(*[SPECIAL] * len(names)), (len(names), -1))
    with np.errstate(all="ignore"):
        expected = OPERATIONS[op](*inputs)
    found = Program([apply(op, *map(variable, names))], (), names)(inputs, NO_OMEGA)[0]
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-323)


@pytest.mark.parametrize(
    ("op", "reach"), [("sin", 10), ("sin", 1e9), ("cos", 10), ("cos", 1e9), ("exp", 700)]
)
def test_vectorised_functions_are_within_two_units_in_the_last_place(op, reach):
    x = np.random.default_rng(0).uniform(-reach, reach, 50_000)
    x = np.concatenate([x, np.arange(400) * np.pi / 2])
    found, expected = Program([apply(op, variable("x"))], (), "x")(x[None], NO_OMEGA)[0], OPERATIONS[op](x)
    assert np.max(np.abs(found - expected) / np.spacing(np.abs(expected))) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_graphs_with_shared_nodes_match_numpy_node_by_node(seed):
    """Merged instructions and reused registers change no bit."""
    rng = np.random.default_rng(seed)
    points, omega = rng.uniform(-2, 2, (2, 20)), rng.uniform(-2, 2, 2)
    given = dict(zip("xyab", [*points, *omega], strict=True))
    ops = [*["add", "sub", "mul", "neg"] * 3, "div", "abs", "min", "max", "lt", "where"]
    for _ in range(100):
        nodes = [*map(variable, given), number(0.3), number(-2)]
        for op in rng.choice(ops, 25):
            chosen = rng.integers(len(nodes), size=getattr(OPERATIONS[op], "nin", 3))
            nodes.append(apply(str(op), *(nodes[k] for k in chosen)))
        outputs, values = [nodes[k] for k in (-1, -2, -3, 10)], {}
        with np.errstate(all="ignore"):
            for node in walk(outputs):
                leaf = given.get(node.payload, node.payload)
                value = OPERATIONS[node.op](*map(values.get, node.args)) if node.args else leaf
                values[node] = value * np.ones(20)
        program = Program(outputs, "ab", "xy")
        np.testing.assert_array_equal(program(points, omega), [values[node] for node in outputs])
        np.testing.assert_array_equal(program.bind(points)(omega), program(points, omega))


@pytest.fixture(scope="module")
def program():
    field = RandomField("f", [[-2, 2], [-2, 2]], 0.1, 1.0, terms=9)
    triangle = Outline([np.array([[0.0, 0], [1, 0], [0, 1]])])
    part = NamedShape("part", ("x", "y"), lambda x, y: external(triangle, x, y))
    scope = Scope(2, ["a"], {}, {"part": part}, {"f": field})
    texts = [
        "a*sin(x*y) - exp(a - x)/cos(y) + 2*x",
        "rotate(part, a) + f",
        "ellipse(a, 0, 1, 2) * part",
        "a",
        "3",
        "y",
    ]
    return Program([scope.parse(text) for text in texts], ["a", *field.parameters], "xy")


def test_a_points_bits_depend_on_nothing_else(program):
    rng = np.random.default_rng(1)
    points, omega = rng.uniform(-2, 2, (2, 40_001)), rng.uniform(-1, 1, 10)
    values = program(points, omega)
    order = rng.permutation(points.shape[1])
    assert np.array_equal(program(points[:, order], omega), values[:, order])
    for count in (0, 1, 7, 257):
        assert np.array_equal(program(points[:, :count], omega), values[:, :count])
    bound = program.bind(points)
    bound(-omega)
    assert np.array_equal(bound(omega), values)
    assert np.array_equal(pickle.loads(pickle.dumps(program))(points, omega), values)


def test_what_does_not_depend_on_omega_is_evaluated_once():
    calls = []
    scope = Scope(2, ["a"], {"drawing": lambda x, y: calls.append(len(x)) or x + y})
    bound = Program([scope.parse("offset(drawing, a) * drawing")], ["a"], "xy").bind(np.ones((2, 5)))
    assert [bound(np.array([a]))[0, 0] for a in (0.0, 1.0, 3.0)] == [4, 2, -2]
    assert calls == [5]
