"""The tables that together state one sample's problem, and what follows from them before any is parsed."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from parqmc.fem.problem import NORMALS, SOLUTION
from parqmc.job.formulas import WrittenFormula
from parqmc.job.sections.control import ActuatorSection, ControlKind, ControlSection
from parqmc.job.sections.problem import ExactSection, ProblemSection
from parqmc.job.sections.quantities import QuantitySection
from parqmc.job.sections.regions import BoundarySection, MaterialSection
from parqmc.job.sections.section import Section
from parqmc.job.sections.values import Formula

BUILT_IN_QUANTITIES = ("misfit_norm", "state_norm", "control_norm", "cost")
ACTIVE_SHARE = "active_share"
SIDES = {
    2: {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)},
    3: {"left": (0, 0), "right": (0, 1), "front": (1, 0), "back": (1, 1), "bottom": (2, 0), "top": (2, 1)},
}
"""By dimension, each side of the box as its axis and its end: 0 for the low one."""


@dataclass(frozen=True)
class Statement:
    """A job's equation, control, target and quantities."""

    dimension: int
    declared: Collection[str]
    """The names that the job's formulas may use."""
    problem: ProblemSection
    materials: Mapping[str, MaterialSection]
    boundaries: Mapping[str, BoundarySection]
    control: ControlSection
    actuators: Mapping[str, ActuatorSection]
    quantities: Mapping[str, QuantitySection]
    exact: ExactSection | None

    @property
    def control_kind(self) -> ControlKind:
        if self.control.kind:
            return self.control.kind
        if self.actuators:
            return "actuators"
        return "distributed" if self.control.boundary is None else "boundary"

    @property
    def controlled_everywhere(self) -> bool:
        return self.control_kind == "distributed" and self.control.inside is None

    @property
    def observed_everywhere(self) -> bool:
        return self.problem.target_inside is None and self.problem.target_boundary is None

    @property
    def quantity_names(self) -> tuple[str, ...]:
        built_in: tuple[str, ...] = BUILT_IN_QUANTITIES
        if self.control_kind == "none":
            has_target = self.problem.target not in ("0", 0) or not self.observed_everywhere
            built_in = ("misfit_norm", "state_norm", "cost") if has_target else ("state_norm",)
        elif self.problem.bounded:
            built_in = (*built_in, ACTIVE_SHARE)
        return (*built_in, *self.actuators, *self.quantities)

    def side(self, surface: Formula) -> tuple[int, int] | None:
        """The axis and end of the box's side that an item of `on` names. The job's own names come first."""
        if not isinstance(surface, str) or surface.strip() in self.declared:
            return None
        return SIDES[self.dimension].get(surface.strip().lower())

    def formulas(self) -> Iterator[WrittenFormula]:
        """Every formula in these tables."""
        normals = NORMALS[: self.dimension]
        problem = self.problem
        yield from _given("problem", problem, "source target dirichlet diffusion reaction target_inside")
        yield WrittenFormula("problem.neumann", problem.neumann, normals)
        where = problem.neumann_where
        yield WrittenFormula("problem.neumann_where", 0 if where is None else where, normals)
        yield from _bounds("problem.control_bounds", problem.control_bounds)
        for name, material in self.materials.items():
            yield from _given(f"materials.{name}", material, "inside diffusion reaction source")
        for name, boundary in self.boundaries.items():
            key = f"boundaries.{name}"
            yield from _given(key, boundary, "dirichlet")
            yield from _given(key, boundary, "where neumann transfer ambient", normals)
            for index, surface in enumerate(boundary.on or ()):
                if self.side(surface) is None:
                    yield WrittenFormula(f"{key}.on.{index}", surface, written_at=f"{key}.on")
        yield from _given("control", self.control, "inside")
        for name, actuator in self.actuators.items():
            yield from _given(f"actuators.{name}", actuator, "inside profile")
            yield from _bounds(f"actuators.{name}.bounds", actuator.bounds)
        if self.exact:
            yield from _given("exact", self.exact, "state control")
        for name, quantity in self.quantities.items():
            yield from self._quantity_formulas(f"quantities.{name}", quantity)

    def _quantity_formulas(self, key: str, quantity: QuantitySection) -> Iterator[WrittenFormula]:
        yield from _given(key, quantity, "inside")
        if quantity.point is not None:
            value = "state" if quantity.value is None else quantity.value
            yield WrittenFormula(key, value, SOLUTION, f"{key}.value")
            for axis, coordinate in zip("xyz", quantity.point, strict=False):
                yield WrittenFormula(f"{key}.point.{axis}", coordinate, written_at=f"{key}.point")
        elif quantity.formula is not None:
            yield WrittenFormula(key, quantity.formula, self.quantity_names, f"{key}.formula")
        elif quantity.flux is None:
            variables = SOLUTION + NORMALS[: self.dimension] if quantity.on_boundary else SOLUTION
            yield WrittenFormula(key, getattr(quantity, quantity.kind), variables, f"{key}.{quantity.kind}")

    def new_keys(self) -> Iterator[str]:
        """The keys in use that need cuts along every face, and so the compiled engine."""
        for table in ("materials", "boundaries", "actuators"):
            yield from (f"{table}.{name}" for name in getattr(self, table))
        if not self.controlled_everywhere:
            yield "control.inside" if self.control_kind == "distributed" else "control.kind"
        if self.problem.target_inside is not None:
            yield "problem.target_inside"
        if not all(isinstance(bound, float) for bound in self.problem.control_bounds):
            yield "problem.control_bounds"
        for name, quantity in self.quantities.items():
            keys = ("max", "min", "inside")
            yield from (f"quantities.{name}.{key}" for key in keys if getattr(quantity, key) is not None)


def _given(
    table: str, section: Section, keys: str, variables: tuple[str, ...] = ()
) -> Iterator[WrittenFormula]:
    """The formulas at those of these keys, written with spaces between them, that have a value."""
    for key in keys.split():
        if (formula := getattr(section, key)) is not None:
            yield WrittenFormula(f"{table}.{key}", formula, variables)


def _bounds(key: str, bounds: tuple[Formula, Formula]) -> Iterator[WrittenFormula]:
    for end, bound in zip(("low", "high"), bounds, strict=True):
        yield WrittenFormula(f"{key}.{end}", bound, written_at=key)
