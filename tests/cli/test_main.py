import subprocess
import sys

import pytest

import parqmc

COMMANDS = ["new", "check", "solve", "run", "status", "report", "export", "slurm", "doctor", "schema"]
STUDIES = ["study convergence", "study preconditioners", "study sampling"]


def test_help_lists_every_command_and_loads_nothing_heavy(execute, tmp_path):
    finished = execute("python", "-X", "importtime", "-m", "parqmc", "--help", cwd=tmp_path)
    assert all(f"\n  {name} " in finished.stdout for name in [*COMMANDS, "study"])
    loaded = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "pydantic", "h5py", "mpi4py", "matplotlib", "jinja2"}


@pytest.mark.parametrize("command", COMMANDS + STUDIES)
def test_each_command_has_help(cli, command):
    assert cli(*command.split(), "-h").stdout.startswith(f"Usage: parqmc {command} ")


def test_version(cli):
    assert cli("--version").stdout == f"parqmc {parqmc.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "Did you mean 'run'?"),
        (["run"], "See `parqmc run --help`."),
        (["run", "job.toml", "--sett", "a=1"], "--set"),
        (["run", "job.toml", "-n", "2"], "mpirun -n N"),
        (["run", "job.toml", "mesh.size=1"], "Put --set before"),
        (["run", "job.toml", "--set", "mesh.cells=[8,", "8]"], "Put quotes around"),
        (["run", "job.toml", "--json"], "job.toml does not exist"),
    ],
)
def test_a_wrong_command_line_exits_with_2_and_an_empty_standard_output(cli, arguments, message):
    finished = cli(*arguments, status=2)
    assert message in finished.stderr
    assert finished.stdout == ""


@pytest.mark.parametrize("fault", [["--set", "problem.alfa=1"], ["--alfa"]], ids=["job", "option"])
def test_an_error_is_printed_once_however_many_ranks(cli_process, root, tmp_path, fault):
    finished = cli_process("run", root / "jobs" / "gasket.toml", *fault, ranks=3, status=2)
    assert finished.stderr.count("alfa") == 1
    assert "Traceback" not in finished.stderr
    assert not list(tmp_path.iterdir())


def test_a_terminal_without_greek_letters_causes_no_traceback(cli_process):
    assert r"\u03c9.toml" in cli_process("new", "gasket", "ω.toml", env={"PYTHONIOENCODING": "ascii"}).stdout


def test_a_reader_that_leaves_early_causes_no_traceback():
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-m", "parqmc", "schema"], stdout=pipe, stderr=pipe) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
