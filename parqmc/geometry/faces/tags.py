"""The faces of a whole problem, and its formulas with tags in place of the conditions that make them jump.

A cutter knows which conditions hold on each sub-cell. Given those truths as inputs, a formula takes the same
branch all over the sub-cell, although the true face may bulge a little into it.
"""

import sys
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from parqmc.formula.expression import Expression, apply, rebuilt, variable, walk
from parqmc.formula.names import AXES
from parqmc.geometry.faces import structure
from parqmc.geometry.faces.finder import FaceFinder
from parqmc.geometry.faces.structure import varies
from parqmc.geometry.faces.survey import Survey
from parqmc.geometry.faces.tree import FACE, FALSE, TRUE, BooleanTree, negation

# Python's own calls take no room on the C stack, and a formula's size is limited when it is parsed.
_DEEPEST_RECURSION = 1_000_000


@dataclass(frozen=True)
class Faces:
    tree: BooleanTree
    conditions: tuple[int, ...]
    """Literals of the tree: first the part itself, then those of the data on it, then those on its
    boundary."""
    on_part: int
    """How many of the conditions come before those on the boundary."""
    separating: frozenset[int]
    """The conditions across which the diffusion jumps."""
    formulas: Mapping[str, Expression]
    """By key, with the variables of `inner_tag` and `outer_tag`."""
    rough: tuple[Expression, ...] = ()
    """The faces that may have kinks or jumps of their own."""
    surfaces: Mapping[Expression, Expression] = field(default_factory=dict)
    """The tags for each "surface" in the formulas, which no single point can judge."""

    @property
    def is_level_set(self) -> bool:
        """Whether the part is where one face is negative, and nothing else is cut along."""
        return self.conditions == (2,) and len(self.tree.faces) == 1

    def truths(self, negative: np.ndarray) -> np.ndarray:
        """(conditions, …) where the faces have these signs (faces, …)."""
        nodes = [np.zeros(negative.shape[1:], bool)]

        def literal(number: int) -> np.ndarray:
            return ~nodes[number // 2] if number % 2 else nodes[number // 2]

        for node in self.tree.nodes[1:]:
            nodes.append(negative[node[1]] if node[0] == FACE else np.where(*map(literal, node)))
        return np.array([literal(condition) for condition in self.conditions])

    def with_formulas(self, formulas: Mapping[str, Expression]) -> "Faces":
        return replace(self, formulas={**self.formulas, **formulas})

    def pointwise(self, formula: Expression) -> Expression:
        """One of the formulas that were given, with its conditions left to be judged at each point."""
        nodes = walk([formula], self.surfaces)
        return _replaced(nodes, self.surfaces, self.surfaces.__getitem__)


def inner_tag(condition: int) -> str:
    """The variable for a condition's truth on a sub-cell, or just inside a sub-facet."""
    return f"inner {condition}"


def outer_tag(condition: int) -> str:
    """The variable for a condition's truth just outside a sub-facet."""
    return f"outer {condition}"


def single_face(level_set: Expression, formulas: Mapping[str, Expression]) -> Faces:
    """The level set as it stands, with data that are taken point by point."""
    tree = BooleanTree()
    rough = (level_set,) if structure.kinks_in(level_set) else ()
    return Faces(tree, (tree.add_face(level_set),), 1, frozenset(), formulas, rough)


def find_faces(
    level_set: Expression,
    survey: Survey,
    on_part: Mapping[str, Expression] | None = None,
    on_boundary: Mapping[str, Expression] | None = None,
    separating: Container[str] = (),
    tie_holds: Callable[[Expression], bool] = lambda comparison: comparison.op == "le",
) -> Faces:
    """`separating` are keys of `on_part`.

    `tie_holds` judges a comparison on a boundary that lies on its face.
    """
    with _deep_recursion():
        tagger = _Tagger(FaceFinder(survey), level_set, survey.parameters)
        formulas, jumps = {}, set()
        for key, formula in (on_part or {}).items():
            formulas[key] = tagger.on_part(formula)
            if key in separating:
                names = formulas[key].variables
                jumps |= {index for index in range(1, len(tagger.conditions)) if inner_tag(index) in names}
        count = tagger.start_boundary()
        formulas |= {key: tagger.on_boundary(each, tie_holds) for key, each in (on_boundary or {}).items()}
        tree, conditions = tagger.finder.tree.pruned(tagger.conditions)
    if len(conditions) == 1 and conditions[0] > TRUE and len(tree.nodes) == 2:
        only = single_face(-tree.faces[0] if conditions[0] % 2 else tree.faces[0], formulas)
        return replace(only, surfaces=tagger.surfaces)
    rough = tuple(face for face in tree.faces if tagger.finder.has_kink(face))
    return Faces(tree, tuple(conditions), count, frozenset(jumps), formulas, rough, tagger.surfaces)


class _Tagger:
    def __init__(self, finder: FaceFinder, level_set: Expression, parameters: Sequence[str]) -> None:
        self.finder = finder
        self.conditions = [finder.below(level_set)]
        self.surfaces: dict[Expression, Expression] = {}
        self._places = {self.conditions[0]: 0}
        self._geometric = frozenset({*AXES, *parameters})

    def start_boundary(self) -> int:
        """The conditions from here on are needed on both sides of the boundary.

        Returns how many came before.
        """
        self._places = {self.conditions[0]: 0}
        return len(self.conditions)

    def on_part(self, formula: Expression) -> Expression:
        """A condition in a branch of `where` counts as false off that branch, so that it cuts nothing
        there."""
        finder, tree = self.finder, self.finder.tree
        jumps = {node for node in walk([formula]) if self._is_jump(node, finder.is_truth(node))}
        nodes = self._down_to(formula, jumps)
        contexts = {formula: TRUE}
        for node in reversed(nodes):
            branches = [contexts[node]] * len(node.args)
            if (
                node.op == "where"
                and node not in jumps
                and node.args[0] in jumps
                and node.args[0].op != "sign"
            ):
                holds = finder.truth(node.args[0])
                branches[1:] = tree.both(branches[0], holds), tree.both(branches[0], negation(holds))
            for argument, context in zip(node.args, branches, strict=True):
                contexts[argument] = tree.either(contexts.get(argument, FALSE), context)

        def tagged(node: Expression) -> Expression:
            def tag(literal: int) -> Expression:
                return self._tag(tree.both(contexts[node], literal), inner_tag)

            if node.op == "sign":
                return tag(finder.above(node.args[0])) - tag(finder.below(node.args[0]))
            return tag(finder.truth(node))

        return _replaced(nodes, jumps, tagged)

    def on_boundary(self, formula: Expression, tie_holds: Callable[[Expression], bool]) -> Expression:
        """A strict comparison holds if it does on both sides of the boundary, and the other kind if on
        either."""
        finder = self.finder

        def sides(op: str, literal: int) -> Expression:
            return apply(op, self._tag(literal, inner_tag), self._tag(literal, outer_tag))

        def tagged(node: Expression) -> Expression:
            if node.op == "beside":
                return self.on_part(node.args[0])
            if node.op == "surface":
                self.surfaces[node] = sides("ne", finder.below(node.args[0]))
                return self.surfaces[node]
            if node.op == "sign":
                return sides("min", finder.above(node.args[0])) - sides("min", finder.below(node.args[0]))
            return sides("max" if tie_holds(node) else "min", finder.truth(node))

        jumps = {node for node in walk([formula]) if self._is_jump(node, node.op in ("lt", "le", "surface"))}
        jumps |= {node for node in walk([formula]) if node.op == "beside"}
        return _replaced(self._down_to(formula, jumps), jumps, tagged)

    def _is_jump(self, node: Expression, is_condition: bool) -> bool:
        return (is_condition or node.op == "sign") and varies(node) and node.variables <= self._geometric

    @staticmethod
    def _down_to(formula: Expression, jumps: set[Expression]) -> list[Expression]:
        return walk([formula], jumps | {node for node in walk([formula]) if node.op == "smooth"})

    def _tag(self, literal: int, name: Callable[[int], str]) -> Expression:
        if literal in (FALSE, TRUE):
            return apply("eq", literal, TRUE)
        if negation(literal) in self._places:
            return 1 - variable(name(self._places[negation(literal)]))
        if literal not in self._places:
            self._places[literal] = len(self.conditions)
            self.conditions.append(literal)
        return variable(name(self._places[literal]))


def _replaced(
    nodes: list[Expression], jumps: Container[Expression], tagged: Callable[[Expression], Expression]
) -> Expression:
    new: dict[Expression, Expression] = {}
    for node in nodes:
        if node in jumps:
            new[node] = tagged(node)
        elif node.op == "smooth":
            new[node] = node
        else:
            new[node] = rebuilt(node, [new[each] for each in node.args])
    return new[nodes[-1]]


@contextmanager
def _deep_recursion() -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(_DEEPEST_RECURSION)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
