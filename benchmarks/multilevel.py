"""What a true error bar costs on the gasket."""

from benchmarks.measuring import run_gasket


def report() -> str:
    from benchmarks.baseline import seconds_per_sample

    run_gasket("sampling.points=1")  # fills the kernel cache
    baseline = seconds_per_sample()
    lines = [
        "| Tolerance, mesh error included | Status | Samples on each level | Seconds | In baseline samples |",
        "|---|---|---|---|---|",
    ]
    for tolerance in (1e-4, 1e-5):
        seconds, _, summary, _ = run_gasket(f"sampling.tolerance={tolerance}")
        counts = ", ".join(str(level["samples"]) for level in summary["levels"])
        lines.append(
            f"| {tolerance:.0e} | {summary['status']} | {counts} | {seconds:.1f} | {seconds / baseline:.0f} |"
        )
    closing = f"The whole `parqmc run` command on one rank. A baseline sample took {1e3 * baseline:.0f} ms."
    return "\n".join([*lines, "", closing])
