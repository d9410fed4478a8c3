import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parqmc.report.digits import format_error, format_interval, format_value, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.104367, 8.3e-3, "1.104 ± 0.009"),
        (1.104367, 1.21e-5, "1.104367 ± 0.000013"),
        (1.104367, 1e-3, "1.1044 ± 0.0010"),
        (-0.0004, 0.05, "0.00 ± 0.05"),
        (-12.3456, 0.31, "−12.3 ± 0.4"),
        (3.204e-7, 1.5e-8, "(3.20 ± 0.15)×10⁻⁷"),
        (1234567.0, 4000.0, "(1.235 ± 0.004)×10⁶"),
        (1234.5, 40.0, "1230 ± 40"),
        (0.99996, 0.004, "1.000 ± 0.004"),
        (1 / 3, 1e-30, "0.333333333333 ± 0.000000000001"),
        (2.5, 0.0, "2.5"),
        (1 / 3, None, "0.333333"),
        (None, None, "–"),
    ],
)
def test_a_value_stops_where_its_error_begins(value, error, text):
    assert with_error(value, error) == text


def test_values_and_errors_alone():
    assert format_value(1.11274, 4e-4) == "1.1127"
    assert format_value(-2.5e-9, 3e-10) == "−2.5×10⁻⁹"
    assert format_value(math.nan, 1.0) == "–"
    assert [format_error(error) for error in (0.0083, 0.0121, 3.2e-6, 0.0, None)] == [
        "0.009",
        "0.013",
        "4×10⁻⁶",
        "0",
        "–",
    ]


def test_intervals_are_rounded_outwards():
    assert format_interval(1.10436, 1.10438) == "1.104360 to 1.104380"
    assert format_interval(0.4268, 0.4352) == "0.426 to 0.436"
    assert format_interval(-math.inf, 0.73219, 0.725) == "≤ 0.733"
    assert format_interval(100.5678, math.inf, 100.571) == "≥ 100.567"


def _read(text):
    return float(text.replace("×10", "e").translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")))


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_rounding_neither_hides_nor_adds_error(value, error):
    assert abs(_read(format_value(value, error)) - value) <= error / 5 + 1e-11 * abs(value)
    assert error * (1 - 1e-14) <= _read(format_error(error)) <= error * 1.34
