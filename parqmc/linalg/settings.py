"""The choices that a job makes about solving."""

from dataclasses import dataclass
from typing import Literal

Method = Literal["coupled", "gradient-descent", "nested-gradient-descent", "direct"]
Preconditioner = Literal["multigrid", "two-grid", "gauss-seidel", "jacobi", "none"]
InterfaceCorrection = Literal["auto", "exact", "sweeps", "off"]


@dataclass(frozen=True)
class SolverSettings:
    method: Method = "coupled"
    preconditioner: Preconditioner = "multigrid"
    tolerance: float = 1e-8
    interface_correction: InterfaceCorrection = "auto"
    max_iterations: int = 0
    """Of each conjugate-gradient solve; 0 leaves it to the preconditioner."""
    turn_phases: bool = True
    """See `multigrid/phases.py`. It helps linear elements, and spoils the exact solves of higher orders."""
    proven_penalties: bool = False
    """The penalties are known to suffice but at a rare cut, whose few unstable modes then are no error."""

    @property
    def multilevel(self) -> bool:
        return self.preconditioner in ("multigrid", "two-grid")
