"""Columns of numbers that say which row this is, and measure nothing.

Only a few names settle it anywhere. Otherwise a column must stand before the first measurement and
have the regular step of a counter or a clock, which no measured column has, even if it is sorted.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt.io._tables import literals, prose
from frsvt.io._tables.cells import as_text
from frsvt.io._tables.table import ParsedTable

_ID = re.compile(
    r"(?i:(.*[\W_])?(id|zip|zipcode|postcode|phone)|id[\W_].*|index|idx|key|code|row|nr\.?|no\.|#"
    r"|(user|item|movie|product|customer|patient|subject)(id)?|unnamed: 0|__index_level_\d+__"
    r"|year|month|week|day|hour|jahr|yyyy|doy|fips)|.*[a-z](Id|ID)"
)
_DATE = re.compile(r"(.*[\W_])?(date|datum|datetime|timestamp)|timestamp_\w+", re.IGNORECASE)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_COMPACT_MONTH = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])")
#: An axis if it comes before the measurements and its values are in order, however spaced.
_ORDERED = re.compile(
    r"(.*wave ?(length|number).*|lambda|λ|wl|nm|cm-1|freq(uency)?|raman ?shift|m/z|2 ?theta"
    r"|(elapsed[ _])?time|elapsed|zeit|record|rec|frame|step|scan|epoch|iteration|cycle|channel"
    r"|(sample|record|rec|obs|run|trial)[ _]?(no|nr|num|number|#)\.?)"
    r"([ _]?[(\[/].*|[ _](nm|um|s|ms|sec|min|h|hz|khz|cm-1))?",
    re.IGNORECASE,
)
#: The same in the first column only, since elsewhere it is as often a measurement.
_ORDERED_FIRST = re.compile(
    r"(t|(.* )?(depth|energy|time|shift)|distance|position|angle|millis|micros|ms|sec(ond)?s"
    r"|minutes|ppm)([ _(\[/].*)?",
    re.IGNORECASE,
)
#: An axis if it comes before the measurements and is whole, or does not change.
_CODE = re.compile(
    r".*[ _](code|no\.?|nr\.?)|station|stn|site|stations?_?id|(.* )?rank|geoid|naics|i?sic|nace",
    re.IGNORECASE,
)
_PLACE = re.compile(r"lat(itude)?|lon(g|gitude)?|elev(ation)?|alt(itude)?", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)|\d\d?/\d\d?/\d\d")
_PERIOD = re.compile(rf"(\w{{0,3}}|[\d./-]*)[ _-]?({_YEAR.pattern})([\dQM :./-]*| \[\w+\])")
_MOST_BEFORE = 12


class _CalendarUnit(NamedTuple):
    """A part of a date. A short name may mean something else, unless it follows a larger part."""

    name: str
    pattern: str
    largest: int
    follows: tuple[str, ...]


_CALENDAR = (
    _CalendarUnit("year", "year|yyyy|yy|yr|jahr|jaar|ann[ée]e|a[ñn]n?o", 2200, ()),
    _CalendarUnit("month", "month|monat|maand|mois|mese?", 12, ()),
    _CalendarUnit("month", "mm|mo|mon|mn|mth|m|quarter|qtr|q", 12, ("year",)),
    _CalendarUnit(
        "day", "day|dd|dy|da|d|tag|dag|jour|d[ií]a|doy|jday|week|wk", 366, ("year", "month")
    ),
    _CalendarUnit("hour", "hour|stunde|heure|hora", 24, ()),
    _CalendarUnit("hour", "hh|hr|h", 24, ("day", "date")),
    _CalendarUnit("minute", "hhmm|hrmn|time", 2400, ("day", "date")),
    _CalendarUnit("minute", "minutes?|minuto|min|mm|mn|mi", 59, ("hour",)),
    _CalendarUnit("second", "seconds?|sec|ss|s", 60, ("minute",)),
)
#: Fewer rows than this may count up by chance.
SHORTEST_COUNT = 8
#: The rows that are looked at. Both ends of a large file give the same as the whole.
_FIRST_ROWS, _LAST_ROWS = 100, 10


def is_named_as_time(name: str) -> bool:
    """Whether a column of this name says when."""
    names = "|".join(unit.pattern for unit in _CALENDAR if not unit.follows)
    return bool(_DATE.fullmatch(name) or re.fullmatch(f"(?i){names}|time|day|week|period", name))


def is_identifier(table: ParsedTable, index: int) -> bool:
    """Whether its name or the form of its cells makes a column a label, wherever it stands."""
    name = _name(table, index)
    if _DATE.fullmatch(name):
        return True
    start = table.first_cells(index)
    if not start or any(re.search(r"[.,]\d*[1-9]", cell) for cell in start):
        return False
    if _ID.fullmatch(name) or any(re.fullmatch(r"0\d+", cell) for cell in start):
        return True
    if all(map(_COMPACT_DATE.fullmatch, start)):
        return True
    if _ORDERED.fullmatch(name) and len(name) > 1 and len(start) >= SHORTEST_COUNT:
        return _is_evenly_spaced(_start(table, index), is_loose=False)
    if index == 0 and table.names and all(map(str.isdecimal, start)):
        counts_up = all(float(b) - float(a) == 1 for a, b in itertools.pairwise(start))
        return not name or (bool(counts_up) and len(start) >= SHORTEST_COUNT)
    return False


def is_constant(table: ParsedTable, index: int) -> bool:
    """Whether a column has one value at both ends of a table that is not short."""
    cells = as_text(table.cells(index))
    ends = {*cells[:_FIRST_ROWS].to_pylist(), *cells[-_LAST_ROWS:].to_pylist()}
    return len(cells) >= SHORTEST_COUNT and len(ends) == 1


def leading_axes(table: ParsedTable, numeric: Sequence[int], carried: Iterable[int]) -> list[int]:
    """Those of the `numeric` columns that label the rows, from the left of the table."""
    axes: list[int] = []
    waiting: list[int] = []  # They change too seldom to tell, until a faster label follows them.
    unit = ""
    for index in sorted([*numeric[:-1], *carried]):
        if numeric and index > numeric[-1]:
            break
        name, values = _name(table, index), _start(table, index)
        unit = _calendar_unit(name, values, unit)
        if index not in numeric:
            if not all(is_constant(table, other) for other in waiting) and not _is_cyclic(values):
                break
        elif not (
            unit or _is_named_axis(table, index, values) or _has_regular_step(table, index, numeric)
        ):
            if not _is_slow_counter(values) and not is_constant(table, index):
                break
            waiting.append(index)
            continue
        axes += [*waiting, index] if index in numeric else waiting
        waiting = []
    if axes:
        axes += [index for index in numeric if index > axes[-1] and _repeats(table, axes[0], index)]
    return axes if len(axes) < len(numeric) else []


def before_series(table: ParsedTable, numeric: Sequence[int]) -> list[int]:
    """Beside a column for each year or date, the first few say what the row is, or where."""
    names = [table.given_name(index) for index in numeric]
    first = next((at for at, name in enumerate(names[:_MOST_BEFORE]) if _YEAR.search(name)), 0)
    length = len(list(itertools.takewhile(_PERIOD.fullmatch, names[first:])))
    is_series = length > max(len(names) - length, 2)
    return list(numeric[:first]) if is_series and all(names[:first]) else []


def _repeats(table: ParsedTable, axis: int, index: int) -> bool:
    """A table may give its axis again at its right edge, or beside each of its curves."""
    name = table.given_name(index)
    is_candidate = index == len(table.columns) - 1 or not name or name in table.given_name(axis)
    is_candidate |= bool(_ORDERED.fullmatch(name.partition(" ")[2]) or _ORDERED.fullmatch(name))
    return is_candidate and table.first_cells(axis) == table.first_cells(index)


def _name(table: ParsedTable, index: int) -> str:
    """Without the sign that makes a header a comment."""
    return (
        re.sub(r"^[#%]+ ?(?=\w)", "", table.given_name(index))
        if index == 0
        else table.given_name(index)
    )


def _start(table: ParsedTable, index: int) -> Array:
    cells = as_text(table.cells(index)[:_FIRST_ROWS]).fill_null("").to_pylist()
    cells = [cell.rstrip("+") for cell in cells]  # The last class of ages is open.
    numbers = [literals.parse(cell, ".") for cell in cells]
    if not all(numbers):
        numbers = max(numbers, [literals.parse(cell, ",") for cell in cells], key=_count)
    return np.array([n.value if n and abs(n.value) < 1e100 else np.nan for n in numbers])


def _count(numbers: list[literals.Number | None]) -> int:
    return sum(map(bool, numbers))


def _is_whole(values: Array) -> bool:
    return bool(np.all(values % 1 == 0))


def _calendar_unit(name: str, values: Array, previous: str) -> str:
    if _DATE.fullmatch(name):
        return "date"
    if np.isnan(values).all():
        return previous
    for unit in _CALENDAR:
        is_placed = not unit.follows or previous in unit.follows
        if is_placed and re.fullmatch(unit.pattern, name, re.IGNORECASE):
            is_in_range = values.min() >= 0 and values.max() <= unit.largest
            if is_in_range and (_is_whole(values) or unit.name == "second"):
                return unit.name
    return ""


def _is_named_axis(table: ParsedTable, index: int, values: Array) -> bool:
    name, steps = _name(table, index), np.diff(values)
    if _CODE.fullmatch(name) and _is_whole(values):
        return True
    if _PLACE.fullmatch(name):
        return is_constant(table, index)
    is_ordered = len(values) >= SHORTEST_COUNT and (np.all(steps > 0) or np.all(steps < 0))
    is_monthly = all(map(_COMPACT_MONTH.fullmatch, table.first_cells(index)))
    is_named = _ORDERED.fullmatch(name) or (index == 0 and _ORDERED_FIRST.fullmatch(name))
    return bool(is_ordered and (is_named or is_monthly))


def _has_regular_step(table: ParsedTable, index: int, numeric: Sequence[int]) -> bool:
    """Whether a column is evenly spaced, or cyclic as months are, unlike the others."""
    values, following = _start(table, index), numeric[numeric.index(index) + 1]
    # An axis may be open at its ends, as ages are: "under 1", "85+".
    values = values[int(np.isnan(values[0])) : len(values) - int(np.isnan(values[-1]))]
    if len(values) < SHORTEST_COUNT or np.isnan(values).any():
        return False
    stem, next_stem = (re.sub(r"[\d.]+", "0", _name(table, i)) for i in (index, following))
    if stem and stem == next_stem:  # One of a series, such as x1, x2 or 2019, 2020.
        return False
    # A population grows nearly evenly too, so a name of its own suggests a measurement.
    is_nameless = index == 0 and (not stem or next_stem == "0")
    is_time = all(map(prose.is_year, values // 1)) or np.all(np.abs(values - 1.5e9) < 1e9)
    is_even = _is_evenly_spaced(
        values, is_loose=bool(is_nameless or (is_time and _has_short_span(values)))
    )
    if not (is_even or _is_cyclic(values)):
        return False
    others = [_start(table, other) for other in numeric[numeric.index(index) + 1 :][-5:]]
    alike = sum(
        _is_evenly_spaced(_interpolated(other), is_loose=True) or _is_cyclic(other)
        for other in others
    )
    return 2 * alike <= len(others)


def _interpolated(values: Array) -> Array:
    """From the first known value to the last, with the gaps interpolated linearly."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 3:
        return values
    return np.interp(np.arange(known[0], known[-1] + 1), known, values[known])


def _is_evenly_spaced(values: Array, *, is_loose: bool) -> bool:
    """Steps of one size, but for rounding and a few lost records; or, loosely, of about one."""
    steps = np.diff(values)
    step = np.median(steps)
    if not step or np.isnan(step):
        return False
    errors = np.abs(steps / step - 1)
    if is_loose and len(values) >= 20 and errors.max() <= 0.25:
        return True
    unit = next((10.0**-n for n in range(7) if _is_whole(np.round(values * 10**n, 3))), 0)
    rounding = unit / abs(step) if 0 < 5 * unit < abs(step) and unit < 1 else 0
    return bool(np.mean(errors < 1e-6 + rounding) >= 0.9 and np.all(steps != 0))


def _has_short_span(times: Array) -> bool:
    """Whether years or seconds since 1970 span so little that they are no growing amount."""
    return bool(np.ptp(times) < 0.01 * times[0])


def _is_cyclic(values: Array) -> bool:
    """Whether whole numbers rise by one step, and fall back only to where they start."""
    steps = np.diff(values)
    rises, restarts = steps[steps > 0], values[1:][steps < 0]
    if not _is_whole(values) or not restarts.size or len(rises) < 3 * len(restarts):
        return False
    is_steady = np.mean(rises == rises.min()) >= 0.95 and len(rises) >= 6
    return bool(is_steady and np.all(restarts == values.min()))


def _is_slow_counter(values: Array) -> bool:
    """Whether whole numbers stay for a while, and then go on to the next or start again."""
    steps = np.diff(values)
    if not (steps.size and _is_whole(values)):
        return False
    is_next = (steps == 1) | ((steps < 0) & (values[1:] <= 1))
    return bool(np.mean(steps == 0) > 0.5 and np.all(is_next | (steps == 0)))
