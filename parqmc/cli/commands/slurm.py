"""`parqmc slurm`: a batch script for a job."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from parqmc.campaign.cluster.slurm import Allocation, Site, batch_script
from parqmc.cli.commands.run import OutputOption
from parqmc.cli.options import JobArgument, JsonOption, SetOption
from parqmc.cli.output import print_json
from parqmc.errors import InputError
from parqmc.store.names import default_folder


def command(
    job: JobArgument,
    nodes: Annotated[int, typer.Option(min=1, metavar="N", help="How many nodes.")] = Allocation.nodes,
    tasks_per_node: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Ranks on each node. [default: one on each CPU]")
    ] = None,
    time: Annotated[
        str, typer.Option(metavar="T", help="The limit of each run: 90 (minutes), 2h, 02:00:00 or 1-12.")
    ] = Allocation.time,
    account: Annotated[str | None, typer.Option(metavar="NAME", help="The project to charge.")] = None,
    partition: Annotated[str | None, typer.Option(metavar="NAME", help="The partition.")] = None,
    site: Annotated[Site, typer.Option(help="Whose modules and partition to use.")] = Allocation.site,
    max_requeues: Annotated[
        int, typer.Option(min=0, metavar="N", help="How often the job may requeue itself.")
    ] = Allocation.max_requeues,
    output: OutputOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a SLURM batch script that requeues itself until the campaign ends.

    Run this on the cluster, because the script holds the full paths of parqmc, the job and its folder:
    parqmc slurm job.toml --nodes 2 --time 4h > job.sbatch
    """
    from parqmc.job.command_lines import set_options
    from parqmc.job.loading import load_job

    if site == Site.ARIS and account is None:
        raise InputError("ARIS takes no job without a project to charge. Name yours with --account.")
    # The nodes' memory counts, not that of the machine that writes the script.
    name = load_job(job, overrides, check_memory=False).name
    arguments = [str(job.absolute()), "-o", str((output or default_folder(job)).absolute())]
    arguments += set_options(overrides or ())
    allocation = Allocation(name, site, nodes, tasks_per_node, time, account, partition, max_requeues)
    script = batch_script(allocation, _program(), arguments)
    if as_json:
        print_json({"script": script})
    else:
        print(script, end="")


def _program() -> list[str]:
    installed = Path(sys.executable).with_name("parqmc")
    return [str(installed)] if installed.exists() else [sys.executable, "-m", "parqmc"]
