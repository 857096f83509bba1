"""How a text file is written: what separates its fields, and how it quotes them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from frsvt.io._request import Request
from frsvt.io._tables import literals
from frsvt.io._tables.encoding import UTF_8, Encoding

#: In order of precedence: a comma may be a decimal mark, and a space a part of a name.
_DELIMITERS = ("\t", ";", "|", "::", ",", " ")
_SAMPLE_LINES = 100
_SAMPLE_BYTES = 1 << 16
_LINE_END = re.compile(rb"\r\n?|\n")


@dataclass(frozen=True)
class Dialect:
    """How a text file is written."""

    #: A space stands for any run of blanks.
    delimiter: str = ","
    encoding: Encoding = UTF_8
    newline: str = "\n"
    #: Which fields are in quotes: "all", "text", or those where it is "needed".
    quoting: str = "needed"
    #: Whether a first line such as ``sep=;`` tells Excel the delimiter.
    is_declared: bool = False
    #: Whether blanks alone do not tell the columns apart, so that each must keep its position.
    is_fixed: bool = False
    #: ARFF also has single quotes, and escapes by backslash.
    is_arff: bool = False


def sniff(content: bytes, encoding: Encoding, request: Request) -> Dialect:
    """The dialect of a text that has been turned into UTF-8."""
    lines = sample_lines(content)
    declared = re.match(rb'(?i)"?sep=(.)"?\s*?[\r\n]', content)
    delimiter = request.delimiter or (declared[1].decode() if declared else _sniff_delimiter(lines))
    quoting = _sniff_quoting(lines, delimiter)
    return Dialect(delimiter, encoding, newline_of(content), quoting, bool(declared))


def newline_of(content: bytes) -> str:
    """What ends the first line."""
    ending = _LINE_END.search(content)
    return ending[0].decode() if ending else "\n"


def sample_lines(content: bytes) -> list[str]:
    """Lines from all over the text, since its start may be nothing but a preamble."""
    lines: list[str] = []
    start = size = 0
    stride = len(content) // _SAMPLE_LINES if len(content) > _SAMPLE_BYTES // 8 else 0
    while start < len(content):
        ending = _LINE_END.search(content, start)
        stop = ending.start() if ending else len(content)
        lines.append(content[start:stop].decode())
        size += stop - start
        # Long lines are taken further apart, so that the sample stays small.
        leap = max(stride, len(content) // 12 if size > _SAMPLE_BYTES else 0)
        ending = _LINE_END.search(content, max(stop, start + leap))
        start = ending.end() if ending else len(content)
    return [line for line in lines if line.strip()]


def _sniff_delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most rows of one width, with numbers in them."""
    lines = [line for line in lines if not line.startswith("#")] or lines

    if _are_tabbed(lines):
        return "\t"

    def score(delimiter: str) -> tuple[bool, int]:
        split = [line for line in lines if delimiter != "," or not _has_commas_in_numbers(line)]
        rows = [row for line in split if len(row := _fields(line, delimiter)) > 1]
        numbered = Counter(len(row) for row in rows if any(map(literals.parse_either, row[:50])))
        if not rows:
            return False, 0
        width = (numbered or Counter(map(len, rows))).most_common(1)[0][0]
        count = sum(len(row) == width for row in rows)
        is_table = 3 * numbered[width] >= count and 5 * count >= len(lines)
        return is_table, count if delimiter == " " else 2 * count  # Titles have spaces too.

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    is_one_column = 2 * sum(literals.parse(line, ".") is not None for line in lines) > len(lines)
    if is_one_column and not scores[best][0]:
        return ","
    return best if scores[best][1] else ","


def _has_commas_in_numbers(line: str) -> bool:
    """Whether blanks set the fields of a line apart, and its commas only group their digits."""
    words = [word for word in line.split() if "," in word]
    return (len(words) > 1 or "  " in line.strip()) and all(map(literals.parse_either, words))


def _are_tabbed(lines: list[str]) -> bool:
    """Whether all lines have as many tabs, and some field is empty, which blanks would lose."""
    counts = {line.count("\t") for line in lines}
    return len(counts) == 1 and any(line.endswith("\t") or "\t\t" in line for line in lines[1:])


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line or len(delimiter) > 1:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _sniff_quoting(lines: list[str], delimiter: str) -> str:
    field = rf'"(?:[^"]|"")*"|[^"{re.escape(delimiter)}\r\n]+'
    fields = re.findall(field, "\n".join(lines[-20:])[:_SAMPLE_BYTES])[:-1]
    unquoted = [field for field in fields if not field.startswith('"') and field.strip()]
    if not any(re.fullmatch(rf'"[^"{re.escape(delimiter)}\r\n]+"', field) for field in fields):
        return "needed"
    if not unquoted:
        return "all"
    is_text_unquoted = any(
        not literals.parse_either(f) and f.lower() not in literals.GAPS for f in unquoted
    )
    return "needed" if is_text_unquoted else "text"
