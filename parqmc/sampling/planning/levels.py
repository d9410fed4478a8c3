"""Which of a model's meshes a campaign can use, and what they cost."""

from parqmc.sampling.model import Convergence, Model
from parqmc.sampling.settings import SamplingSettings

_MOST_LEVELS = 16


class Levels:
    """`memory` is the number of bytes that one rank may use."""

    def __init__(self, settings: SamplingSettings, model: Model, memory: int) -> None:
        self._settings, self._model, self._memory = settings, model, memory
        # Meshes that all miss a hole converge cleanly, to the answer for a part without the hole.
        self.convergence = (
            model.convergence() if settings.multilevel or settings.mesh_error else Convergence()
        )

    def cost(self, term: int) -> float:
        """Of one sample of the term, in samples of term 0."""
        cost = self._model.cost
        return (cost(term) + cost(term - 1)) / cost(0) if term else 1.0

    def why_unusable(self, level: int) -> str | None:
        """Why a level cannot be used."""
        settings = self._settings
        if settings.multilevel and level >= (settings.max_levels or _MOST_LEVELS):
            return f"sampling.max_levels allows no more than {settings.max_levels or _MOST_LEVELS}"
        if (needed := self._model.memory(level)) > self._memory:
            return (
                f"level {level} would need about {needed / 1e9:,.1f} GB of memory a rank, "
                f"of {self._memory / 1e9:,.1f} GB (fewer ranks a node leave each more)"
            )
        return None

    def unresolvable_feature(self) -> str | None:
        """Why the usable meshes cannot tell the mesh error, if they cannot."""
        feature, first = self.convergence.feature, self.convergence.first_resolved
        if self.convergence.diverges or not first:
            return self.convergence.diverges or None
        if not self._settings.multilevel:
            return (
                f"the mesh is too coarse for {feature}. Use a finer mesh, or set sampling.multilevel = true"
            )
        if obstacle := self.why_unusable(first + 1):
            return (
                f"{feature}, needs levels {first} and {first + 1}, but {obstacle}. The means may be those of "
                "a part without it. Allow more levels, leave out [mesh] to have it graded, or widen it"
            )
        return None

    def initial_count(self) -> tuple[int, str | None]:
        """How many levels a run starts with, and what keeps it from more. Three show a rate."""
        settings = self._settings
        if not settings.multilevel:
            return 1, None
        asked = max(3, 0 if self.unresolvable_feature() else self.convergence.first_resolved + 2)
        if settings.points and settings.max_levels:
            asked = settings.max_levels
        obstacles = ((level, self.why_unusable(level)) for level in range(1, asked))
        return next((found for found in obstacles if found[1]), (asked, None))
