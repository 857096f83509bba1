"""Labels as points in time."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from frsvt._base.types import Array

_CLOCK = r"(?:[T, ]+(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d(?:\.\d+)?))?)?(?: ?([AP])M)?)?"
_YEAR = r"(1[5-9]\d\d|2[0-2]\d\d)"
#: Each with the places of the year, month and day among its groups, in each way of reading it.
_DATES = [
    (rf"(?<!\d){_YEAR}[-/. ](\d\d?)[-/. ](\d\d?){_CLOCK}", [(0, 1, 2)]),
    (rf"(?<!\d)(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}{_CLOCK}", [(2, 1, 0), (2, 0, 1)]),
    (rf"(?<!\d){_YEAR}([01]\d)([0-3]\d){_CLOCK}(?!\d)", [(0, 1, 2)]),
]
#: Years, alone or with a quarter, month or week. They must be all but the whole label.
_PERIOD = re.compile(rf"^[A-Za-z_ ]{{0,6}}{_YEAR}(?:[-/ ]?[QMW]?(\d\d?))?(?:\.0)?(?: \[.*\])? ?$")


class Timestamps(NamedTuple):
    """Times in any unit, and a code for what else each label says."""

    times: Array
    groups: Array | None = None


def timestamps_of(labels: Sequence[Any] | Array) -> Timestamps | None:
    """None unless the labels are dates, times or years. A missing one is NaN."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "mM":
        ticks = labels.astype(np.int64)
        known = ~np.isnat(labels)
        return Timestamps(np.where(known, ticks - ticks[np.argmax(known)], np.nan))
    probe = [str(labels[index]) for index in range(0, len(labels), -(-len(labels) // 8))]
    if isinstance(labels[0], datetime.datetime) and labels[0].tzinfo is not None:
        return Timestamps(
            np.array([each.timestamp() if each == each else np.nan for each in labels])
        )
    for pattern, readings in _DATES:
        if all(re.search(pattern, text) for text in probe):
            return _dates([str(label) for label in labels], re.compile(pattern), readings)
    if all(map(_PERIOD.match, probe)):
        found = [_PERIOD.match(str(label)) for label in labels]
        if all(found):
            years, parts = np.array([each.groups("1") for each in found if each], float).T
            return Timestamps(years * parts.max() + parts)
    return None


def _dates(
    texts: list[str], pattern: re.Pattern[str], readings: list[tuple[int, int, int]]
) -> Timestamps | None:
    matches = [match for text in texts if (match := pattern.search(text))]
    if len(matches) < len(texts):
        return None
    fields = np.array([match.groups("0")[:6] for match in matches], float).T
    halves = np.array([match[7] or "" for match in matches])
    hours = np.where(halves == "", fields[3], fields[3] % 12 + 12 * (halves == "P"))
    ways = []
    for year, month, day in readings:
        if 1 <= fields[month].min() <= fields[month].max() <= 12:
            months = (12 * (fields[year] - 1970) + fields[month] - 1).astype(int).astype("M8[M]")
            days = months.astype("M8[D]").astype(float) + fields[day]
            ways.append(((24 * days + hours) * 60 + fields[4]) * 60 + fields[5])
    if not ways:
        return None
    rests = [match.string[: match.start()] + match.string[match.end() :] for match in matches]
    # Day first or month first: the wrong reading scatters the stamps, and leaves long breaks.
    times = min(ways, key=lambda way: np.diff(np.unique(way), prepend=way.min()).max())
    return Timestamps(times, np.unique(rests, return_inverse=True)[1])
