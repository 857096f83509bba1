"""Telling a long table from a wide one, and which of its columns are the ids and the value."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.io._request import FileContentError, Request
from frsvt.io._tables import axes
from frsvt.io._tables.cells import as_numpy, as_text
from frsvt.io._tables.roles import resolve
from frsvt.io._tables.table import ParsedTable

_VALUE = re.compile(r"(obs_?|data_?)?value|valeur|valore?|wert|waarde", re.IGNORECASE)
_UNIX_TIME = re.compile(r"\d{9,10}(\d{3})?")
#: In fewer rows, some columns will tell them all apart by chance.
_FEWEST_ROWS = 20
#: With ids from more columns than two, a sparser matrix is more likely a list of events.
_LEAST_DENSITY = 0.1
#: Measurements that would repeat as a pair this often by chance, and never do, are ids.
_SIGNIFICANT_REPEATS = 20


class LongColumns(NamedTuple):
    """The columns that together name an entry's row, those that name its column, and its value."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    value: int


class KeyCodes:
    """The ids in each column of a table, numbered in order of appearance; -1 for none."""

    def __init__(self, table: ParsedTable) -> None:
        self.table = table
        self.of = functools.cache(self._of)

    def _of(self, index: int) -> Array:
        """Ids that differ only in their spaces, or in how an accent is stored, are one."""
        cells = as_text(self.table.cells(index)).fill_null("").dictionary_encode().combine_chunks()
        variants, known = cells.dictionary.to_pylist(), {"": -1}
        ids = (unicodedata.normalize("NFC", " ".join(cell.split())) for cell in variants)
        codes = np.array([known.setdefault(each, len(known) - 1) for each in ids], np.int64)
        return codes[as_numpy(cells.indices)]

    def joint(self, columns: Sequence[int]) -> Array:
        """The same for the combinations of several columns."""
        codes = self.of(columns[0])
        for other in map(self.of, columns[1:]):
            _, firsts, codes = np.unique(
                codes * (other.max() + 2) + other + 1, return_index=True, return_inverse=True
            )
            codes = np.argsort(np.argsort(firsts))[codes]
        return codes

    def count(self, *columns: int) -> int:
        """The number of combinations that occur."""
        codes = self.joint(columns[:-1]) if columns[1:] else 0
        last = self.of(columns[-1])
        if not columns[1:]:
            return int(last.max()) + 1
        return int(np.count_nonzero(np.diff(np.sort(codes * (last.max() + 2) + last)))) + 1

    def follows_from(self, index: int, codes: Array) -> bool:
        """Whether rows that agree in `codes` agree in this column too."""
        own, seen = self.of(index), np.empty(codes.max() + 2, np.int64)
        seen[codes] = own
        return np.array_equal(seen[codes], own)


def may_be_long(table: ParsedTable, request: Request) -> bool:
    """What can be told from the first and last rows alone."""
    used = sorted(table.numeric + table.carried)
    if request.long is not None:
        return bool(request.long)
    if len(used) < 3:
        return False
    if len(table.carried) >= 2 and (_named_value(table) or len(_varying(table)) == 1):
        return True
    is_narrow = len(used) <= 4 and used[2] in table.numeric
    return is_narrow and all(_holds_ids(table, index) for index in used[:2])


def find_long_columns(ids: KeyCodes, request: Request) -> LongColumns | None:
    """The columns of the ids and of the value, if the table is long."""
    table = ids.table
    if isinstance(request.long, tuple):
        return _as_named(table, request.long)
    if not may_be_long(table, request):
        return None
    used = sorted(table.numeric + table.carried)
    if len(used) < 3:
        raise FileContentError("--long needs three columns: row id, column id and value")
    if len(table.carried) >= 2 and (value := _only_value(ids)) is not None:
        return _among_labels(ids, value, is_certain=bool(request.long))
    first, second = used[:2]
    long_columns = LongColumns(
        (first,), (second,), next((i for i in table.numeric if i > second), used[2])
    )
    if request.long:
        return long_columns
    if len(used) > 4 or not all(_holds_ids(table, index) for index in (first, second)):
        return None
    if not _could_be_keys(ids, first, second):
        return None
    measures = [i for i in table.numeric if i > second and not _holds_times(table, i)]
    if len(measures) > 1 and _is_panel(table, first, second):
        return None
    if len(measures) == 1 and _repeats_by_chance(ids, first, second) >= _SIGNIFICANT_REPEATS:
        return long_columns._replace(value=measures[0])
    raise FileContentError(
        f"{table.name(first)} and {table.name(second)} repeat, but hardly ever as a pair, "
        "so each row may be (row id, column id, value); pass --long if so, and --wide if not"
    )


def _as_named(table: ParsedTable, given: tuple[str, ...]) -> LongColumns:
    known = {name.casefold() for name in table.names}

    def pieces(name: str, sign: str) -> list[str]:
        return [name] if name.casefold() in known else [one.strip() for one in name.split(sign)]

    parts = [part for name in given for part in pieces(name, ",")]
    groups = [tuple(resolve(table, pieces(part, "+"), "--long-columns")) for part in parts]
    columns = [index for group in groups for index in group]
    if len(groups) != 3 or len(groups[2]) != 1 or len(set(columns)) != len(columns):
        raise FileContentError(
            "--long-columns takes three columns: row id, column id, value; "
            "join the parts of an id by +"
        )
    return LongColumns(groups[0], groups[1], groups[2][0])


def _named_value(table: ParsedTable) -> list[int]:
    return [index for index in table.numeric if _VALUE.fullmatch(table.given_name(index))]


def _varying(table: ParsedTable) -> list[int]:
    if len(table.numeric) == 1:
        return table.numeric
    return [index for index in table.numeric if not axes.is_constant(table, index)]


def _only_value(ids: KeyCodes) -> int | None:
    """The one column of measurements, if the other numbers are constants or codes of labels."""
    table = ids.table
    named = _named_value(table)
    candidates = named or _varying(table)
    if len(candidates) != 1:
        return None
    others = [index for index in table.numeric if index != candidates[0] and ids.count(index) > 1]
    if others and not named:
        return None
    labels = [index for index in table.carried if _repeats(ids, index, 0.6)] if others else []
    groups = [ids.of(index) for index in labels]
    # A code may also stand for the whole series: for all that names an entry but its time.
    if series := [index for index in labels if not axes.is_named_as_time(table.given_name(index))]:
        groups += [codes for codes in [ids.joint(series)] if 2 * codes.max() < len(codes)]
    are_codes = all(any(ids.follows_from(index, codes) for codes in groups) for index in others)
    return candidates[0] if are_codes else None


def _among_labels(ids: KeyCodes, value: int, *, is_certain: bool) -> LongColumns | None:
    """The first two labels if they will do, or else the fewest that tell all rows apart."""
    first, second = ids.table.carried[:2]
    height = len(ids.table.rows)
    usual = LongColumns((first,), (second,), value)
    is_usual = is_certain or all(_repeats(ids, index, 1.0) for index in (first, second))
    if height < _FEWEST_ROWS or (is_usual and len(ids.table.carried) == 2):
        return usual if is_usual else None
    if is_usual and ids.count(first, second) == height:
        return usual
    candidates = [i for i in ids.table.carried if _repeats(ids, i, 0.6) and ids.of(i).min() >= 0]
    if keys := _fewest_keys(ids, candidates):
        keys = [_most_readable(ids, key, candidates) for key in keys]
        alone = max(keys, key=ids.count)
        rest = tuple(key for key in keys if key != alone)
        if len(keys) == 2 or height >= _LEAST_DENSITY * ids.count(alone) * ids.count(*rest):
            is_last = alone == keys[-1]
            return (
                LongColumns(rest, (alone,), value)
                if is_last
                else LongColumns((alone,), rest, value)
            )
    return usual if is_usual else None


def _fewest_keys(ids: KeyCodes, candidates: list[int]) -> list[int]:
    height = len(ids.table.rows)
    keys, count = list[int](), 1
    for index in candidates:
        if count < height and (more := ids.count(*keys, index)) > count:
            keys, count = [*keys, index], more
    if count < height:
        return []
    for index in list(keys):
        if len(keys) > 2 and ids.count(*(key for key in keys if key != index)) == height:
            keys.remove(index)
    return keys


def _most_readable(ids: KeyCodes, key: int, candidates: list[int]) -> int:
    """Of a code and the name that it stands for, the name."""
    same = [index for index in candidates if np.array_equal(ids.of(index), ids.of(key))]

    def readability(index: int) -> tuple[int, int]:
        return sum(map(str.islower, "".join(ids.table.first_cells(index)))), -len(
            ids.table.name(index)
        )

    return max(same, key=readability)


def _repeats(ids: KeyCodes, index: int, share: float) -> bool:
    return 1 < ids.count(index) < share * len(ids.table.rows)


def _holds_ids(table: ParsedTable, index: int) -> bool:
    return index in table.carried or all(map(str.isdecimal, table.first_cells(index)))


def _holds_times(table: ParsedTable, index: int) -> bool:
    return all(map(_UNIX_TIME.fullmatch, table.first_cells(index)))


def _is_panel(table: ParsedTable, *keys: int) -> bool:
    """Whether several things are measured at each place and time, or at each year and month."""
    is_dated = any(axes.is_named_as_time(table.given_name(key)) for key in keys)
    are_axes = all(
        key in table.carried and table.first_cells(key)[0].isdecimal() for key in keys[:1]
    )
    is_calendar = are_axes and keys[1] in table.carried and not axes.is_identifier(table, keys[0])
    return is_dated or is_calendar


def _could_be_keys(ids: KeyCodes, *keys: int) -> bool:
    are_repeated = all(_repeats(ids, index, 0.6) for index in keys)
    return are_repeated and ids.count(*keys) >= 0.99 * len(ids.table.rows)


def _repeats_by_chance(ids: KeyCodes, *keys: int) -> float:
    """How many rows would share their pair with another, if the two columns were independent."""
    height = len(ids.table.rows)
    chances = [np.sum((np.bincount(ids.of(key) + 1) / height) ** 2) for key in keys]
    return float(height * (height - 1) / 2 * np.prod(chances))
