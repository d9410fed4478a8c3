"""`python -m parqmc.sampling.points.regenerate` prints built_in_vector.py afresh."""

from collections.abc import Sequence

from parqmc.sampling.points.construction import construct_vector
from parqmc.sampling.points.vectors import standard_weights

DIMENSION = 256
BITS = 24

_HEADER = '''"""Made by `python -m parqmc.sampling.points.regenerate`. Stored campaigns rest on these."""

# fmt: off
BUILT_IN_VECTOR = (
'''


def module_text(vector: Sequence[int]) -> str:
    """The source of built_in_vector.py for these components."""
    rows = [vector[start : start + 8] for start in range(0, len(vector), 8)]
    lines = ["   " + "".join(f"{component:8}," for component in row) + "\n" for row in rows]
    return _HEADER + "".join(lines) + ")\n# fmt: on\n"


if __name__ == "__main__":
    print(module_text(construct_vector(standard_weights(DIMENSION), BITS)), end="")
