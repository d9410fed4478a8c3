"""What a true error bar costs on the gasket."""

from benchmarks.measuring import run_gasket, table


def report() -> str:
    from benchmarks.baseline import seconds_per_sample

    meshes = {"Its own: order 1, uniform": (), "Automatic: order 3, graded": ("mesh=unset",)}
    for changes in meshes.values():
        run_gasket(*changes, "sampling.tolerance=0.1")  # fills the kernel cache
    rows, means = [], []
    for name, changes in meshes.items():
        for tolerance in (1e-4, 1e-5):
            baseline = seconds_per_sample()
            seconds, _, summary, _ = run_gasket(*changes, f"sampling.tolerance={tolerance}")
            counts = ", ".join(str(level["samples"]) for level in summary["levels"])
            figures = f"{seconds:.1f}", f"{seconds / baseline:.0f}"
            rows.append((name, f"{tolerance:.0e}", summary["status"], counts, *figures))
        means.append([each["mean"] for each in summary["quantities"].values()])
    header = ("Meshes", "Tolerance", "Status", "Samples on each level", "Seconds", "In baseline samples")
    difference = max(abs(one - other) for one, other in zip(*means, strict=True))
    return (
        f"{table(header, rows)}\n\nThe whole `parqmc run` command on one rank. A baseline sample took "
        f"{1e3 * baseline:.0f} ms. At 1e-05 the means on the two kinds of mesh differ by at most "
        f"{difference:.0e}."
    )
