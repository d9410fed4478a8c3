"""(ω, level) → quantities: where geometry, finite elements and solvers meet."""
