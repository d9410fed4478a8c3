"""Each public name explains its arguments, and its examples give what they show."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import parqmc


@pytest.mark.parametrize("name", parqmc.__all__)
def test_a_docstring_is_whole_and_true(name, tmp_path, monkeypatch):
    (tmp_path / "jobs").symlink_to(Path(__file__).parents[2] / "jobs")
    monkeypatch.chdir(tmp_path)
    public = getattr(parqmc, name)
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        assert re.findall(r"^(\w+)\n-+$", text, re.MULTILINE) == [
            "Parameters",
            "Returns",
            "Raises",
            "Examples",
        ]
        assert set(inspect.signature(public).parameters) <= set(text.splitlines())
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.attempted and not outcome.failed
