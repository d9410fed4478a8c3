"""The shapes that a formula can call."""

from parqmc.formula.functions import MANY, MATHEMATICS, Function, FunctionTable, fold
from parqmc.geometry import shapes

_PLANAR = {
    "circle": Function(shapes.ball, (3,), "circle(cx, cy, radius)", (2,), 3),
    "ellipse": Function(shapes.ellipse, (4,), "ellipse(cx, cy, semi_axis_x, semi_axis_y)", (2,), 50),
    "rectangle": Function(
        shapes.rectangle, (4, 5), "rectangle(cx, cy, width, height[, corner_radius])", (2,), 6
    ),
    "polygon": Function(
        shapes.polygon, range(6, MANY, 2), "polygon((x1, y1), (x2, y2), (x3, y3), …)", (2,), 15
    ),
    "union": Function(fold("min"), range(2, MANY), "union(shape, shape, …)"),
    "intersection": Function(fold("max"), range(2, MANY), "intersection(shape, shape, …)"),
    "difference": Function(shapes.difference, range(2, MANY), "difference(shape, hole, …)"),
    "offset": Function(lambda shape, distance: shape - distance, (2,), "offset(shape, distance)"),
    "translate": Function(shapes.translate, (3,), "translate(shape, dx, dy)", (2,)),
    "rotate": Function(shapes.rotate, (2, 4), "rotate(shape, angle[, cx, cy])", (2,)),
}
_SPATIAL = {
    "sphere": Function(shapes.ball, (4,), "sphere(cx, cy, cz, radius)", (3,), 3),
    "box": Function(shapes.box, (6, 7), "box(cx, cy, cz, size_x, size_y, size_z[, edge_radius])", (3,), 6),
    "cylinder": Function(shapes.cylinder, (7,), "cylinder((x1, y1, z1), (x2, y2, z2), radius)", (3,), 8),
    "translate": Function(shapes.translate, (3, 4), "translate(shape, dx, dy[, dz])", (2, 3)),
    "rotate": Function(
        shapes.rotate,
        (2, 4, 8),
        "rotate(shape, angle[, cx, cy]) or rotate(shape, angle, point, axis)",
        (2, 3),
    ),
}
FUNCTIONS: FunctionTable = {2: MATHEMATICS | _PLANAR, 3: MATHEMATICS | _PLANAR | _SPATIAL}
