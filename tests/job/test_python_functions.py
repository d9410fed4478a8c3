"""A function's description changes with what it computes, and with nothing else."""

import importlib
import sys

import pytest

from parqmc.job.python_functions import describe

SOURCE = """
import dataclasses, functools, math, types
import numpy as np

SCALE = 2.0
TABLE = {"weights": np.array([1.0, 3.0])}
OPTIONS = types.SimpleNamespace(shift=4)

def helper(a, power=5):
    return a**power if a < 1 else helper(a / 6)

@dataclasses.dataclass
class Material:
    density: float
    def mass(self, volume):
        return 7 * self.density * volume

STEEL = Material(8)

def make(offset):
    def model(a, b):
        return SCALE * helper(a) + TABLE["weights"][1] * math.sin(b) + STEEL.mass(offset) + OPTIONS.shift
    return model

model = functools.partial(make(9), b=10)
"""


def described(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return describe(namespace["model"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((old, "11") for old in ("2.0", "3.0", "4", "5", "6", "7", "8", "9", "10")),
        ("math.sin", "math.cos"),
        ("a < 1", "a > 1"),
        ("model(a, b)", "model(b, a)"),
    ],
)
def test_any_change_that_the_function_can_reach_is_noticed(old, new):
    assert described(SOURCE.replace(old, new)) != described(SOURCE)


def test_comments_lines_and_unrelated_code_are_not():
    assert described(f"# moved down\n\nOTHER = 1\n{SOURCE}") == described(SOURCE)


def test_another_process_agrees(execute, tmp_path):
    script = f"{SOURCE}\nfrom parqmc.job.python_functions import describe\nprint(describe(model))"
    printed = execute("python", "-c", script, cwd=tmp_path, env={"PYTHONHASHSEED": "7"}).stdout
    assert printed.strip() == described(SOURCE)


@pytest.mark.parametrize(
    "source", ["from own import f\nmodel = lambda a: f(a)", "import own\nmodel = lambda a: own.f(a)"]
)
def test_the_users_other_modules_are_followed(tmp_path, monkeypatch, source):
    monkeypatch.syspath_prepend(tmp_path)
    descriptions = set()
    for factor in (2, 30):
        (tmp_path / "own.py").write_text(f"def f(a): return {factor} * a")
        importlib.invalidate_caches()
        descriptions.add(described(source))
        del sys.modules["own"]
    assert len(descriptions) == 2


def test_a_version_stands_in_for_the_code():
    versioned = f"{SOURCE}\nmodel.version = 1"
    assert described(versioned) == described(versioned.replace("2.0", "3.0"))
    assert described(versioned) != described(f"{versioned}.1")
