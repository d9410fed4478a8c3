"""All that [outlines], [solids] and [holes] add to a job."""

from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, NamedTuple

from parqmc.formula.scope import NamedShape
from parqmc.job.assets import Files
from parqmc.job.canonical import content_digest
from parqmc.job.parts.files import kind_of, read_edges, read_outline_file, read_solid_file
from parqmc.job.parts.holes import build_holes, union_of
from parqmc.job.sections.parts import HoleSection, OutlineSection, SolidSection
from parqmc.job.sections.section import KeyProblem, blaming
from parqmc.sampling.distributions import Distribution

if TYPE_CHECKING:
    from parqmc.geometry.drawn_holes import Holed

METRES = {"m": 1.0, "cm": 0.01, "mm": 1e-3, "µm": 1e-6, "in": 0.0254, "ft": 0.3048, "mil": 2.54e-5}


class Parts(NamedTuple):
    shapes: dict[str, NamedShape]
    distributions: dict[str, Distribution]
    """Of the holes' tolerances."""
    groups: dict[str, tuple[str, ...]]
    digests: dict[str, str]
    """What tells each file from another, by dotted key."""
    unit: str | None
    notes: list[str]


def read_parts(
    outlines: Mapping[str, OutlineSection],
    solids: Mapping[str, SolidSection],
    holes: Mapping[str, HoleSection],
    files: Files,
    taken: Container[str],
) -> Parts:
    """`taken` are the job's other names."""
    shapes: dict[str, NamedShape] = {}
    holed: dict[str, Holed] = {}
    digests, units, notes = {}, set(), []
    sections: list[tuple[str, str, OutlineSection | SolidSection]] = [
        *((f"outlines.{name}", name, section) for name, section in outlines.items()),
        *((f"solids.{name}", name, section) for name, section in solids.items()),
    ]
    for key, name, section in sections:
        from parqmc.geometry.drawn_holes import HoledOutline, HoledSolid  # loads Numba, which takes time

        with blaming(key):
            contents = files.read_matching(section.file)
            digests[f"{key}.file"] = content_digest(b"".join(contents))
            if isinstance(section, SolidSection):
                solid, bores, unit, remarks = read_solid_file(section, contents)
                holed[name] = HoledSolid(solid, bores)
            elif section.edges:
                edges = read_edges(section, files.read_bytes(section.file))
                shapes[name] = NamedShape(key, (), lambda edges=edges: edges)
                continue
            else:
                outline, unit, remarks = read_outline_file(section, files.read_bytes(section.file))
                holed[name] = HoledOutline(outline)
                if kind_of(section.file, contents[0]) == "table":  # its layout does not matter
                    digests[f"{key}.file"] = content_digest(outline.key)
        units.add(scaled_unit(unit, section.scale))
        notes += [f"{section.file}: {remark}" for remark in remarks]

    built = build_holes(holes, holed)
    for key, name, _ in sections:
        if name in holed:
            shapes[name] = NamedShape(key, tuple(holed[name].taken.values()), holed[name].shape)
    named = [*(each[:2] for each in sections), *((shape.key, name) for name, shape in built.shapes.items())]
    _require_distinct(named)
    shapes |= built.shapes
    if holes and "holes" not in taken and "holes" not in shapes:
        shapes["holes"] = union_of("holes", list(holes))
    known = units - {None}
    return Parts(
        shapes, built.distributions, built.groups, digests, known.pop() if len(known) == 1 else None, notes
    )


def scaled_unit(unit: str | None, scale: float) -> str | None:
    """The unit in which lengths are after scaling, if it has a name."""
    if unit not in METRES:
        return None
    return next(
        (name for name, metres in METRES.items() if abs(metres * scale / METRES[unit] - 1) < 1e-4), None
    )


def _require_distinct(named: list[tuple[str, str]]) -> None:
    keys: dict[str, str] = {}
    for key, name in named:
        if name in keys:
            raise KeyProblem(key, f"the name is also that of {keys[name]}. Rename one of them.")
        keys[name] = key
