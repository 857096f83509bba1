"""A compiled pass from delimited text to an array. Importing this imports Numba.

Arrow and pandas first split the text into fields and then convert each column, which takes twice
as long. This converts only the plain decimals that it can round correctly, and hands on the rest.
"""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.jit import exact_jit

#: What `places` holds for a column that is not one of numbers.
CARRIED, EMPTY = -1, -2
IRREGULAR = -1

#: Every power of ten that a double holds exactly.
_POWERS = np.array([float(10**exponent) for exponent in range(23)])
_NEWLINE, _RETURN, _QUOTE, _PLUS, _MINUS, _ZERO, _LOWER_E, _UPPER_E = b'\n\r"+-0eE'
# Unsigned positions spare each access the test for a negative index.
_ONE, _TEN = np.uint64(1), np.uint64(10)


@exact_jit
def _halves(x: float) -> tuple[float, float]:
    """Veltkamp's split into two numbers of 26 bits, whose products are exact."""
    spread = 134217729.0 * x
    high = spread - (spread - x)
    return high, x - high


@exact_jit
def _decimal(digits: np.uint64, exponent: int) -> float:
    """digits * 10^exponent, correctly rounded; NaN where that cannot be promised."""
    if abs(exponent) >= len(_POWERS):
        return np.nan
    power, high = _POWERS[abs(exponent)], float(digits)
    if digits < np.uint64(1 << 53):  # Both operands are exact, so there is one rounding (Clinger).
        return high * power if exponent > 0 else high / power
    if exponent > 0:
        return np.nan
    # Correct the quotient by its remainder, for which Dekker's product is exact.
    quotient = high / power
    (a, b), (c, d), product = _halves(quotient), _halves(power), quotient * power
    lost = ((a * c - product) + a * d + b * c) + b * d
    correction = ((high - product) - lost + float(np.int64(digits - np.uint64(high)))) / power
    value = quotient + correction * (1 + 1e-9)
    return value if value == quotient + correction * (1 - 1e-9) else np.nan


@exact_jit
def _digits(text: Array, at: np.uint64, value: np.uint64) -> tuple[np.uint64, np.uint64]:
    while np.uint8(text[at] - _ZERO) < 10:
        value = value * _TEN + np.uint64(text[at] - _ZERO)
        at += _ONE
    return at, value


@exact_jit
def _number(text: Array, start: np.uint64, mark: int) -> tuple[np.uint64, float]:
    """Where the number at `start` ends, and its value or NaN."""
    is_negative = text[start] == _MINUS
    first = start + np.uint64(is_negative)
    at, digits = _digits(text, first, np.uint64(0))
    count, exponent = np.int64(at - first), np.int64(0)
    if text[at] == mark:
        point = at + _ONE
        at, digits = _digits(text, point, digits)
        exponent = np.int64(point - at)
        count -= exponent
    if text[at] == _LOWER_E or text[at] == _UPPER_E:
        sign = text[at + _ONE]
        first = at + _ONE + np.uint64(sign == _MINUS) + np.uint64(sign == _PLUS)
        at, power = _digits(text, first, np.uint64(0))
        if not 0 < np.int64(at - first) < 5:
            return at, np.nan
        exponent += -np.int64(power) if sign == _MINUS else np.int64(power)
    if not 0 < count < 20:  # Twenty digits can overflow.
        return at, np.nan
    return at, _decimal(digits, int(exponent)) * (1 - 2 * is_negative)


@exact_jit
def _field_end(text: Array, at: np.uint64, delimiter: int) -> tuple[np.uint64, bool]:
    """Where the field at `at` ends, and whether it leaves a quote open there."""
    is_quoted, is_open = text[at] == _QUOTE, False
    while text[at] != _NEWLINE and text[at] != _RETURN and (is_open or text[at] != delimiter):
        is_open ^= is_quoted and text[at] == _QUOTE
        at += _ONE
    return at, is_open


@exact_jit
def scan(text: Array, delimiter: int, mark: int, places: Array, out: Array, odd: Array) -> int:
    """Fill `out` from as many lines, and return the number of odd cells, or `IRREGULAR`.

    `text` ends in a newline. Column j goes to ``out[:, places[j]]``. Each cell that is not a plain
    number adds its flat position in `out`, its start and its end as a row of `odd`.
    """
    at, count, last = np.uint64(0), 0, len(places) - 1
    for row in range(len(out)):
        line, has_content = at, False
        for column in range(last + 1):
            start, place, value = at, places[column], np.nan
            if place >= 0:
                at, value = _number(text, start, mark)
            ending = text[at]
            if np.isnan(value) or not (ending == delimiter or ending in (_NEWLINE, _RETURN)):
                (at, is_open), value = _field_end(text, start, delimiter), np.nan
                if is_open or (place == EMPTY and at > start):
                    return IRREGULAR
                if place >= 0 and at > start:
                    odd[count, 0] = row * out.shape[1] + place
                    odd[count, 1], odd[count, 2] = start, at
                    count += 1
            if place >= 0:
                out[row, place] = value
            at += np.uint64(column == last and text[at] == _RETURN)
            if text[at] != (_NEWLINE if column == last else delimiter):
                return IRREGULAR
            at += _ONE
        while line < at and not has_content:
            has_content = text[line] > 32 and text[line] != delimiter and text[line] != _QUOTE
            line += _ONE
        if not has_content:
            return IRREGULAR
    return count
