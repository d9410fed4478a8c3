"""Whatever the input, reading a job ends in a job or in our own error."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parqmc import InputError, load_job
from parqmc.job.loading import job_from_json
from parqmc.job.schema import job_schema

GASKET = Path(__file__).parents[2] / "jobs" / "gasket.toml"
TEXT = GASKET.read_text("utf-8")


def dotted_keys(schema, prefix=""):
    schema = schema.get("anyOf", [schema])[0]
    inner = schema.get("properties") or {"w1": schema.get("additionalProperties")}
    for key, node in inner.items():
        if isinstance(node, dict):
            yield prefix + key
            yield from dotted_keys(node, f"{prefix}{key}.")


keys = st.sampled_from(list(dotted_keys(job_schema())))
words = st.sampled_from(["x", "w1", "1,5", "−1", "1e999", "nan", "normal", "beta", "netgen", "cost", "", "/"])
plain = st.booleans() | st.integers(-2, 70) | st.integers() | st.floats() | words | st.text(max_size=6)
values = st.recursive(
    plain | st.none() | st.dates() | st.binary(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(keys.map(lambda key: key.rpartition(".")[2]) | plain, inner, max_size=3)
    ),
    max_leaves=6,
)
pieces = st.sampled_from([*"\"'“”‘[]{}(),.=#\\\n\r\t\0 −ω∞^e9x", '"""', "\ufeff", "inf", "True", "[mesh]"])


def read_or_refuse(path, overrides=()):
    with suppress(InputError):
        job = load_job(path, overrides)
        try:
            stored = job_from_json(job.to_json())
        except InputError as error:
            pytest.fail(f"a job that was accepted cannot be read back: {error}")
        assert json.dumps(stored.canonical_form(), allow_nan=False) == json.dumps(job.canonical_form())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "job.toml"


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 3), pieces), min_size=1, max_size=3))
def test_a_job_with_slips_of_the_keyboard(path, edits):
    text = TEXT
    for place, deleted, inserted in edits:
        text = text[:place] + inserted + text[place + deleted :]
    path.write_bytes(text.encode())
    read_or_refuse(path)


@given(st.binary(max_size=40) | st.lists(pieces).map("".join).map(str.encode))
def test_any_bytes(path, content):
    path.write_bytes(content)
    read_or_refuse(path)


@settings(max_examples=400)
@given(st.dictionaries(keys, plain | values, min_size=1, max_size=2))
def test_any_value_at_any_key(changes):
    read_or_refuse(GASKET, changes)


@settings(max_examples=200)
@given(keys | st.text(max_size=6), st.lists(pieces | words, max_size=5).map("".join))
def test_any_set_option(key, value):
    read_or_refuse(GASKET, [f"{key}={value}"])
