import pytest

from parqmc.errors import InputError
from parqmc.text.durations import format_duration, parse_duration

SECONDS = {
    "90": 90,
    "0": 0,
    "0.5": 0.5,
    "30m": 1800,
    " 1H 30 min ": 5400,
    "1.5 hours": 5400,
    "2d": 172800,
    "01:30": 90,
    "01:30:00": 5400,
    "1-12": 129600,
    "1-00:30": 88200,
    "1-00:00:01": 86401,
}


@pytest.mark.parametrize("text", SECONDS)
def test_durations_as_people_and_slurm_write_them(text):
    assert parse_duration(text, "--time") == SECONDS[text]


@pytest.mark.parametrize(
    "text", ["", "-5", "soon", "1,5h", "1h30", "5ms", "nan", "1e999", "1:2:3:4", "9" * 400]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match=r"--time .* is not a length of time"):
        parse_duration(text, "--time")


def test_formatting():
    assert list(map(format_duration, (2.04, 125, 7260))) == ["2.0 s", "2 min 05 s", "2 h 01 min"]
