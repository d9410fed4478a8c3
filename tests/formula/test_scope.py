import numpy as np
import pytest

from parqmc.errors import InputError, SampleError
from parqmc.formula.expression import walk
from parqmc.formula.program import Program
from tests.formula.with_shapes import Scope


def value(scope, formula):
    return Program([scope.parse(formula)], ["a"], "xy")(np.array([[2.0], [3.0]]), np.array([5.0]))[0, 0]


def test_definitions_come_in_any_order_and_may_share_a_functions_name():
    scope = Scope(2, ["a"], {"circle": "circle(2, 0, radius)", "radius": "a / half", "half": 2})
    assert value(scope, "circle + 1") == 1.5


def test_definitions_that_double_each_other_stay_small():
    doubling = {"d0": "x"} | {f"d{k + 1}": f"d{k} + d{k}" for k in range(999)}
    scope = Scope(2, ["a"], doubling)
    assert len(walk([scope.parse("d999")])) == 1000
    assert value(scope, "d999") == 2.0**1000


def test_copies_of_copies_are_refused():
    copies = {f"d{k + 1}": f"union(translate(d{k}, {k + 1}, 0), rotate(d{k}, 1))" for k in range(60)}
    with pytest.raises(InputError, match="more than 60,000 operations"):
        Scope(2, [], {"d0": "circle(0, 0, 1)"} | copies)


@pytest.mark.parametrize(
    ("parameters", "definitions", "message"),
    [
        ([], {"p": "q + 1", "q": "2*p"}, "circular definition, . → . → ."),
        ([], {"p": "p"}, "definitions.p: circular"),
        ([], {"p": "2x"}, r"definitions.p: .*write 2\*x"),
        (["p"], {"p": 1}, "also that of parameters.p"),
        (["x"], {}, "already has a meaning"),
        (["wall-width"], {}, "cannot be a name"),
    ],
)
def test_errors_start_with_the_key(parameters, definitions, message):
    with pytest.raises(InputError, match=message):
        Scope(2, parameters, definitions)


def test_names_that_differ_only_in_case_stay_apart():
    scope = Scope(2, ["a"], {"Len": 1, "len": 10})
    assert value(scope, "Len - len") == -9
    with pytest.raises(InputError, match="unknown name 'LEN'"):
        scope.parse("LEN")


def test_the_normal_is_known_only_where_it_is_offered():
    scope = Scope(2, [], {"flux": "nx * x"})
    assert scope.parse("flux", ["nx", "ny"]).variables == {"nx", "x"}
    with pytest.raises(InputError, match="only in boundary data"):
        scope.parse("flux")


def test_python_functions_take_names_and_can_be_moved():
    scope = Scope(2, ["a"], {"twice": "2*y", "shape": lambda x, twice, a: a * x + twice})
    assert value(scope, "translate(shape, 1, 1)") == 9
    with pytest.raises(InputError, match="unknown name 'q'"):
        scope.parse(lambda q: q)
    with pytest.raises(SampleError, match="one real number a point"):
        value(scope, lambda x: [x, x])
