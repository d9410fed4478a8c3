"""`parqmc new`."""

import itertools
import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from parqmc.errors import InputError
from parqmc.job.examples import copy_example, list_examples, write_new_files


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
    part: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="PART",
            help="Write a job for this DXF, SVG, STEP, STL, OBJ, image or table of points.",
            show_default=False,
        ),
    ] = None,
    keys: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="With --from: how to read the file, such as part=2, layers=Cut or scale=25.4.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Write a job for a part file, write an example job, or list the examples.

    `parqmc new --from PART [FILE]` also draws the part, with its holes named. Data files that an example
    needs are written beside it. Nothing is ever overwritten.
    """
    if part is not None:
        if file is not None:
            raise InputError("--from takes the place of an example. Write `parqmc new --from PART [FILE]`.")
        _start_from(part, None if example is None else Path(example), keys or [])
        return
    if keys:
        raise InputError("--set goes with --from here. To change an example's keys, edit the file.")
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


def _start_from(part: Path, target: Path | None, keys: list[str]) -> None:
    import io

    from parqmc.job.parts.starter import name_of, starter_job
    from parqmc.job.reading.overrides import read_changes
    from parqmc.report.plots.named_holes import named_holes_figure

    if target is None or target.is_dir():
        target = (target or Path()) / f"{name_of(part)}.toml"
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} already exists. Choose another name: parqmc new --from PART FILE.")
    # The part may itself be an image of the job's name.
    pictures = (
        target.with_name(f"{target.stem}{f'-{copy}' if copy > 1 else ''}.png") for copy in itertools.count(1)
    )
    picture = next(
        each for each in pictures if each != target and not each.exists() and not each.is_symlink()
    )
    try:
        job = starter_job(part, target, picture.name, dict(read_changes(keys)))
    except InputError as error:
        key = re.search(r"the key (\w+)(?! means)|(material) =", str(error))
        hint = f"\nWith `parqmc new`, a key is given as --set {key[1] or key[2]}=VALUE." if key else ""
        raise InputError(f"{error}{hint}") from None
    image = io.BytesIO()
    named_holes_figure(job.part, job.holes, job.title, job.unit).savefig(image, format="png", dpi=110)
    write_new_files([(target, job.text.encode()), (picture, image.getvalue())])
    print(*(f"{job.title}.", *job.notes), sep="\n")
    print(f"Wrote {target} and {picture}. Run it with `parqmc run {shlex.quote(str(target))}`.")
