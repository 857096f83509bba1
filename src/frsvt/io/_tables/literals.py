"""The grammar of numbers and of missing-value markers in a cell."""

import re
from typing import NamedTuple

from frsvt.io._request import Request

#: In lower case. `is_gap` knows the markers that no list can hold.
GAPS = frozenset(
    ("", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil")
) | frozenset(("missing", "\\n", "?", ".", "..", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"))
#: These may also be a unit, a name or a state, so they are gaps only in a column of numbers.
GAPS_AMONG_NUMBERS = frozenset(
    ("x", "m", "mm", "nd", "n.d.", "n/d", "nr", "n/r", "nv", "s/d", "k.a.", "!", "nodata")
) | frozenset(("no data", "not available", "not reported", "unavailable", "unknown", "suppressed"))

#: What may follow a number and leave its value alone. So no letter that scales it (k, M, bn) or
#: gives it a sign (S, W, cr) is a flag, nor the commonest units.
_FLAG = (
    r"(?: ?[*#†‡§]+| ?[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᵖʳ]+| ?\([A-Za-z]{1,2}\)| ?\[[A-Za-z\d ,]{1,10}\]"
    r"| +(?!bn|cr|dr)[a-fijn-suvxz]{1,3}| +[ACDEFPRU]|[prEPR]|(?<=\.\d)e|(?<=\.\d\d)e"
    r"| +\(?(?i:provisional|preliminary|estimated?|est\.|revised|forecast)\)?)"
)
_FLAGGED = re.compile(rf"(?P<number>.*?[\d.)%])(?P<flags>{_FLAG}{{1,3}})")
_GAP = re.compile(
    r"(?:([-*.:?_#/\N{EN DASH}\N{EM DASH}…·])\1*(?: +@?[a-z]{1,3})?|x{2,}"
    r"|[(\[](?:[cdsuwxz-]|n/?a)[)\]])",
    re.IGNORECASE,
)
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹])"
#: Accountants write zero as a dash beside the currency.
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-+|-+ *{_CURRENCY}")
_LONGEST_NUMBER = 400

_TO_ASCII = str.maketrans(
    {chr(0xFF00 + offset): chr(0x20 + offset) for offset in range(1, 0x20)}  # Full-width forms.
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | {"\N{RIGHT SINGLE QUOTATION MARK}": "'"}
)
_FORMATTED = re.compile(
    rf"(?P<outside>{_CURRENCY} *(?=\())?(?P<open>\()?(?P<sign>[+-])?"
    rf"(?P<before>{_CURRENCY} *)?(?P<inner_sign>-)?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.])?(?:[eE][+-]?\d+)?)"
    r"(?P<last_sign>-)?(?P<after> ?[%$€£¥₹])?(?(open)\))",
    re.ASCII,
)
#: Fortran writes the exponent of a double with a D.
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]\d+$)")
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
    """A value, the signs of its unit on either side, as in $12 and 12%, and its flags."""

    value: float
    before: str = ""
    after: str = ""
    flags: str = ""


def gaps(request: Request) -> frozenset[str]:
    """The usual markers of a missing value, and those of `request`."""
    return GAPS | {word.lower() for word in request.missing}


def is_gap(cell: str, gaps: frozenset[str]) -> bool:
    """Whether `cell` is one of `gaps`, a run of one symbol, or a letter in brackets like [x]."""
    cell = cell.strip()
    return cell.lower() in gaps or bool(_GAP.fullmatch(cell))


def parse(cell: str, decimal: str) -> Number | None:
    """The number in `cell`, if it is one with this decimal mark."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return Number(float(cell))
    cell = cell.strip()
    if len(cell) > _LONGEST_NUMBER:
        return None
    cell = _FORTRAN_EXPONENT.sub("e", cell.translate(_TO_ASCII))
    if _ACCOUNTING_ZERO.fullmatch(cell):
        return Number(0.0)
    if number := _parse_amount(cell, decimal):
        return number
    parts = _FLAGGED.fullmatch(cell)
    if parts is None or (parts["number"] == "10" and parts["flags"].isdigit()):  # A power of ten.
        return None
    number = _parse_amount(parts["number"], decimal)
    return number and number._replace(flags=parts["flags"].strip())


def _parse_amount(cell: str, decimal: str) -> Number | None:
    parts = _FORMATTED.fullmatch(cell)
    if parts is None or not _DIGITS[decimal].fullmatch(parts["digits"]):
        return None
    signs = [sign for sign in parts.group("open", "sign", "inner_sign", "last_sign") if sign]
    if len(signs) > 1:
        return None
    value = float(parts["digits"].translate(_UNGROUP[decimal]))
    is_negative = bool(signs) and signs != ["+"]
    # Amounts are padded to line up, each by its own number of spaces.
    before = re.sub(" +", " ", parts["outside"] or parts["before"] or "")
    return Number(-value if is_negative else value, before, parts["after"] or "")


def parse_either(cell: str) -> Number | None:
    """The number in `cell`, with whichever decimal mark makes it one."""
    return parse(cell, ".") or parse(cell, ",")


def decimal_mark(cell: str) -> str | None:
    """The mark that `cell` proves, or "?" if its value depends on the mark, as 1.234 does."""
    point, comma = parse(cell, "."), parse(cell, ",")
    if point == comma:
        return None
    return "?" if point and comma else "." if point else ","
