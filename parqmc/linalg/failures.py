"""The ways in which a solve can fail."""

from parqmc.errors import SampleError


class NotConverged(SampleError):
    """An iteration gave up. The direct solver may still succeed."""


class Indefinite(SampleError):
    """A matrix that should be positive definite is not, so that no solution of it can be trusted."""
