"""The `parqmc` command: its subcommands, and how errors become exit statuses."""

import importlib
import importlib.util
import io
import os
import sys
import time
from typing import Annotated

import typer

import parqmc
from parqmc.campaign.launcher import launcher_rank
from parqmc.cli.output import log
from parqmc.errors import InputError, ParqmcError

_COMMANDS = ("new", "check", "solve", "run", "status", "report", "export", "slurm", "doctor", "schema")
_STUDIES = ("convergence", "preconditioners", "sampling")
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_EXIT_STATUSES = (
    "Exit status: 0 done, 1 a sample or the store failed, 2 bad input, "
    "3 sample budget spent, 75 stopped early (run again to carry on)."
)


def main() -> None:
    """Run the command line, and exit."""
    # Ranks are the parallelism, and a threaded BLAS would make the last bits depend on the core count.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a locale without Greek letters must not lose a result
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = run_command(sys.argv[1:] or ["--help"])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    sys.exit(status)


def build_app() -> typer.Typer:
    """All commands. Each module imports what is heavy inside its function, so that help comes at once."""
    app = typer.Typer(
        help=parqmc.__doc__,
        epilog=_EXIT_STATUSES,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_global_options)
    study = typer.Typer(help="Convergence, preconditioner and sampling-rate tables.", rich_markup_mode=None)
    for group, prefix, names in ((app, "", _COMMANDS), (study, "study_", _STUDIES)):
        for name in names:
            if importlib.util.find_spec(f"parqmc.cli.{prefix}{name}"):
                command = importlib.import_module(f"parqmc.cli.{prefix}{name}").command
                group.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    app.add_typer(study, name="study")
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"parqmc {parqmc.__version__}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def run_command(arguments: list[str]) -> int:
    """The exit status of a command line. Errors that we expect are printed without a traceback."""
    try:
        return build_app()(arguments, prog_name="parqmc", standalone_mode=False) or 0
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "parqmc")
        return _fail(InputError(f"{error.format_message()}\nSee `{command} --help`."))
    except ParqmcError as error:
        return _fail(error)
    except MemoryError:
        log("error: out of memory. Use a coarser mesh, or fewer ranks on each node.")
        return 1


def _fail(error: ParqmcError) -> int:
    """Print an error once, however many ranks have it."""
    connected = "mpi4py.MPI" in sys.modules
    if launcher_rank() == 0 or not (connected or isinstance(error, InputError)):
        log(f"error: {error}")
    elif not connected:
        time.sleep(1)  # some launchers kill rank 0, before it has spoken, as soon as another rank fails
    return error.exit_status
