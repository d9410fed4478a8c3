"""The one definition of a job. The JSON Schema and the key reference are made from it."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from parqmc.errors import InputError
from parqmc.geometry.expression import Expression
from parqmc.geometry.names import Names
from parqmc.geometry.tokens import plain_text
from parqmc.job import limits
from parqmc.job.files import Files
from parqmc.job.formulas import build_random_fields, check_roles, parse_formulas, read_outlines
from parqmc.job.meaning import as_tables, content_digest, flatten, formula_meaning, plain_data
from parqmc.job.messages import explain
from parqmc.job.overrides import Changes, apply_overrides, as_typed, read_changes
from parqmc.job.pde_sections import (
    DiscretizationSection,
    ExactSection,
    GeometrySection,
    MeshSection,
    OutlineSection,
    ProblemSection,
    QuantitySection,
    RandomFieldSection,
    SolverSection,
)
from parqmc.job.sampling_sections import CampaignSection, ParameterSection, SamplingSection
from parqmc.job.section import FrozenTable, KeyProblem, Section, blaming, known_key, named, printable
from parqmc.job.values import Formula, to_finite, to_title
from parqmc.job.words import shown, suggestion
from parqmc.sampling.distributions import Distribution, make_distribution
from parqmc.sampling.settings import SamplingSettings
from parqmc.sampling.vector_files import read_generating_vector

BUILT_IN_QUANTITIES = ("misfit_norm", "state_norm", "control_norm", "cost")
ACTIVE_SHARE = "active_share"
_DEFAULTS: Any = Field(default_factory=dict, validate_default=True)
"""A section that is left out is read as an empty one."""
_NEEDED = ("geometry", "problem", "mesh")
_PROBLEM_FORMULAS = ("source", "target", "dirichlet", "neumann", "neumann_where", "diffusion", "reaction")


class Origin(NamedTuple):
    """Where a job comes from: the context of its validation."""

    files: Files
    path: Path | None = None
    overrides: tuple[str, ...] = ()
    model_quantities: tuple[str, ...] = ()
    """The quantities of a user's own model."""
    model: str | None = None
    """What tells that model from another, so that no campaign mixes two."""


class SamplingJob(Section):
    """All that a campaign needs besides its model."""

    name: Annotated[str, BeforeValidator(to_title)] = Field(
        "campaign", description="The title of reports; by default the job file's name."
    )
    parameters: Annotated[dict[str, ParameterSection], named(limits.PARAMETERS)] = Field(
        default_factory=FrozenTable
    )
    sampling: SamplingSection = _DEFAULTS
    campaign: CampaignSection = _DEFAULTS

    _path: Path | None = PrivateAttr(None)
    _folder: Path | None = PrivateAttr(None)
    _overrides: tuple[str, ...] = PrivateAttr(())
    _texts: dict[str, str] = PrivateAttr(default_factory=dict)
    _distributions: dict[str, Distribution] = PrivateAttr(default_factory=dict)
    _importance: tuple[float, ...] = PrivateAttr(())
    _vector: tuple[int, ...] | None = PrivateAttr(None)
    _quantity_names: tuple[str, ...] = PrivateAttr(())
    _model: str | None = PrivateAttr(None)

    @classmethod
    def read(cls, tables: Mapping[str, Any], origin: Origin, changes: Changes = ()) -> Self:
        """The job that these tables describe, after the changes. Raises InputError."""
        try:
            origin = origin._replace(overrides=(*origin.overrides, *map(as_typed, changes)))
            job = cls.model_validate(apply_overrides(tables, changes), context=origin)
        except ValidationError as error:
            raise InputError(explain(error, cls, origin.path, [key for key, _ in changes])) from None
        if any(callable(leaf) for _, leaf in flatten(dict(changes))):
            job._path = None  # the file and a command line no longer give this job
        return job

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A new job with other values at dotted keys, such as {"mesh.size": 0.05}. None removes a key."""
        files = Files(self._folder, self._texts)
        origin = Origin(files, self._path, self._overrides, self._quantity_names, self._model)
        return self.read(as_tables(self), origin, read_changes(changes))

    @property
    def path(self) -> Path | None:
        """The job file, as it was named."""
        return self._path

    @property
    def overrides(self) -> tuple[str, ...]:
        """The KEY=VALUE texts that changed the file's keys."""
        return self._overrides

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The components of ω: the declared parameters, then the fields' coefficients by importance."""
        return tuple(self._distributions)

    @property
    def distributions(self) -> tuple[Distribution, ...]:
        return tuple(self._distributions.values())

    @property
    def importance(self) -> tuple[float, ...]:
        """How strongly each parameter is expected to act: 1 for declared ones, less for finer field terms."""
        return self._importance

    @property
    def medians(self) -> np.ndarray:
        return np.array([distribution.median for distribution in self.distributions], dtype=float)

    def omega(self, at: Mapping[str, Any] | None = None) -> np.ndarray:
        """The ω with these values by name, and the medians for all other parameters."""
        if not isinstance(at, Mapping | None):
            raise InputError(f"Give the parameters by name, as in {{NAME: VALUE}}, not {shown(at)}.")
        omega, names, taken = self.medians, Names(self.parameter_names), set()
        for word, value in (at or {}).items():
            name = names.find(plain_text(str(word)).strip())
            if name is None:
                cure = suggestion(str(word), self.parameter_names, "parameters")
                raise InputError(f"{printable(word)} is not a parameter of the job. {cure}")
            if name in taken:
                raise InputError(f"{name} is given twice, in two spellings. Remove one.")
            taken.add(name)
            try:
                omega[self.parameter_names.index(name)] = to_finite(value)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        return omega

    @property
    def generating_vector(self) -> tuple[int, ...] | None:
        """The user's lattice components, from the job or from its file."""
        return self._vector

    @property
    def quantity_names(self) -> tuple[str, ...]:
        return self._quantity_names

    def meaning(self) -> dict[str, Any]:
        """JSON values by dotted key, equal for two jobs exactly where these ask for the same thing."""
        meaning = dict(flatten(plain_data(self) | {"parameters": {}}))
        for key in ("tolerance", "relative_tolerance"):
            meaning = {
                name: value for name, value in meaning.items() if not name.startswith(f"sampling.{key}.")
            }
            meaning[f"sampling.{key}"] = plain_data(getattr(self.sampling, key))
        for name in self.parameters:
            distribution = self._distributions[name]
            numbers = {"distribution": distribution.kind} | distribution.numbers
            meaning |= flatten(plain_data(numbers), f"parameters.{name}.")
        # Each parameter takes its coordinate of a point by position.
        meaning["parameters"] = list(self.parameters)
        if self._vector is not None:
            meaning["sampling.generating_vector"] = list(self._vector[: len(self._distributions)])
        return meaning | ({"model": self._model} if self._model else {})

    def to_json(self) -> str:
        """The job with its defaults and the text of its files. `job_from_json` reads it back."""
        stored = {
            "job": plain_data(self),
            "files": self._texts,
            "path": self._path and str(self._path),
            "overrides": self._overrides,
            "quantities": self._quantity_names,
            "model": self._model,
        }
        return json.dumps(stored, indent=1, allow_nan=False)

    @model_validator(mode="after")
    def _resolve(self, info: ValidationInfo) -> Self:
        origin = info.context or Origin(Files(Path()))
        self._path, self._overrides = origin.path, origin.overrides
        self._distributions = {name: parameter.build() for name, parameter in self.parameters.items()}
        self._importance = (1.0,) * len(self.parameters)
        self._resolve_model(origin)
        vector = self.sampling.generating_vector
        with blaming("sampling.generating_vector"):
            self._vector = (
                read_generating_vector(origin.files.read(vector), vector)
                if isinstance(vector, str)
                else vector
            )
        self._folder, self._texts = origin.files.folder, origin.files.texts
        self.sampling.match_quantities(self._quantity_names)
        with blaming(""):
            SamplingSettings.of(self)
        return self

    def _resolve_model(self, origin: Origin) -> None:
        self._quantity_names, self._model = origin.model_quantities, origin.model


class Job(SamplingJob):
    """An optimal control problem on a random domain, and the campaign that samples it."""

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
    discretization: DiscretizationSection = _DEFAULTS
    solver: SolverSection = _DEFAULTS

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

    def meaning(self) -> dict[str, Any]:
        meaning = super().meaning()
        names = Names([*"xyz", *self.parameter_names, *self.definitions, *self.outlines, *self.random_fields])
        for key, formula in self._written_formulas():
            meaning[key] = formula_meaning(formula, names)
        for name, digest in self._outline_digests.items():
            meaning[f"outlines.{name}.file"] = digest
        # Stored samples hold their columns by position.
        meaning["quantities"], meaning["random_fields"] = list(self.quantities), list(self.random_fields)
        meaning["discretization.engine"] = self.discretization.chosen_engine
        return meaning

    def _written_formulas(self) -> Iterable[tuple[str, Formula]]:
        formulas: dict[str, Formula | None] = {"geometry.level_set": self.geometry.level_set}
        formulas |= {f"definitions.{name}": formula for name, formula in self.definitions.items()}
        formulas |= {f"problem.{name}": getattr(self.problem, name) for name in _PROBLEM_FORMULAS}
        formulas |= {f"exact.{name}": formula for name, formula in self.exact or ()}
        for name, quantity in self.quantities.items():
            formulas[f"quantities.{name}.{quantity.kind.replace('point', 'value')}"] = quantity.formula
        return [(key, formula) for key, formula in formulas.items() if formula is not None]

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
        self._quantity_names = (
            *BUILT_IN_QUANTITIES,
            *[ACTIVE_SHARE] * self.problem.bounded,
            *self.quantities,
        )
        count = len(self.parameters) + sum(field.terms for field in self.random_fields.values())
        if count > limits.PARAMETERS:
            raise KeyProblem(
                "random_fields",
                f"with their terms the job has {count} parameters, and the limit is {limits.PARAMETERS}. "
                "Use fewer terms.",
            )
        fields, outlines = build_random_fields(self), read_outlines(self, origin.files)
        self._expressions = parse_formulas(self, outlines, fields)
        check_roles(self)
        self._outline_digests = {name: content_digest(outline.key) for name, outline in outlines.items()}
        terms = [
            term for field in fields.values() for term in zip(field.parameters, field.importance, strict=True)
        ]
        terms.sort(key=lambda term: -term[1])
        coefficient = make_distribution("uniform", low=-1, high=1)
        self._distributions |= {name: coefficient for name, _ in terms}
        self._importance += tuple(importance for _, importance in terms)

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
