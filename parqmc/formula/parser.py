"""Formula text → Expression, by a grammar of our own: nothing in a formula ever reaches Python's compiler."""

import math
import numbers
from collections.abc import Iterable, Mapping

from parqmc.errors import InputError
from parqmc.formula.expression import Expression, apply, number, variable, walk
from parqmc.formula.functions import NO_SHAPES, SPELLINGS, Function, FunctionTable
from parqmc.formula.names import CONSTANTS, Names
from parqmc.formula.tokens import Token, formula_error, plain_text, tokenize
from parqmc.text.suggestions import did_you_mean

MAX_NESTING = 100
MAX_OPERATIONS = 60_000

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "lt", ">=": "le", "==": "eq", "!=": "ne"}
_PRECEDENCE = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_PRECEDENCE |= dict.fromkeys(_COMPARISONS, _COMPARISON)
_CLOSING = {"(": ")", "[": "]"}
_DECIMAL_CURE = "Write decimals with a point, as in 0.5, and put a space after a comma between arguments."


class OperationCount:
    """Counts the operations that formulas expand to, so that copies of copies are refused early."""

    def __init__(self, total: int = 0) -> None:
        self.total = total

    def add(self, operations: int) -> None:
        self.total += operations
        if self.total > MAX_OPERATIONS:
            raise InputError(
                f"the formula and its definitions expand to more than {MAX_OPERATIONS:,} operations. Use "
                "fewer moved or turned copies of shapes, or read a long polygon as an outline."
            )


def parse_formula(
    text: str | float, variables: Iterable[str], functions: FunctionTable = NO_SHAPES
) -> Expression:
    """The expression for a formula or a plain number. It is three-dimensional if z is a variable."""
    bindings = {name: variable(name) for name in variables}
    return parse_with(
        text, bindings, Names(bindings), 3 if "z" in bindings else 2, functions, OperationCount()
    )


def parse_with(
    text: str | float,
    bindings: Mapping[str, Expression],
    names: Names,
    dimension: int,
    functions: FunctionTable,
    operations: OperationCount,
) -> Expression:
    """The expression for a formula in which each of `names` stands for its entry in `bindings`."""
    if isinstance(text, str):
        return _Parser(plain_text(text), bindings, names, dimension, functions, operations).formula()
    if not isinstance(text, numbers.Real):
        raise InputError(f"expected a formula in quotes or a number, not a {type(text).__name__}.")
    if not abs(text) < 1.7e308:
        raise InputError("the number is not finite. Give a finite number or a formula.")
    return number(text)


class _Parser:
    """Precedence climbing, with Python's precedences and ^ for **."""

    def __init__(
        self,
        text: str,
        bindings: Mapping[str, Expression],
        names: Names,
        dimension: int,
        functions: FunctionTable,
        operations: OperationCount,
    ) -> None:
        self._text, self._tokens = text, tokenize(text)
        self._bindings, self._names = bindings, names
        self._dimension, self._functions, self._operations = dimension, functions, operations
        self._position = self._depth = 0

    def formula(self) -> Expression:
        if self._next.kind == "end":
            raise InputError('the formula is empty. Give a number or a formula, such as "0" or "x^2 + y".')
        self._operations.add(len(self._tokens) // 2)
        result = self._expression(_OR)
        if self._next.kind != "end":
            raise self._unexpected()
        return result

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _expression(self, lowest: int) -> Expression:
        """The longest expression from here whose operators all have at least this precedence."""
        self._depth += 1
        if self._depth > MAX_NESTING + 1:
            cause = f"the formula is nested more than {MAX_NESTING} deep"
            raise self._error(self._next, cause, "Name its inner parts under [definitions].")
        left = self._operand()
        if self._next.text == "°":
            left = self._finite(self._take(), left * (math.pi / 180))
        while (precedence := _PRECEDENCE.get(self._next.text, 0)) >= lowest:
            if precedence == _COMPARISON:
                left = self._comparisons(left)
                continue
            operator = self._take()
            right = self._expression(_SIGN if precedence == _POWER else precedence + 1)
            if operator.text in _ARITHMETIC:
                if operator.text == "/" and right.constant == 0:
                    raise self._error(operator, "division by zero", "Check the divisor.")
                left = self._finite(operator, apply(_ARITHMETIC[operator.text], left, right))
            else:
                left = apply("max" if precedence == _OR else "min", _truth(left), _truth(right))
        self._depth -= 1
        return left

    def _comparisons(self, left: Expression) -> Expression:
        """a < b < c means a < b and b < c."""
        result = number(1)
        while self._next.text in _COMPARISONS:
            operator = self._take().text
            right = self._expression(_SUM)
            result *= apply(_COMPARISONS[operator], *((right, left) if ">" in operator else (left, right)))
            left = right
        return result

    def _operand(self) -> Expression:
        token = self._take()
        if token.kind == "number":
            return self._finite(token, number(float(token.text)))
        if token.kind == "name":
            return self._call(token) if self._next.text in _CLOSING else self._named(token)
        if token.text in ("+", "-"):
            operand = self._expression(_SIGN)
            return -operand if token.text == "-" else operand
        if token.text == "√":
            return self._finite(token, apply("sqrt", self._expression(_SIGN)))
        if token.text == "not":
            return apply("eq", self._expression(_NOT), 0)
        if token.text in _CLOSING:
            inner = self._expression(_OR)
            self._close(token)
            return inner
        cause = "the formula ends too early" if token.kind == "end" else f"{token.text!r} is out of place"
        raise self._error(token, cause, "A number, a name or a bracket has to come here.")

    def _named(self, token: Token) -> Expression:
        word = token.text
        if name := self._names.find(word):
            return self._bindings[name]
        if word.lower() in CONSTANTS and word not in ("E", "Π"):
            return number(CONSTANTS[word.lower()])
        if function := self._functions[3].get(SPELLINGS.get(word.lower(), word.lower())):
            raise self._error(token, f"{word} has no arguments", f"Write {function.usage}.")
        raise self._error(token, f"unknown name {word[:100]!r}", self._names.advice(word))

    def _function(self, token: Token) -> Function:
        word = token.text[:100]
        name, functions = SPELLINGS.get(word.lower(), word.lower()), self._functions[self._dimension]
        if name in functions:
            return functions[name]
        if self._names.find(word) or name in CONSTANTS:
            cure = f"Use it without arguments, or write {word}*(…) for a product."
            raise self._error(token, f"{word} is not a function", cure)
        if name in self._functions[3]:
            cure = "Use circle or rectangle, or add a third pair to geometry.box."
            raise self._error(token, f"{word} is a 3D shape in a 2D job", cure)
        cure = did_you_mean(name, list(functions)) or f"The functions are {', '.join(functions)}."
        raise self._error(token, f"unknown function {word!r}", cure)

    def _call(self, token: Token) -> Expression:
        function = self._function(token)
        arguments, tight, spaced = self._arguments(function.point_sizes)
        count = len(arguments)
        # In rectangle(0, 0, 9, 4,5) the spacing makes 4,5 a number; in polygon(0,0, 1,0, …), a corner.
        suspect = not function.point_sizes or (spaced and token.text.lower() != "polygon")
        if count in function.counts:
            decimal = tight and suspect and count - tight in function.counts
        else:
            decimal = any(count - joined in function.counts for joined in range(1, tight + 1))
        if decimal:
            cure = f"{_DECIMAL_CURE} Its form is {function.usage}."
            raise self._error(token, f"{token.text} seems to have a decimal comma", cure)
        if count not in function.counts:
            cause = f"{token.text} cannot take {count} argument{'s' * (count != 1)}"
            raise self._error(token, cause, f"Write {function.usage}.")
        moves = token.text.lower() in ("translate", "rotate")
        self._operations.add(len(walk(arguments[:1])) if moves else function.size * count)
        try:
            result = function.build(*arguments)
        except InputError as error:
            cure = f"{str(error)[0].upper()}{str(error)[1:]}. Its form is {function.usage}."
            raise self._error(token, f"impossible {token.text.lower()}", cure) from None
        return self._finite(token, result)

    def _arguments(self, point_sizes: tuple[int, ...]) -> tuple[list[Expression], int, int]:
        """A bracketed list, with points flattened, and how many commas join digits or precede a space."""
        opening = self._take()
        arguments: list[Expression] = []
        tight = spaced = 0
        while self._next.text != _CLOSING[opening.text]:
            if point_sizes and self._at_point():
                arguments += self._point(point_sizes)
            else:
                arguments.append(self._expression(_OR))
            if self._next.text != ",":
                break
            tight += self._at_tight_comma()
            spaced += self._take().start + 1 < self._next.start
        self._close(opening)
        return arguments, tight, spaced

    def _point(self, sizes: tuple[int, ...]) -> list[Expression]:
        opening = self._next
        coordinates, tight, spaced = self._arguments(())
        if tight and spaced and len(coordinates) - tight in sizes:
            raise self._error(opening, "the point seems to have a decimal comma", _DECIMAL_CURE)
        if len(coordinates) not in sizes:
            cause = f"the point has {len(coordinates)} coordinates"
            raise self._error(opening, cause, f"Give it {' or '.join(map(str, sizes))}.")
        return coordinates

    def _at_point(self) -> bool:
        """Whether a bracket opens here that has a comma of its own."""
        depth = 0
        for place in range(self._position, len(self._tokens)):
            text = self._tokens[place].text
            depth += (text in _CLOSING) - (text in _CLOSING.values())
            if depth <= 0 or (depth == 1 and text == ","):
                return depth == 1
        return False

    def _at_tight_comma(self) -> bool:
        before, comma, after = self._tokens[self._position - 1 : self._position + 2]
        joined = before.start + len(before.text) == comma.start == after.start - 1
        return joined and before.text.isdigit() and after.kind == "number" and "." not in after.text

    def _close(self, opening: Token) -> None:
        if self._next.kind == "end":
            raise self._error(
                opening, f"{opening.text!r} is never closed", f"Add {_CLOSING[opening.text]!r}."
            )
        if self._next.text != _CLOSING[opening.text]:
            raise self._unexpected()
        self._take()

    def _unexpected(self) -> InputError:
        """The error for a token that follows a complete operand and is no operator."""
        before, token = self._tokens[self._position - 1], self._next
        if token.text == ",":
            if self._at_tight_comma():
                decimal = f"{before.text}.{self._tokens[self._position + 1].text}"
                return self._error(token, "decimal comma", f"Write {decimal[:40]}, with a point.")
            return self._error(token, "stray comma", "Commas only separate the arguments of a function.")
        if token.text in _CLOSING.values():
            return self._error(token, f"{token.text!r} closes nothing", "Check the brackets.")
        if token.text == "if":
            return self._error(token, "'if' cannot be used", "Write where(condition, then, otherwise).")
        cure = f"For a product, write {before.text[:40]}*{token.text[:40]}."
        if before.kind == token.kind == "number":
            cure = "Write a number with one decimal point and no spaces, or put * between two numbers."
        return self._error(token, "an operator is missing", cure)

    def _finite(self, token: Token, result: Expression) -> Expression:
        if result.constant is None or math.isfinite(result.constant):
            return result
        cause = f"{token.text[:40]!r} gives no finite real number"
        raise self._error(token, cause, "Look for an overflow, or a root or logarithm of a negative number.")

    def _error(self, token: Token, cause: str, cure: str) -> InputError:
        return formula_error(self._text, token.start, cause, cure)


def _truth(value: Expression) -> Expression:
    return value if value.op in _COMPARISONS.values() else apply("ne", value, 0)
