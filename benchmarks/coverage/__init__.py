"""Coverage: how often a converged run's ± holds the truth"""

from benchmarks.coverage.tally import report

__all__ = ["report"]
