"""`parqmc new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from parqmc.job.examples import copy_example, list_examples


def command(
    example: Annotated[
        str | None, typer.Argument(metavar="EXAMPLE", help="Leave it out for a list.", show_default=False)
    ] = None,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="Where to write it; by default EXAMPLE.toml.", show_default=False
        ),
    ] = None,
) -> None:
    """Write an example job to start from, or list the examples.

    Data files that the job needs are written beside it. Nothing is ever overwritten.
    """
    if example is None:
        examples = list_examples()
        width = max(map(len, examples), default=0)
        for name, about in examples.items():
            print(f"{name:<{width}}  {about}")
        print("\nWrite one with `parqmc new EXAMPLE [FILE]`.")
        return
    written = copy_example(example, file)
    print(
        f"Wrote {' and '.join(map(str, written))}. Run it with `parqmc run {shlex.quote(str(written[0]))}`."
    )
