"""Changes from level to level that are large but rare, so that all of a term's samples may miss them."""

from collections.abc import Sequence

import numpy as np

from parqmc.sampling.estimates.moments import HIDDEN_JUMPS, TermEstimate
from parqmc.sampling.model import Convergence


def value_range(terms: Sequence[TermEstimate]) -> np.ndarray:
    """From the least to the greatest value that each quantity has had on any level."""
    values = [term.finer_level or term for term in terms]
    return np.fmax.reduce([each.highest for each in values]) - np.fmin.reduce(
        [each.lowest for each in values]
    )


def allow_for_rare_changes(
    terms: Sequence[TermEstimate],
    convergence: Convergence,
    steps: np.ndarray,
    kinked: np.ndarray | bool = False,
) -> list[TermEstimate]:
    """The terms, with standard errors no smaller than one such change among their samples would make them.

    `steps` holds each quantity's `Decay.step`, and `kinked` its `Decay.kinked`.
    """
    first, spread = terms[0], value_range(terms)
    largest = [np.maximum(-term.lowest, term.highest) for term in terms]
    allowed = [first.with_jump(np.where(first.lowest == first.highest, steps, 0.0))]
    # A quantity such as `state > 1` changes by a whole step or not at all.
    step = np.where(first.has_plateau, np.maximum(spread, steps), 0.0)
    for level, term in enumerate(terms[1:], start=1):
        jump = np.where(largest[level] == 0, step, 0.0)
        step = np.where(largest[level] > 0, np.minimum(step, largest[level]), step)
        # All shifts may have equally many points beyond a step, and then agree far too well.
        jump = np.maximum(jump, kinked * (term.highest - term.lowest))
        # Any quantity jumps where the finer mesh sees a feature that the coarser one misses.
        if level > convergence.first_resolved:
            expected = convergence.missed_share(level - 1) * term.samples
            jump = np.maximum(jump, spread * min(expected / (2 * HIDDEN_JUMPS), 1.0))
        elif convergence.moves:
            jump = np.maximum(jump, np.fmax.reduce(largest[level:]))
        allowed.append(term.with_jump(jump))
    return allowed
