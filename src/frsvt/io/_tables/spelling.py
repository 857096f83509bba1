"""How people write a number, or the lack of one, in a cell."""

import re
from typing import NamedTuple

#: In lower case.
GAPS = frozenset(
    ("", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil")
) | frozenset(("missing", "\\n", "?", ".", "..", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"))

_TO_ASCII = str.maketrans(
    {chr(0xFF00 + offset): chr(0x20 + offset) for offset in range(1, 0x20)}  # Full-width forms.
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[+-])?(?P<before>[$€£¥₹] ?)?(?P<inner_sign>-)?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.])?(?:[eE][+-]?\d+)?)"
    r"(?P<last_sign>-)?(?P<after> ?[%$€£¥₹])?(?(open)\))",
    re.ASCII,
)
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_DIGITS = {
    # The third form of the whole part is the Indian one, 12,34,567.
    ".": re.compile(
        r"(?:(?:\d+|[1-9]\d{0,2}(?:[, ']\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)"
        + _EXPONENT
    ),
    ",": re.compile(r"(?:(?:\d+|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,\d+)?|,\d+)" + _EXPONENT),
}
_UNGROUP = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


class Number(NamedTuple):
    """A value, and the signs of its unit on either side, as in $12 and 12%."""

    value: float
    before: str = ""
    after: str = ""


def parse(cell: str, decimal: str) -> Number | None:
    """The number in `cell`, if it is one with this decimal mark."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return Number(float(cell))
    parts = _DRESSED.fullmatch(cell.strip().translate(_TO_ASCII))
    if parts is None or not _DIGITS[decimal].fullmatch(parts["digits"]):
        return None
    signs = [sign for sign in parts.group("open", "sign", "inner_sign", "last_sign") if sign]
    if len(signs) > 1:
        return None
    value = float(parts["digits"].translate(_UNGROUP[decimal]))
    is_negative = bool(signs) and signs != ["+"]
    return Number(-value if is_negative else value, parts["before"] or "", parts["after"] or "")


def parse_either(cell: str) -> Number | None:
    """The number in `cell`, with whichever decimal mark makes it one."""
    return parse(cell, ".") or parse(cell, ",")


def decimal_mark(cell: str) -> str | None:
    """The mark that `cell` proves, or "?" if its value depends on the mark, as 1.234 does."""
    point, comma = parse(cell, "."), parse(cell, ",")
    if point == comma:
        return None
    return "?" if point and comma else "." if point else ","
