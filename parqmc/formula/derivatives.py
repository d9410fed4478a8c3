"""Derivatives of formulas, as formulas."""

from collections.abc import Callable

from parqmc.formula.expression import Expression, Operand, apply, number, walk

_ZERO = number(0)

_PARTIALS: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda f, a, b: (1, 1),
    "sub": lambda f, a, b: (1, -1),
    "mul": lambda f, a, b: (b, a),
    "div": lambda f, a, b: (1 / b, -f / b),
    "pow": lambda f, a, b: (b * apply("pow", a, b - 1), f * apply("log", a)),
    "neg": lambda f, a: (-1,),
    "smooth": lambda f, a: (1,),
    "beside": lambda f, a: (1,),
    "abs": lambda f, a: (apply("sign", a),),
    "sqrt": lambda f, a: (0.5 / f,),
    "exp": lambda f, a: (f,),
    "log": lambda f, a: (1 / a,),
    "sin": lambda f, a: (apply("cos", a),),
    "cos": lambda f, a: (-apply("sin", a),),
    "tan": lambda f, a: (1 + f * f,),
    "asin": lambda f, a: (1 / apply("sqrt", 1 - a * a),),
    "acos": lambda f, a: (-1 / apply("sqrt", 1 - a * a),),
    "atan": lambda f, a: (1 / (1 + a * a),),
    "atan2": lambda f, y, x: (x / (x * x + y * y), -y / (x * x + y * y)),
    "sinh": lambda f, a: (apply("cosh", a),),
    "cosh": lambda f, a: (apply("sinh", a),),
    "tanh": lambda f, a: (1 - f * f,),
}
"""By each argument, from the node and its arguments."""


def derivative(expression: Expression, name: str) -> Expression:
    """By one variable, branch by branch: a jump counts as flat. Raises ValueError for an external node."""
    slopes: dict[Expression, Expression] = {}
    for node in walk([expression]):
        inner = [slopes[argument] for argument in node.args]
        if name not in node.variables or node.op in ("lt", "le", "eq", "ne", "sign", "surface"):
            slopes[node] = _ZERO
        elif node.op == "variable":
            slopes[node] = number(1)
        elif node.op == "where":
            slopes[node] = apply("where", node.args[0], *inner[1:])
        elif node.op in ("min", "max"):
            slopes[node] = apply(
                "where", apply("le", *node.args), *(inner if node.op == "min" else inner[::-1])
            )
        elif node.op == "external":
            raise ValueError("an external function has no formula to differentiate")
        else:
            partials = _PARTIALS[node.op](node, *node.args)
            slopes[node] = sum((slope * each for slope, each in zip(inner, partials, strict=True)), _ZERO)
    return slopes[expression]
