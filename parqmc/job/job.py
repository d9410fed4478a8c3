"""The one definition of a job. The JSON Schema and the key reference are made from it."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, field_validator

from parqmc.errors import InputError
from parqmc.formula.expression import Expression
from parqmc.formula.names import AXES, Names
from parqmc.formula.scope import Scope
from parqmc.geometry.functions import FUNCTIONS
from parqmc.job import limits
from parqmc.job.canonical import as_tables, canonical_formula, content_digest
from parqmc.job.formulas import (
    WrittenFormula,
    build_random_fields,
    check_roles,
    parse_formulas,
    read_outlines,
)
from parqmc.job.python_functions import StoredFunction
from parqmc.job.sampling_job import DEFAULTS, Origin, SamplingJob
from parqmc.job.sections.geometry import GeometrySection, RandomFieldSection
from parqmc.job.sections.mesh import DiscretizationSection, MeshSection, SolverSection
from parqmc.job.sections.outlines import OutlineSection
from parqmc.job.sections.problem import ExactSection, ProblemSection
from parqmc.job.sections.quantities import QuantitySection
from parqmc.job.sections.section import FrozenTable, KeyProblem, blaming, known_key, named
from parqmc.job.sections.values import Formula
from parqmc.sampling.distributions import make_distribution

BUILT_IN_QUANTITIES = ("misfit_norm", "state_norm", "control_norm", "cost")
ACTIVE_SHARE = "active_share"
_SOLUTION = ("state", "control", "adjoint")
_NEEDED = ("geometry", "problem", "mesh")


class Job(SamplingJob):
    """An optimal control problem on a random domain, and the campaign that samples it.

    Make one with `load_job` or `build_job`. It is frozen, and the keys of its file are its attributes.

    Attributes
    ----------
    parameter_names, quantity_names
        The random parameters, and what is computed for each shape, in the order of the results' columns.

    Examples
    --------
    >>> import parqmc
    >>> job = parqmc.load_job("jobs/random-disc.toml")
    >>> job.problem.alpha, job.replace({"problem.alpha": 0.1}).problem.alpha
    (0.01, 0.1)
    """

    definitions: Annotated[dict[str, Formula], named(limits.DEFINITIONS)] = Field(
        default_factory=FrozenTable, description="Named formulas, in any order, usable in any other."
    )
    outlines: Annotated[dict[str, OutlineSection], named(limits.OUTLINES)] = Field(
        default_factory=FrozenTable
    )
    random_fields: Annotated[dict[str, RandomFieldSection], named(limits.PARAMETERS)] = Field(
        default_factory=FrozenTable
    )
    geometry: GeometrySection
    problem: ProblemSection
    exact: ExactSection | None = None
    quantities: Annotated[dict[str, QuantitySection], named(limits.QUANTITIES)] = Field(
        default_factory=FrozenTable
    )
    mesh: MeshSection
    discretization: DiscretizationSection = DEFAULTS
    solver: SolverSection = DEFAULTS

    _expressions: dict[str, Expression] = PrivateAttr(default_factory=dict)
    _outline_digests: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def dimension(self) -> int:
        return len(self.geometry.box)

    @property
    def expressions(self) -> Mapping[str, Expression]:
        return self._expressions

    def expression(self, key: str) -> Expression:
        """The parsed formula at a key such as "problem.source", "exact.state" or "quantities.NAME"."""
        if key not in self._expressions:
            raise InputError(f"{key} is not in the job, or needs a Python function, which is never stored.")
        return self._expressions[key]

    def canonical_form(self) -> dict[str, Any]:
        form = super().canonical_form()
        names = Names([*"xyz", *self.parameter_names, *self.definitions, *self.outlines, *self.random_fields])
        formulas = {key: formula for key, formula, _ in self._formulas()}
        for name, quantity in self.quantities.items():
            key = "value" if quantity.kind == "point" else quantity.kind
            formulas[f"quantities.{name}.{key}"] = formulas.pop(f"quantities.{name}")
        formulas |= {f"definitions.{name}": formula for name, formula in self.definitions.items()}
        form |= {key: canonical_formula(formula, names) for key, formula in formulas.items()}
        for name, digest in self._outline_digests.items():
            form[f"outlines.{name}.file"] = digest
        # Stored samples hold their columns by position.
        form["quantities"], form["random_fields"] = list(self.quantities), list(self.random_fields)
        form["discretization.engine"] = self.discretization.chosen_engine
        form["discretization.cut"] = "faces" if self.discretization.faces else "level-set"
        return form

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        # With an empty table in place of a missing one, the message names the keys to add.
        tables = {
            key: value for key, value in given.items() if value is not None or not known_key(key, _NEEDED)
        }
        return {name: {} for name in _NEEDED if known_key(name, map(str, tables)) is None} | tables

    @field_validator("exact")
    @classmethod
    def _none_if_empty(cls, exact: ExactSection | None) -> ExactSection | None:
        return exact if as_tables(exact) else None

    def _resolve_model(self, origin: Origin) -> None:
        self._check_combinations()
        built_in = (*BUILT_IN_QUANTITIES, ACTIVE_SHARE) if self.problem.bounded else BUILT_IN_QUANTITIES
        self._quantity_names = (*built_in, *self.quantities)
        count = len(self.parameters) + sum(field.terms for field in self.random_fields.values())
        if count > limits.PARAMETERS:
            raise KeyProblem(
                "random_fields",
                f"with their terms the job has {count} parameters, and the limit is {limits.PARAMETERS}. "
                "Use fewer terms.",
            )
        fields = build_random_fields(self.random_fields, self.geometry.box)
        outlines = read_outlines(self.outlines, origin.files)
        # A stored job has only the names of its Python functions, and any formula may use a definition.
        if not any(isinstance(formula, StoredFunction) for formula in self.definitions.values()):
            with blaming(""):
                scope = Scope(
                    self.dimension, tuple(self.parameters), self.definitions, outlines, fields, FUNCTIONS
                )
            self._expressions = parse_formulas(self._formulas(), scope)
        check_roles(self._expressions, self.problem)
        self._outline_digests = {name: content_digest(outline.key) for name, outline in outlines.items()}
        terms = [
            term for field in fields.values() for term in zip(field.parameters, field.importance, strict=True)
        ]
        terms.sort(key=lambda term: -term[1])
        coefficient = make_distribution("uniform", low=-1, high=1)
        self._distributions |= {name: coefficient for name, _ in terms}
        self._importance += tuple(importance for _, importance in terms)

    def _formulas(self) -> Iterator[WrittenFormula]:
        """Every formula but the definitions."""
        normals = tuple(f"n{axis}" for axis in AXES[: self.dimension])
        yield WrittenFormula("geometry.level_set", self.geometry.level_set)
        for name in ("source", "target", "dirichlet", "diffusion", "reaction"):
            yield WrittenFormula(f"problem.{name}", getattr(self.problem, name))
        yield WrittenFormula("problem.neumann", self.problem.neumann, normals)
        where = self.problem.neumann_where
        yield WrittenFormula("problem.neumann_where", 0 if where is None else where, normals)
        for name, formula in self.exact or ():
            if formula is not None:
                yield WrittenFormula(f"exact.{name}", formula)
        for name, quantity in self.quantities.items():
            variables = _SOLUTION + normals if quantity.kind == "boundary_integral" else _SOLUTION
            yield WrittenFormula(f"quantities.{name}", quantity.formula, variables)

    def _check_combinations(self) -> None:
        if self.mesh.cells is not None and len(self.mesh.cells) != self.dimension:
            raise KeyProblem(
                "mesh.cells", f"geometry.box has {self.dimension} axes. Give one count for each."
            )
        if self.problem.bounded and self.solver.method.endswith("gradient-descent"):
            raise KeyProblem(
                "solver.method",
                f'{self.solver.method} cannot keep to control_bounds. Use "coupled" or "direct".',
            )
        for name, quantity in self.quantities.items():
            if name in (*BUILT_IN_QUANTITIES, ACTIVE_SHARE, *self.parameters):
                taken = "a parameter" if name in self.parameters else "a built-in quantity"
                raise KeyProblem(f"quantities.{name}", f"is the name of {taken}. Choose another.")
            if quantity.point is not None:
                self._check_point(f"quantities.{name}.point", quantity.point)

    def _check_point(self, key: str, point: tuple[float, ...]) -> None:
        if len(point) != self.dimension:
            raise KeyProblem(key, f"geometry.box has {self.dimension} axes. Give one coordinate for each.")
        if not all(low <= at <= high for at, (low, high) in zip(point, self.geometry.box, strict=True)):
            raise KeyProblem(key, "lies outside geometry.box. Choose a point inside the domain.")
