"""Numbers for people: each is rounded to the digits that its error leaves significant."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

UNKNOWN = "–"

_DEFAULT_DIGITS = 6
"""For a value whose error is zero or not known."""
_MOST_DIGITS = 12
"""Beyond these, the rounding in a sum over samples may be larger than the error that is claimed."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXACT = Context(prec=700)


def format_value(value: float | None, error: float | None, rounding: str = ROUND_HALF_EVEN) -> str:
    """The value, to the last digit that `format_error` shows of its error: 1.1127 for an error of 0.0004."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if not _is_positive(error):
        return _format_decimal(Decimal(f"{value:.{_DEFAULT_DIGITS}g}"))
    return _format_decimal(_rounded(value, _last_place(value, error or 0.0), rounding))


def format_error(error: float | None) -> str:
    """An error, rounded up to one digit, or to two if the first is 1 or 2."""
    if error is None or not _is_positive(error):
        return format_value(error, None)
    return _format_decimal(_rounded(error, _last_place(error, error), ROUND_CEILING))


def with_error(value: float | None, error: float | None) -> str:
    """Such as 1.1127 ± 0.0004 or (3.20 ± 0.15)×10⁻⁷; the value alone if no error is known."""
    if value is None or error is None or not (math.isfinite(value) and _is_positive(error)):
        return format_value(value, None)
    place = _last_place(value, error)
    pair = _rounded(value, place, ROUND_HALF_EVEN), _rounded(error, place, ROUND_CEILING)
    power = _power(max(pair, key=abs))
    text = " ± ".join(_plain(number.scaleb(-power)) for number in pair)
    return f"({text})×10{superscript(power)}" if power else text


def format_interval(low: float, high: float, value: float = 0.0) -> str:
    """An interval, rounded outwards to the digits that its width leaves significant.

    With one end infinite it is a bound, whose digits follow from its distance to the estimate `value`.
    """
    if low == high:
        return format_value(low, None)
    if math.isinf(low) != math.isinf(high):
        sign, end, rounding = ("≤", high, ROUND_CEILING) if math.isinf(low) else ("≥", low, ROUND_FLOOR)
        return f"{sign} {format_value(end, abs(end - value), rounding)}"
    half = (high - low) / 2
    return f"{format_value(low, half, ROUND_FLOOR)} to {format_value(high, half, ROUND_CEILING)}"


def format_rough(value: float, digits: int = 3) -> str:
    """A setting or a rough size, to at most so many digits."""
    return _format_decimal(Decimal(f"{value:.{digits}g}"))


def superscript(number: int) -> str:
    return str(number).translate(_SUPERSCRIPTS)


def _is_positive(error: float | None) -> bool:
    return error is not None and 0 < error < math.inf


def _last_place(value: float, error: float) -> int:
    """The power of ten of the last digit to show."""
    leading = Decimal(f"{error:.12g}")
    place = leading.adjusted() - (leading.as_tuple().digits[0] < 3)
    return max(place, Decimal(value).adjusted() - _MOST_DIGITS + 1) if value else place


def _rounded(value: float, place: int, rounding: str) -> Decimal:
    # From the decimal digits: in binary 0.001 is a little more, and would be rounded up to 0.0011.
    exact = Decimal(f"{value:.15g}")
    return exact.quantize(Decimal(1).scaleb(place), rounding, _EXACT)


def _power(number: Decimal) -> int:
    """The power of ten to take out; 0 where the number reads well without, and pads no digits with zeros."""
    padding = int(number.as_tuple().exponent)
    return 0 if -5 < number.adjusted() < 7 and (padding <= 0 or number.adjusted() < 4) else number.adjusted()


def _format_decimal(number: Decimal) -> str:
    power = _power(number)
    if power and not number:
        return "0"
    return _plain(number.scaleb(-power)) + (f"×10{superscript(power)}" if power else "")


def _plain(number: Decimal) -> str:
    return ("−" if number < 0 else "") + f"{abs(number):f}"
