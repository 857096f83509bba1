"""Telling what people write around a table from the labels and the names inside it."""

import itertools
import re
from collections.abc import Iterable, Sequence

from frsvt.io._tables import literals

#: A spreadsheet's error in the first cell does not make its row a comment.
_COMMENT = re.compile(r"#(?!(?:DIV/0|VALUE|REF|NUM|NULL)!|N/A|NAME\?)|%|//|!|@(?!\w)")
_RULE = re.compile(r"[:+|]?([-=_])\1{2,}[-=_:+|]*")
_TOTAL = re.compile(
    r"(grand )?(totals?|totale|totaal|sum|summe|gesamt|insgesamt|mean|average|итого|合计|合計):?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(
    r"(min|max)(imum)?|avg|median|std?\.? ?(dev)?|sd|standard deviation|variance|range|count|n",
    re.IGNORECASE,
)
_JOINING_WORDS = frozenset(("the", "of", "and", "for", "by", "from", "with", "is", "are", "per"))
#: Ways in which a heading or a note may stand out from the labels of a table.
_TRAITS = {
    "colon": re.compile(r"[^\W\d]\s?:\s|\w\s?:$"),
    "symbol first": re.compile(r"^[^\w\s]"),
    "numbered": re.compile(r"^\w?\d*[.)/]\s+\w|^[\d¹²³]+\s*[^\W\d]{2,}.*\s"),
    "sentence": re.compile(r"\s.*\s(\d+|[a-z]+)[.!]$"),
    "capitals": re.compile(r"^[^a-z]*[A-Z]{5}[^a-z]*$"),
    "year": re.compile(r"^(19|20)\d\d$"),
    "address": re.compile(r"://|www\.|©"),
    "source": re.compile(r"(?i)^(sources?|notes?|footnotes?|key|legend|quelle|fuente)\b"),
}


def is_comment(cell: str) -> bool:
    """Whether a line that starts so may be a comment."""
    return bool(_COMMENT.match(cell)) and cell.lower() not in literals.GAPS


def is_rule(cells: Iterable[str]) -> bool:
    """Whether a row is a line drawn across the table."""
    return all(_RULE.fullmatch(cell) for cell in cells if cell)


def is_total(label: str) -> bool:
    """Whether a row with this label summarises the others."""
    return bool(_TOTAL.fullmatch(label))


def is_statistic(label: str) -> bool:
    """The same, for the words that may also be a name, as Max is."""
    return is_total(label) or bool(_STATISTIC.fullmatch(label.rstrip(".:")))


def is_assignment(cells: Sequence[str]) -> bool:
    """Whether a row is a comment that gives a setting its value."""
    return is_comment(cells[0]) and "=" in " ".join(cells).split()


def is_sentence(cells: Sequence[str]) -> bool:
    """Whether a row is running text, which its own spaces or commas have split."""
    line = " ".join(cell for cell in cells if cell)
    return bool(
        _JOINING_WORDS.intersection([cell for cell in cells if cell][1:-1])
        or _TRAITS["sentence"].search(line[-200:])
    )


def has_digit(cell: str) -> bool:
    """Dates and most ids have one, and most names of columns do not."""
    return any(map(str.isdigit, cell))


def are_years(cells: Iterable[str]) -> bool:
    """Whether the numbers among `cells` are years that could head columns."""
    values = [number.value for number in map(literals.parse_either, cells) if number]
    steps = [after - before for before, after in itertools.pairwise(values)]
    if not steps or not all(map(is_year, values)):
        return False
    is_ordered = min(steps) > 0 or max(steps) < 0
    is_close = max(map(abs, steps)) <= 10
    return (is_ordered and is_close) or (len(values) > 3 and (is_ordered or is_close))


def is_year(value: float) -> bool:
    """Whether a number may be a year for which there are records."""
    return value % 1 == 0 and 1750 <= value <= 2100


class LabelStyle:
    """What the labels of a table's rows have in common."""

    def __init__(self, examples: Sequence[str]) -> None:
        self._traits = set().union(*map(_traits, examples))
        self._longest = max(map(len, examples))
        # A header may be among the examples, so one or two need not agree.
        self._have_digits = sum(map(has_digit, examples)) >= 0.8 * len(examples)
        self._are_given = sum(map(bool, examples)) >= 0.8 * len(examples)

    def could_include(self, label: str) -> bool:
        """Whether nothing sets `label` apart from them."""
        if not label:
            return not self._are_given
        return not self.is_note(label) and (has_digit(label) or not self._have_digits)

    def is_note(self, label: str) -> bool:
        """Whether `label` is written as a heading or a note is, and none of them."""
        is_long = len(label) > 2 * self._longest and label.count(" ") > 3
        return is_long or bool(_traits(label) - self._traits)


def _traits(label: str) -> set[str]:
    return {name for name, pattern in _TRAITS.items() if pattern.search(label[:200])}
