"""The missing-value codes that a file declares in the text around its table."""

import re
from collections.abc import Iterable

from frsvt.io._tables import literals

_MEANING = (
    r"(?:missing|no[ _-]?(?:data|value|figure|observation)|not? (?:available|applicable|measured"
    r"|recorded|reported)|unavailable|fill[ _]?value|undef(?:ined)?|suppressed|confidential"
    r"|withheld|null[ _]value|bad[ _](?:flag|value|data)|too unreliable"
    r"|fehl(?:end|wert|kennung)\w*|manquante?s?|faltantes?)"
)
_MENTION = re.compile(_MEANING, re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.,/-])[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?![\w%/-]|[.,]\d)")
_NINES = re.compile(r"-9[9.,]*0*|\+?9[.,]?9[9.,]*0*")
_STARTS_WITH_NINES = re.compile(r"-9[.,]?9")
_CODE = r"""["'(\[]?(?P<code>[^\W\d_][^\s"'()\[\]=:,;]{0,3}?|-?\d+(?=["')\]]?\s*=))["')\]]?"""
_DECLARATIONS = (
    re.compile(rf"(?:^|[,;.:]\s)\W*{_CODE}(?:\s*[=:-]\s*|\s+)(?:\w+ ){{0,3}}?{_MEANING}", re.I),
    re.compile(rf"{_MEANING}[^.;]{{0,60}}?(?:[=:]|\b(?:as|by|with|is|are)\b)\s*{_CODE}\.?$", re.I),
)
_LONGEST_LINE = 1000


def declared_gaps(lines: Iterable[str]) -> list[str]:
    """The numbers and words that `lines` say are gaps."""
    codes = []
    for line in (line.strip()[:_LONGEST_LINE] for line in lines):
        if all(map(_NINES.fullmatch, line.split())):
            codes += line.split()
        elif _MENTION.search(line):
            codes += filter(_looks_like_sentinel, _NUMBER.findall(line))
            codes += [found["code"] for form in _DECLARATIONS for found in form.finditer(line)]
    return list(dict.fromkeys(codes))


def _looks_like_sentinel(number: str) -> bool:
    """Such a line also gives counts, years and limits, as in "more than 2 days missing"."""
    parsed = literals.parse_either(number)
    value = parsed.value if parsed else 0
    is_round = value < 0 and value % 1 == 0
    has_nines = _NINES.fullmatch(number) or _STARTS_WITH_NINES.match(number)
    return bool(has_nines) or is_round or abs(value) >= 1e20 or value in (32767, 65535)
