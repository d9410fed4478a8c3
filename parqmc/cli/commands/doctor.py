"""`parqmc doctor`: is this installation fit to run?"""

from contextlib import suppress
from typing import Annotated, Any

import typer

from parqmc.cli.options import JsonOption
from parqmc.cli.output import print_json
from parqmc.errors import InputError

_MATCH = {True: "matches the library", False: "does not match the library", None: "is of an unknown kind"}


def command(
    as_json: JsonOption = False,
    mpi_type: Annotated[
        bool, typer.Option("--mpi-type", help="Print only the value for `srun --mpi=`, if one is needed.")
    ] = False,
) -> None:
    """Show versions, the MPI library, and whether the launcher matches it.

    For proof, start it as you would start a campaign: `mpirun -n 2 parqmc doctor`, or with srun.
    """
    if mpi_type:
        from parqmc.campaign.cluster.mpi import load_library, srun_mpi_type

        with suppress(InputError):  # one rank needs no library, and more will say that it is missing
            print(srun_mpi_type(load_library()) or "")
        return

    from parqmc.campaign.doctor import diagnose

    findings = diagnose()
    if findings is not None and as_json:
        print_json(findings)
    elif findings is not None:
        print(_describe(findings))


def _describe(findings: dict[str, Any]) -> str:
    rows = dict(findings["versions"])
    for name in ("ngsolve", "xfem"):
        rows.setdefault(name, "not installed (needed for orders 2 and 3, and Netgen meshes)")
    rows["processor"] = findings["processor"]
    rows["kernel cache"] = findings["cache"] or "none"
    rows["memory"] = f"{findings['memory'] / 1e9:.3g} GB"
    rows["MPI library"] = "none: one rank only"
    if mpi := findings["mpi"]:
        rows["MPI library"] = mpi["library"] + (f" ({mpi['path']})" if mpi["path"] else "")
        rows["srun"] = f"needs --mpi={mpi['srun_mpi_type']}" if mpi["srun_mpi_type"] else "needs no --mpi"
    if (mpirun := findings["mpirun"]) and mpirun["path"]:
        rows["mpirun"] = f"{mpirun['path']} {_MATCH[mpirun['matches']]}"
    if findings["launcher"]:
        rows["launcher"] = findings["launcher"]
        hosts = ", ".join(f"{count} on {host}" for host, count in findings["hosts"].items())
        rows["ranks"] = f"{findings['ranks']} in one world: {hosts}"
    verdict = [f"warning: {problem}" for problem in findings["problems"]] or ["No problem was found."]
    return "\n".join([*(f"{name:<14}{value}" for name, value in rows.items()), "", *verdict])
