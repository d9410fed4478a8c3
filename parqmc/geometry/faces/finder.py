"""Turns "this formula is below that level" into a Boolean tree over smooth faces.

min and max become or and and; sums and constant factors move to the level; products go by the signs of their
factors. Any other formula with a few kinks is split at each in turn. What is left over is one face, and if it
still has kinks the finder lists it as rough.
"""

import functools

from parqmc.formula.expression import Expression, apply, number, walk
from parqmc.formula.functions import length
from parqmc.geometry import shapes
from parqmc.geometry.faces import structure
from parqmc.geometry.faces.structure import Attribute, varies
from parqmc.geometry.faces.survey import Survey
from parqmc.geometry.faces.tree import FALSE, TRUE, BooleanTree, negation

_ZERO = number(0)
# Splitting doubles the faces at each kink.
_MOST_KINKS = 6
_MOST_COMPARED = 48
_KEEP_THE_SIGN = ("sign", "tanh", "atan", "sinh")


class FaceFinder:
    """Adds to one tree, in which all formulas share their faces."""

    def __init__(self, survey: Survey) -> None:
        self.tree = BooleanTree()
        self._survey = survey
        self.has_kink = Attribute(structure.has_kink)
        self.is_truth = Attribute(structure.is_truth)
        self.degree = Attribute(structure.degree)
        self._is_not_negative = Attribute(structure.is_not_negative)
        self._is_defined_everywhere = Attribute(self._defined_everywhere)
        self._faces: dict[Expression, int] = {}
        self._curved: list[Expression] = []
        self._answers: dict[tuple[Expression, Expression, bool], int] = {}
        self._truths: dict[Expression, int] = {}

    def below(self, value: Expression, level: Expression = _ZERO, strict: bool = True) -> int:
        """The literal of value < level, or ≤ if not strict.

        That matters only where they agree on a volume.
        """
        key = (value, level, strict)
        if key not in self._answers:
            self._answers[key] = self._below(value, level, strict)
        return self._answers[key]

    def above(self, value: Expression, level: Expression = _ZERO, strict: bool = True) -> int:
        return negation(self.below(value, level, not strict))

    def truth(self, condition: Expression) -> int:
        """The literal of condition ≠ 0."""
        if condition not in self._truths:
            self._truths[condition] = self._truth(condition)
        return self._truths[condition]

    def _truth(self, condition: Expression) -> int:
        op, arguments, tree = condition.op, condition.args, self.tree
        if condition.constant is not None:
            return TRUE if condition.constant else FALSE
        if not varies(condition):
            return self._face(apply("where", condition, -1, 1))
        if op in ("lt", "le"):
            return self.below(arguments[0], arguments[1], strict=op == "lt")
        if op in ("eq", "ne"):
            if arguments[1] == _ZERO or all(map(self.is_truth, arguments)):
                differ = tree.differ(self.truth(arguments[0]), self.truth(arguments[1]))
            else:
                differ = tree.either(
                    self.below(arguments[0], arguments[1]), self.above(arguments[0], arguments[1])
                )
            return differ if op == "ne" else negation(differ)
        if op == "where":
            return tree.choice(*[self.truth(argument) for argument in arguments])
        if op == "mul" or (op in ("min", "max") and self.is_truth(condition)):
            join = tree.either if op == "max" else tree.both
            return join(self.truth(arguments[0]), self.truth(arguments[1]))
        return tree.either(self.below(condition), self.above(condition))

    def _below(self, value: Expression, level: Expression, strict: bool) -> int:
        if not varies(value) and not varies(level):
            return self.truth(apply("lt" if strict else "le", value, level))
        if not varies(value) or (self.has_kink(level) and not self.has_kink(value)):
            return self.above(level, value, strict)
        if level == _ZERO and (by_sign := self._by_signs_of_factors(value, strict)) is not None:
            return by_sign
        if self.has_kink(value):
            for rule in (self._by_outermost_operation, self._by_splitting):
                if (literal := rule(value, level, strict)) is not None:
                    return literal
        if value == level:
            return FALSE if strict else TRUE
        return self._face(value - level)

    def _by_outermost_operation(self, value: Expression, level: Expression, strict: bool) -> int | None:
        op, arguments, tree = value.op, value.args, self.tree
        if op in ("min", "max"):
            join = tree.either if op == "min" else tree.both
            return join(self.below(arguments[0], level, strict), self.below(arguments[1], level, strict))
        if op == "abs":
            return tree.both(
                self.below(arguments[0], level, strict), self.above(arguments[0], -level, strict)
            )
        if op == "neg":
            return self.above(arguments[0], -level, strict)
        if op == "where" and all(self._is_defined_everywhere(branch) for branch in arguments[1:]):
            branches = [self.below(branch, level, strict) for branch in arguments[1:]]
            return tree.choice(self.truth(arguments[0]), *branches)
        if op == "external":
            in_faces = value.payload.in_faces(arguments, level)
            return None if in_faces is None else self.below(in_faces)
        if excesses := shapes.corner_excesses(value):
            return self._near_corner(excesses, level, strict)
        if op in ("add", "sub", "mul", "div") and not all(map(self.has_kink, arguments)):
            return self._by_moving_to_the_level(value, level, strict)
        return None

    def _by_moving_to_the_level(self, value: Expression, level: Expression, strict: bool) -> int | None:
        first_has_kink = self.has_kink(value.args[0])
        kinked, other = value.args if first_has_kink else value.args[::-1]
        if value.op == "add":
            return self.below(kinked, level - other, strict)
        if value.op == "sub":
            if first_has_kink:
                return self.below(kinked, level + other, strict)
            return self.above(kinked, other - level, strict)
        if varies(other) or (value.op == "div" and not first_has_kink):
            return None
        # A random factor of zero counts as a tiny positive one.
        size = other if value.op == "mul" else 1 / other
        moved = level / (size if size.constant else apply("where", size, size, 1e-150))
        positive = self.above(size, strict=False)
        return self.tree.choice(
            positive, self.below(kinked, moved, strict), self.above(kinked, moved, strict)
        )

    def _near_corner(self, excesses: list[Expression], level: Expression, strict: bool) -> int:
        """Within `level` of the set where all excesses are negative: flat sides, and round edges and
        corners."""
        tree = self.tree
        flat = functools.reduce(tree.both, [self.below(excess, level, strict) for excess in excesses])
        if level.constant is not None and level.constant <= 0:
            return flat
        return tree.both(flat, self._round_corner(excesses, [], level))

    def _round_corner(self, undecided: list[Expression], beyond: list[Expression], level: Expression) -> int:
        """`beyond` are the excesses that are known to be positive."""
        if not undecided:
            return self.below(length(*beyond), level) if len(beyond) > 1 else TRUE
        excess, *rest = undecided
        if not beyond and not rest:
            return TRUE
        branches = self._round_corner(rest, beyond, level), self._round_corner(rest, [*beyond, excess], level)
        return self.tree.choice(self.below(excess), *branches)

    def _by_signs_of_factors(self, value: Expression, strict: bool) -> int | None:
        """The literal of value < 0 for a product or a power; None if it is best left as one face."""
        if value.op in _KEEP_THE_SIGN:
            return self.below(value.args[0], _ZERO, strict)
        if value.op == "sqrt" and value.args[0].op == "min":
            return FALSE  # the distance to the nearest of some sides or points
        if value.op not in ("mul", "div"):
            return None
        counts = structure.factors_of(value)
        varying = [factor for factor in counts if varies(factor)]
        plain = all(counts[each] == 1 and not self.has_kink(each) for each in varying)
        if plain and len(varying) > 1 and not any(each.op in _KEEP_THE_SIGN for each in varying):
            # Far apart, the factors' zero sets have no corners, and one face is cheaper than several.
            divides = value.op == "div" or any(
                node.op == "div" and node.args[1] in varying for node in walk([value])
            )
            if not divides and not self._survey.any_meet(varying):
                return None
        tree, negative, nonzero = self.tree, FALSE, TRUE
        for factor, count in counts.items():
            if self.has_kink(factor) or not varies(factor):
                nonzero = tree.both(nonzero, tree.either(self.below(factor), self.above(factor)))
            if count % 2 and not self._is_not_negative(factor):
                negative = tree.differ(negative, self.below(factor))
        return tree.choice(nonzero, negative, FALSE if strict else TRUE)

    def _by_splitting(self, value: Expression, level: Expression, strict: bool) -> int | None:
        kinks = structure.kinks_in(value)
        if not 0 < len(kinks) <= _MOST_KINKS:
            return None
        kink = kinks[0]
        condition, *branches = self._branches(kink)
        values = [structure.on_branch(value, kink, branch) for branch in branches]
        if not self.is_truth(kink) and not all(map(self._is_defined_everywhere, values)):
            return None
        return self.tree.choice(condition, *[self.below(each, level, strict) for each in values])

    def _branches(self, kink: Expression) -> tuple[int, Expression, Expression]:
        """A literal, and what the kink is where that holds and where it does not."""
        arguments = kink.args
        if self.is_truth(kink):
            return self.truth(kink), number(1), _ZERO
        if kink.op == "where":
            return self.truth(arguments[0]), arguments[1], arguments[2]
        if kink.op == "abs":
            return self.below(arguments[0]), -arguments[0], arguments[0]
        if kink.op == "sign":
            return self.below(arguments[0]), number(-1), number(1)
        smaller = self.below(arguments[0], arguments[1])
        return (smaller if kink.op == "min" else negation(smaller)), arguments[0], arguments[1]

    def _defined_everywhere(self, node: Expression, arguments: list[bool]) -> bool:
        """A face is evaluated a little beyond its branch, which a root or a logarithm may not bear."""
        if not varies(node) or node.op == "smooth" or node.op in structure.COMPARISONS:
            return True
        if node.op in ("sqrt", "pow"):
            return all(arguments) and self._is_not_negative(node.args[0])
        partial = node.op in ("log", "asin", "acos") or (node.op == "div" and varies(node.args[1]))
        return all(arguments) and not partial

    def _face(self, face: Expression) -> int:
        if face.constant is not None:
            return TRUE if face.constant < 0 else FALSE
        if face.op == "neg":
            return negation(self._face(face.args[0]))
        if face.op == "sub" and (reverse := face.args[1] - face.args[0]) in self._faces:
            return negation(self._faces[reverse])
        if face not in self._faces:
            known = self._same_surface(face)
            self._faces[face] = self.tree.add_face(face) if known is None else known
        return self._faces[face]

    def _same_surface(self, face: Expression) -> int | None:
        """Two spellings of one curved surface would be interpolated differently, and leave slivers between
        them."""
        if self.degree(face) < 2 or len(self._curved) > _MOST_COMPARED:
            return None
        for other in self._curved:
            if orientation := self._survey.orientation(face, other):
                return self._faces[other] if orientation > 0 else negation(self._faces[other])
        self._curved.append(face)
        return None
