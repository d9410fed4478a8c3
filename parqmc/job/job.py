"""The one definition of a job. The JSON Schema and the key reference are made from it."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, PrivateAttr, field_validator

from parqmc.errors import InputError
from parqmc.formula.expression import Expression
from parqmc.formula.names import Names
from parqmc.formula.scope import NamedShape, Scope
from parqmc.geometry.functions import FUNCTIONS
from parqmc.job import automatic, limits
from parqmc.job.canonical import as_tables, canonical_formula
from parqmc.job.formulas import (
    WrittenFormula,
    build_random_fields,
    parse_formulas,
)
from parqmc.job.parts.named import Parts, read_parts
from parqmc.job.python_functions import StoredFunction
from parqmc.job.sampling_job import DEFAULTS, Origin, SamplingJob
from parqmc.job.sections.control import ActuatorSection, ControlKind, ControlSection
from parqmc.job.sections.design import DesignSection
from parqmc.job.sections.geometry import UNKNOWN_BOX, GeometrySection, RandomFieldSection
from parqmc.job.sections.mesh import DiscretizationSection, MeshSection, SolverSection
from parqmc.job.sections.parts import HoleSection, OutlineSection, SolidSection
from parqmc.job.sections.problem import ExactSection, ProblemSection
from parqmc.job.sections.quantities import QuantitySection
from parqmc.job.sections.regions import BoundarySection, MaterialSection
from parqmc.job.sections.section import FrozenTable, KeyProblem, blaming, known_key, named
from parqmc.job.sections.values import Formula
from parqmc.job.statement.alpha import guess_alpha
from parqmc.job.statement.combinations import check_combinations
from parqmc.job.statement.design import check_design
from parqmc.job.statement.roles import check_roles
from parqmc.job.statement.tables import Statement
from parqmc.sampling.distributions import make_distribution
from parqmc.sampling.settings import SamplingSettings

_NEEDED = ("geometry",)
# By dimension, on graded meshes above order 1, where the changes from level to level scatter little.
_FIRST_DEAR_LEVEL = {2: 3, 3: 2}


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
    solids: Annotated[dict[str, SolidSection], named(limits.OUTLINES)] = Field(default_factory=FrozenTable)
    holes: Annotated[dict[str, HoleSection], named(limits.HOLES)] = Field(default_factory=FrozenTable)
    random_fields: Annotated[dict[str, RandomFieldSection], named(limits.PARAMETERS)] = Field(
        default_factory=FrozenTable
    )
    geometry: GeometrySection
    problem: ProblemSection = DEFAULTS
    materials: Annotated[dict[str, MaterialSection], named(limits.MATERIALS)] = Field(
        default_factory=FrozenTable
    )
    boundaries: Annotated[dict[str, BoundarySection], named(limits.BOUNDARIES)] = Field(
        default_factory=FrozenTable
    )
    control: ControlSection = DEFAULTS
    actuators: Annotated[dict[str, ActuatorSection], named(limits.ACTUATORS)] = Field(
        default_factory=FrozenTable
    )
    design: DesignSection | None = None
    exact: ExactSection | None = None
    quantities: Annotated[dict[str, QuantitySection], named(limits.QUANTITIES)] = Field(
        default_factory=FrozenTable
    )
    mesh: MeshSection = Field(default_factory=lambda: {"kind": "graded"}, validate_default=True)
    discretization: DiscretizationSection = DEFAULTS
    solver: SolverSection = DEFAULTS

    _expressions: dict[str, Expression] = PrivateAttr(default_factory=dict)
    # The shapes themselves are in the expressions.
    _parts: Parts = PrivateAttr()
    _statement: Statement = PrivateAttr()
    _shape_names: tuple[str, ...] = PrivateAttr(())

    @property
    def parameter_groups(self) -> Mapping[str, tuple[str, ...]]:
        return self._parts.groups

    @property
    def length_unit(self) -> str | None:
        return self._parts.unit

    @property
    def declared_parameters(self) -> tuple[str, ...]:
        """Those under [parameters], then the tolerances of holes: all but the coefficients of fields."""
        return (*self.parameters, *self._parts.distributions)

    @property
    def reading_notes(self) -> list[str]:
        """What was left out of the part's files, or mended in them."""
        return self._parts.notes

    @property
    def dimension(self) -> int:
        return len(self.geometry.box)

    @property
    def statement(self) -> Statement:
        """The tables that state the equation, the control, the target and the quantities."""
        return self._statement

    @property
    def control_kind(self) -> ControlKind:
        """`control.kind`, or what the other keys imply."""
        return self.statement.control_kind

    @property
    def alpha(self) -> float:
        """The weight of the control in the cost; 0 for a job that needs none."""
        return self.problem.alpha or 0.0

    @property
    def units(self) -> dict[str, str]:
        """The unit of each quantity that has been given one."""
        units = {name: actuator.unit for name, actuator in self.actuators.items()}
        units |= {name: quantity.unit for name, quantity in self.quantities.items()}
        return {name: unit for name, unit in units.items() if unit}

    @property
    def expressions(self) -> Mapping[str, Expression]:
        return self._expressions

    def expression(self, key: str) -> Expression:
        """The parsed formula at a key such as "problem.source", "exact.state" or "quantities.NAME"."""
        if key not in self._expressions:
            raise InputError(f"{key} is not in the job, or needs a Python function, which is never stored.")
        return self._expressions[key]

    def sampling_settings(self) -> SamplingSettings:
        settings = super().sampling_settings()
        if self.mesh.kind != "graded" or self.discretization.order == 1:
            return settings
        return replace(settings, first_dear_level=_FIRST_DEAR_LEVEL[self.dimension])

    def canonical_form(self) -> dict[str, Any]:
        form = super().canonical_form()
        names = Names(
            [*"xyz", *self.parameter_names, *self.definitions, *self._shape_names, *self.random_fields]
        )
        definitions = [WrittenFormula(f"definitions.{name}", text) for name, text in self.definitions.items()]
        for written in (*self._formulas(), *definitions):
            key = written.written_at or written.key
            if isinstance(listed := form.get(key), list):
                form[key] = [
                    canonical_formula(each, names) if isinstance(each, str) else each for each in listed
                ]
            else:
                form[key] = canonical_formula(written.formula, names)
        for table in ("quantities", "actuators"):  # these keys change how a quantity is shown, and no sample
            for name, key in itertools.product(getattr(self, table), ("unit", "limits")):
                form.pop(f"{table}.{name}.{key}", None)
        # A later material or boundary wins over an earlier one, and actuators are quantities.
        form |= {table: list(getattr(self, table)) for table in ("materials", "boundaries", "actuators")}
        form["control.kind"] = self.control_kind
        form |= self._parts.digests
        if self.design is not None:  # its samples serve any objective, and any bounds of the actuators
            free = ("design.", *(f"actuators.{name}.bounds" for name in self.actuators))
            form = {key: value for key, value in form.items() if not key.startswith(free)} | {"design": True}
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
        taken = {*self.parameters, *self.definitions, *self.random_fields}
        parts = read_parts(self.outlines, self.solids, self.holes, origin.files, taken)
        self._parts, self._shape_names = parts._replace(shapes={}), tuple(parts.shapes)
        self._distributions |= parts.distributions
        self._importance += (1.0,) * len(parts.distributions)
        if self.geometry.box is UNKNOWN_BOX:
            self._choose("geometry.box", self._find_box(parts.shapes))
        if "mesh" not in self.model_fields_set:
            self._choose_sampling()
        self._statement = Statement(
            self.dimension,
            {*self.declared_parameters, *self.definitions, *self._shape_names, *self.random_fields},
            self.problem,
            self.materials,
            self.boundaries,
            self.control,
            self.actuators,
            self.quantities,
            self.exact,
        )
        self._choose_engine()
        self._check_combinations()
        self._quantity_names = self.statement.quantity_names
        count = len(self.declared_parameters) + sum(field.terms for field in self.random_fields.values())
        if count > limits.PARAMETERS:
            raise KeyProblem(
                "random_fields" if self.random_fields else "holes",
                f"with these the job has {count} parameters, and the limit is {limits.PARAMETERS}. "
                f"Use fewer {'terms' if self.random_fields else 'tolerances'}.",
            )
        fields = build_random_fields(self.random_fields, self.geometry.box)
        # A stored job has only the names of its Python functions, and any formula may use a definition.
        if not any(isinstance(formula, StoredFunction) for formula in self.definitions.values()):
            with blaming(""):
                scope = Scope(
                    self.dimension,
                    self.declared_parameters,
                    self.definitions,
                    parts.shapes,
                    fields,
                    FUNCTIONS,
                )
            self._expressions = parse_formulas(self._formulas(), scope)
        check_roles(self.statement, self._expressions, self.geometry.box)
        if "mesh" in self._chosen and self.discretization.faces:
            self._choose(
                "discretization.order", automatic.choose_order(self.dimension, self._expressions.values())
            )
        terms = [
            term for field in fields.values() for term in zip(field.parameters, field.importance, strict=True)
        ]
        terms.sort(key=lambda term: -term[1])
        coefficient = make_distribution("uniform", low=-1, high=1)
        self._distributions |= {name: coefficient for name, _ in terms}
        self._importance += tuple(importance for _, importance in terms)
        self._require_alpha()
        if self.design is not None:
            check_design(self.statement, self._expressions, self.parameter_names, self.discretization)
            self._choose_multilevel()

    def _choose(self, key: str, value: Any) -> None:
        """Fill in a key of a table, unless the user has."""
        table, name = key.split(".")
        if name not in getattr(self, table).model_fields_set:
            vars(self)[table] = getattr(self, table).model_copy(update={name: value})
            self._chosen += (key,)

    def _choose_sampling(self) -> None:
        self._chosen += ("mesh",)
        if self.dimension == 3:  # samples are dear, and few are needed
            self._choose("sampling.shifts", 8)
        self._choose_multilevel()
        if self.sampling.criterion == "interval":
            self._choose("sampling.control_variates", True)

    def _choose_engine(self) -> None:
        """Only ngsxfem has order 3 in 3D."""
        chosen = self.discretization
        if (self.dimension, chosen.order) != (3, 3) or chosen.engine == "ngsxfem":
            return
        if chosen.engine == "compiled" or chosen.cut == "faces":
            raise KeyProblem(
                "discretization.order",
                'in 3D the compiled engine has orders 1 and 2. Use order 2, or set engine = "ngsxfem".',
            )
        vars(self)["discretization"] = chosen.model_copy(update={"engine": "ngsxfem"})
        self._chosen += ("discretization.engine",)

    def _choose_multilevel(self) -> None:
        sampling = self.sampling
        if sampling.points is None and sampling.shifts >= 2 and sampling.max_levels != 1:
            self._choose("sampling.multilevel", True)

    def _find_box(self, shapes: Mapping[str, NamedShape]) -> automatic.Box:
        """A random field is defined on the box, so here it counts as one more parameter."""
        ranges = automatic.parameter_ranges(self._distributions) | automatic.field_ranges(self.random_fields)

        def parse_shape(dimension: int) -> Expression:
            if self.solids and dimension == 2:
                raise InputError("a solid needs three dimensions.")
            with blaming(""):
                scope = Scope(dimension, tuple(ranges), self.definitions, shapes, {}, FUNCTIONS)
            with blaming("geometry.level_set"):
                return scope.parse(self.geometry.level_set)

        return automatic.find_box(parse_shape, ranges, flush=self.discretization.faces)

    def _formulas(self) -> Iterator[WrittenFormula]:
        """Every formula but the definitions."""
        yield WrittenFormula("geometry.level_set", self.geometry.level_set)
        yield from self.statement.formulas()

    def _check_combinations(self) -> None:
        if self.solids and self.dimension == 2:
            raise KeyProblem(
                "geometry.box", "has two axes, and [solids] need three. Add a pair, or remove it."
            )
        if self.mesh.cells is not None and len(self.mesh.cells) != self.dimension:
            raise KeyProblem(
                "mesh.cells", f"geometry.box has {self.dimension} axes. Give one count for each."
            )
        check_combinations(self.statement, self.declared_parameters, self.solver, self.geometry.clip_to_box)
        key = next(self.statement.new_keys(), None)
        if key and self.discretization.cut == "level-set" and self.discretization.engine != "ngsxfem":
            raise KeyProblem(key, 'needs cuts along every face. Remove discretization.cut = "level-set".')
        if key and self.discretization.chosen_engine == "ngsxfem":
            raise KeyProblem(
                key,
                'the ngsxfem engine cannot solve a job with this key. Set discretization.engine = "auto".',
            )

    def _require_alpha(self) -> None:
        if self.problem.alpha is not None or self.control_kind == "none":
            return
        medians = dict(zip(self.parameter_names, self.medians, strict=True))
        guess = guess_alpha(self.statement, self._expressions, self.geometry.box, medians)
        start = (
            f"alpha = {guess:g}, which suits this job's size and coefficients" if guess else "alpha = 0.01"
        )
        raise KeyProblem(
            "problem.alpha",
            f"is missing. Under [problem], start with {start}; `parqmc study alpha` shows what other values "
            'give. For a problem with no control, write kind = "none" under [control].',
        )
