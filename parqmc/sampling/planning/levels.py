"""Which of a model's meshes a campaign can use, and what they cost."""

from parqmc.sampling.model import Model
from parqmc.sampling.settings import SamplingSettings

_MOST_LEVELS = 16


class Levels:
    """`memory` is the number of bytes that one rank may use."""

    def __init__(self, settings: SamplingSettings, model: Model, memory: int) -> None:
        self._settings, self._model, self._memory = settings, model, memory
        # Meshes that all miss a hole converge cleanly, to the answer for a part without the hole.
        self.first_resolved = model.resolving_level() if settings.multilevel else 0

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
        """Why no two usable meshes both see all of the shape, if level 0 does not."""
        if self.first_resolved and (obstacle := self.why_unusable(self.first_resolved + 1)):
            return (
                f"the shape has a feature that needs levels {self.first_resolved} and "
                f"{self.first_resolved + 1}, but {obstacle}"
            )
        return None

    def initial_count(self) -> tuple[int, str | None]:
        """How many levels a run starts with, and what keeps it from more. Three show a rate."""
        settings = self._settings
        if not settings.multilevel:
            return 1, None
        asked = max(3, 0 if self.unresolvable_feature() else self.first_resolved + 2)
        if settings.points and settings.max_levels:
            asked = settings.max_levels
        obstacles = ((level, self.why_unusable(level)) for level in range(1, asked))
        return next((found for found in obstacles if found[1]), (asked, None))
