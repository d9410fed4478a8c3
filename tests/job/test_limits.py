"""Past a stated limit a job is refused before any work is done. Without the checks these would hang."""

import pytest

from parqmc import InputError
from parqmc.job import limits
from parqmc.job.memory import available_bytes, check_mesh_fits

pytestmark = pytest.mark.timeout(30)


def table(name, count, value):
    return f"[{name}]\n" + "".join(f"n{number} = {value}\n" for number in range(count))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("#" * limits.JOB_FILE_BYTES, "limit of 1 MiB"),
        (table("definitions", limits.DEFINITIONS + 1, 1), "limit is 1000"),
        (table("quantities", limits.QUANTITIES + 1, "{ integral = 1 }"), "limit is 100"),
        (table("outlines", limits.OUTLINES + 1, '"a.csv"'), "limit is 100"),
        (
            table("random_fields", 2, "{ amplitude = 1, correlation_length = 1, terms = 2048 }"),
            "4097 parameters",
        ),
        (table("definitions", 1, '"9^9^9^9"'), "no finite real number"),
        (table("definitions", 1, f'"{"x+" * 10_000}x"'), "limit is 20,000"),
        (table("definitions", 1, f'"{"(" * 5000}x{")" * 5000}"'), "nested more than 100"),
        (table("definitions", 50, f'"{"x+" * 9_000}x"'), "60,000 operations"),
        ("[sampling]\npoints = 33554432", "at most 16,777,216"),
        ("[sampling]\npoints = 16777216\nshifts = 128", "limit is 1,073,741,824"),
        ("[sampling]\nshifts = 1025", "at most 1,024"),
        ("[sampling]\nmax_samples = 1e300", "at most 1,073,741,824"),
        (f"[sampling]\nseed = {'9' * 100_000}", "thousands of digits"),
        (f"[sampling]\nseed = 0x{'f' * 100_000}", "at most"),
        (f"deep = {'[' * 100_000}", "nested too deeply"),
        (f"{'a.' * 200_000}a = 1", "100 dots"),
        (f"a = {'«' * 200_000}", "is not TOML"),
        ("a = " + '\\"' * 200_000, "is not TOML"),
    ],
    ids=lambda value: value if len(value) < 25 and "[" not in value else "",
)
def test_past_a_limit(refusal, more, message):
    assert message in refusal(more=more)


def test_as_many_parameters_as_the_limit_and_no_more(disc, refusal):
    def declared(count):
        return table("parameters", count - 1, "{ low = 0, high = 1 }")

    assert len(disc("[parameters]", declared(limits.PARAMETERS)).parameter_names) == limits.PARAMETERS
    assert "limit is 4096" in refusal("[parameters]", declared(limits.PARAMETERS + 1))


def test_a_data_file_past_the_limit(refusal, tmp_path):
    (tmp_path / "part.csv").write_bytes(b"1" * (limits.DATA_FILE_BYTES + 1))
    assert "limit of 16 MiB" in refusal(more='[outlines]\npart = "part.csv"')


def test_definitions_that_double_each_other_stay_small(disc):
    doubling = "".join(f'd{n + 1} = "sin(d{n}) + cos(d{n})"\n' for n in range(limits.DEFINITIONS - 1))
    job = disc("- R", f"- R + d{limits.DEFINITIONS - 1}", more=f'[definitions]\nd0 = "x"\n{doubling}')
    assert job.expression("geometry.level_set").variables == {"x", "y", "R"}
    assert len(job.to_json()) < 100_000


@pytest.mark.parametrize("mesh", ["size = 1e-6", "size = 5e-324", "cells = [2147483648, 2147483648]"])
def test_a_mesh_past_the_memory(refusal, mesh):
    assert "Use a size of" in refusal("size = 0.1", mesh)


def test_the_size_that_is_advised_fits(disc):
    with pytest.raises(InputError, match=r"2 GB are free") as caught:
        check_mesh_fits(disc().replace({"mesh.size": 1e-4}), 2 * 10**9)
    advised = float(str(caught.value).split("Use a size of ")[1].split()[0])
    check_mesh_fits(disc().replace({"mesh.size": advised}), 2 * 10**9)
    with pytest.raises(InputError):
        check_mesh_fits(disc().replace({"mesh.size": advised / 1.3}), 2 * 10**9)


def test_ulimit_counts_as_a_bound_on_memory(execute, tmp_path):
    script = "from parqmc.job.memory import available_bytes; print(available_bytes())"
    limited = execute("sh", "-c", f"ulimit -v 1500000; python -c '{script}'", cwd=tmp_path)
    assert int(limited.stdout) == 1500000 * 1024 < available_bytes()
