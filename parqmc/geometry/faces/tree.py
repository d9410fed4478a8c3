"""Boolean trees over the signs of faces, as in constructive solid geometry.

A *literal* is 2·node, or 2·node + 1 for that node's negation. Node 0 is the constant false. Every other node
is either "this face is negative" or a choice, "if a then b else c", which spells all of and, or and xor.
"""

from parqmc.formula.expression import Expression

FALSE, TRUE = 0, 1
FACE = -1
"""Stands in place of the condition in the node (FACE, face, 0)."""


def negation(literal: int) -> int:
    return literal ^ 1


class BooleanTree:
    """Nodes come after those that they refer to, and equal nodes are one."""

    def __init__(self) -> None:
        self.faces: list[Expression] = []
        self.nodes: list[tuple[int, int, int]] = [(FALSE, FALSE, FALSE)]
        self._literals: dict[tuple[int, int, int], int] = {}

    def add_face(self, face: Expression) -> int:
        """The literal of face < 0."""
        self.faces.append(face)
        return self._node(FACE, len(self.faces) - 1, 0)

    def choice(self, condition: int, then: int, otherwise: int) -> int:
        if condition in (FALSE, TRUE):
            return then if condition == TRUE else otherwise
        then = {condition: TRUE, negation(condition): FALSE}.get(then, then)
        otherwise = {condition: FALSE, negation(condition): TRUE}.get(otherwise, otherwise)
        if then == otherwise:
            return then
        if {then, otherwise} == {TRUE, FALSE}:
            return condition if then == TRUE else negation(condition)
        return self._node(condition, then, otherwise)

    def both(self, first: int, second: int) -> int:
        return self.choice(first, second, FALSE)

    def either(self, first: int, second: int) -> int:
        return self.choice(first, TRUE, second)

    def differ(self, first: int, second: int) -> int:
        return self.choice(first, negation(second), second)

    def pruned(self, roots: list[int]) -> tuple["BooleanTree", list[int]]:
        """The tree without the nodes and faces that these literals do not need, and the literals in it."""
        needed = {root // 2 for root in roots}
        for index in range(len(self.nodes) - 1, 0, -1):
            if index in needed and self.nodes[index][0] != FACE:
                needed.update(literal // 2 for literal in self.nodes[index])
        tree, new = BooleanTree(), {0: FALSE}
        for index in sorted(needed - {0}):
            node = self.nodes[index]
            if node[0] == FACE:
                new[index] = tree.add_face(self.faces[node[1]])
            else:
                new[index] = tree.choice(*(new[literal // 2] ^ literal % 2 for literal in node))
        return tree, [new[root // 2] ^ root % 2 for root in roots]

    def _node(self, *node: int) -> int:
        key = (node[0], node[1], node[2])
        if key not in self._literals:
            self._literals[key] = 2 * len(self.nodes)
            self.nodes.append(key)
        return self._literals[key]
