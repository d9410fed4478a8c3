"""The `parqmc` command: its subcommands, and how errors become exit statuses."""

import gc
import importlib
import io
import os
import re
import sys
from typing import Annotated

import typer

import parqmc
from parqmc.campaign.cluster.shutdown import leave, record_status, should_report
from parqmc.cli.output import log
from parqmc.errors import InputError, ParqmcError

_COMMANDS = ("new", "check", "solve", "run", "status", "report", "export", "slurm", "doctor", "schema")
_STUDIES = ("alpha", "convergence", "preconditioners", "sampling")
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_EXIT_STATUSES = (
    "Exit status: 0 done, 1 a sample or the store failed, 2 bad input, "
    "3 sample budget spent, 75 stopped early (run again to carry on)."
)
_COMMON_MISTAKES = {
    r"No such option: (-n|--np|--ranks|--cores|-j)\b": "To use N cores, start it with `mpirun -n N parqmc`. ",
    r"extra argument.*\(\w+\.\S+=": "Put --set before each KEY=VALUE. ",
    r"extra argument": "Put quotes around a value that has spaces. ",
}


def main() -> None:
    """Run the command line, and exit."""
    # Ranks are the parallelism, and a threaded BLAS would make the last bits depend on the core count.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a locale without Greek letters must not lose a result
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports and formulas make many objects that last, which the collector would scan again and again.
    gc.set_threshold(100_000)
    try:
        status = run_command(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except Exception:
        record_status(1)  # a requeue would only meet the same error
        raise
    gc.freeze()  # spares the interpreter a last collection
    leave(status)


def _build_app(first_word: str) -> typer.Typer:
    """The command that is named, or else all. Their modules import nothing heavy, so help comes at once."""
    app = typer.Typer(
        help=parqmc.__doc__,
        epilog=_EXIT_STATUSES,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_global_options)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        _add_command(app, name, "commands")
    if first_word not in _COMMANDS:
        study = typer.Typer(
            help="Tabulate alpha, convergence, preconditioners or sampling rates.", rich_markup_mode=None
        )
        for name in _STUDIES:
            _add_command(study, name, "study")
        app.add_typer(study, name="study")
    return app


def _add_command(group: typer.Typer, name: str, package: str) -> None:
    command = importlib.import_module(f"parqmc.cli.{package}.{name}").command
    group.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)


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
    if arguments in ([], ["study"]):
        arguments = [*arguments, "--help"]
    try:
        app = _build_app(arguments[0])
        return app(arguments, prog_name="parqmc", standalone_mode=False) or 0
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "parqmc")
        complaint = error.format_message()
        cure = next((cure for regex, cure in _COMMON_MISTAKES.items() if re.search(regex, complaint)), "")
        return _fail(InputError(f"{complaint}\n{cure}See `{command} --help`."))
    except ParqmcError as error:
        return _fail(error)
    except MemoryError:
        log("error: out of memory. Use a coarser mesh, or fewer ranks on each node.")
        return 1


def _fail(error: ParqmcError) -> int:
    """Print an error once, however many ranks have it."""
    if should_report(error):
        log(f"error: {error}")
    return error.exit_status
