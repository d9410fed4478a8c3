"""The part of a job that any model has: its parameters, and how they are sampled."""

import base64
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from parqmc.errors import InputError
from parqmc.formula.names import Names
from parqmc.formula.tokens import plain_text
from parqmc.job import limits
from parqmc.job.assets import Files
from parqmc.job.canonical import as_tables, flatten, plain_data
from parqmc.job.reading.messages import explain
from parqmc.job.reading.overrides import Changes, apply_overrides, as_typed, read_changes, restore
from parqmc.job.sections.constants import Written, constants_of
from parqmc.job.sections.sampling import CampaignSection, ParameterSection, SamplingSection
from parqmc.job.sections.section import FrozenTable, Section, blaming, named, printable
from parqmc.job.sections.values import to_finite, to_title
from parqmc.sampling.distributions import Distribution
from parqmc.sampling.points.vector_files import read_generating_vector
from parqmc.sampling.settings import SamplingSettings
from parqmc.text.suggestions import shown, suggestion

DEFAULTS: Any = Field(default_factory=dict, validate_default=True)
"""A section that is left out is read as an empty one."""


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
    sampling: SamplingSection = DEFAULTS
    campaign: CampaignSection = DEFAULTS

    _path: Path | None = PrivateAttr(None)
    _folder: Path | None = PrivateAttr(None)
    _overrides: tuple[str, ...] = PrivateAttr(())
    _written: tuple[Written, ...] = PrivateAttr(())
    """The keys whose numbers came from definitions, so that they follow when `replace` changes one."""
    _assets: dict[str, bytes] = PrivateAttr(default_factory=dict)
    _distributions: dict[str, Distribution] = PrivateAttr(default_factory=dict)
    _importance: tuple[float, ...] = PrivateAttr(())
    _vector: tuple[int, ...] | None = PrivateAttr(None)
    _quantity_names: tuple[str, ...] = PrivateAttr(())
    _model: str | None = PrivateAttr(None)
    # The dotted keys whose values follow from the rest of the job, and are chosen anew if that changes.
    _chosen: tuple[str, ...] = PrivateAttr(())

    if not TYPE_CHECKING:  # or a checker would accept any attribute

        def __getattr__(self, name: str) -> Any:
            """Every sample asks for private attributes, and pydantic takes microseconds to find one."""
            try:
                return object.__getattribute__(self, "__pydantic_private__")[name]
            except (AttributeError, KeyError, TypeError):
                return super().__getattr__(name)

    @classmethod
    def read(cls, tables: Mapping[str, Any], origin: Origin, changes: Changes = ()) -> Self:
        """The job that these tables describe, after the changes. Raises InputError."""
        try:
            origin = origin._replace(overrides=(*origin.overrides, *map(as_typed, changes)))
            tables = apply_overrides(tables, changes)
            with constants_of(tables) as constants:
                job = cls.model_validate(tables, context=origin)
            job._written = tuple(constants.uses(tables))
        except ValidationError as error:
            raise InputError(explain(error, cls, origin.path, [key for key, _ in changes])) from None
        if any(callable(leaf) for _, leaf in flatten(dict(changes))):
            job._path = None  # the file and a command line no longer give this job
        return job

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A new job with other values at dotted keys, such as {"mesh.size": 0.05}. None removes a key."""
        files = Files(self._folder, self._assets)
        origin = Origin(files, self._path, self._overrides, self._quantity_names, self._model)
        unchosen = read_changes(dict.fromkeys(self._chosen))
        tables = apply_overrides(restore(as_tables(self), self._written), unchosen)
        return self.read(tables, origin, read_changes(changes))

    @property
    def path(self) -> Path | None:
        """The job file, as it was named."""
        return self._path

    @property
    def overrides(self) -> tuple[str, ...]:
        """The KEY=VALUE texts that changed the file's keys."""
        return self._overrides

    @property
    def assets(self) -> Mapping[str, bytes]:
        """The files that the job names, by those names."""
        return self._assets

    @property
    def parameter_groups(self) -> Mapping[str, tuple[str, ...]]:
        """The parameters that belong together, by the name of their hole."""
        return {}

    @property
    def length_unit(self) -> str | None:
        """Such as "mm", if the job's files tell."""
        return None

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

    def sampling_settings(self) -> SamplingSettings:
        """The parameters and the [sampling] section, checked against each other."""
        keys = {key: value for key, value in self.sampling if key in SamplingSettings.__dataclass_fields__}
        keys["generating_vector"] = self._vector
        return SamplingSettings(self.distributions, self._importance, **keys)

    @property
    def quantity_names(self) -> tuple[str, ...]:
        return self._quantity_names

    def canonical_form(self) -> dict[str, Any]:
        """JSON values by dotted key, equal for two jobs exactly where these ask for the same thing."""
        form = dict(flatten(plain_data(self) | {"parameters": {}}))
        for key in ("tolerance", "relative_tolerance"):
            form = {name: value for name, value in form.items() if not name.startswith(f"sampling.{key}.")}
            form[f"sampling.{key}"] = plain_data(getattr(self.sampling, key))
        for name in self.parameters:
            distribution = self._distributions[name]
            numbers = {"distribution": distribution.kind} | distribution.numbers
            form |= flatten(plain_data(numbers), f"parameters.{name}.")
        # Each parameter takes its coordinate of a point by position.
        form["parameters"] = list(self.parameters)
        if self._vector is not None:
            form["sampling.generating_vector"] = list(self._vector[: len(self._distributions)])
        return form | ({"model": self._model} if self._model else {})

    def to_json(self, embed: bool = True) -> str:
        """The job with its defaults and its files. `job_from_json` reads it back.

        Without `embed` it has only the SHA-256 digest of each file, and the caller keeps `assets`.
        """
        files: dict[str, dict[str, str]] = {"files": {}}
        for name, content in self._assets.items():
            if not embed:
                files.setdefault("assets", {})[name] = hashlib.sha256(content).hexdigest()
                continue
            try:
                files["files"][name] = content.decode()
            except UnicodeDecodeError:
                files.setdefault("base64", {})[name] = base64.b64encode(content).decode()
        stored = {
            "job": plain_data(self),
            "written": self._written,
            **files,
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
        self._folder, self._assets = origin.files.folder, origin.files.assets
        self.sampling.match_quantities(self._quantity_names)
        with blaming(""):
            self.sampling_settings()
        return self

    def _resolve_model(self, origin: Origin) -> None:
        self._quantity_names, self._model = origin.model_quantities, origin.model
