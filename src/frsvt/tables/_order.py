"""Whether a table is a sequence, along which axis, and where each of its lines lies in time."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._frames.table import Table
from frsvt.tables._models.base import column_moments
from frsvt.tables._models.seasons import find_periods

#: Neighbours must be more alike than shuffled lines by so many deviations.
_SIGNIFICANT, _SHUFFLES = 5.5, 24
_SHORT, _SHORT_SHUFFLES = 150, 4000
#: Unlabelled columns are a sequence if neighbours differ by less than this share of any two.
_SMOOTH = 0.3
_SAMPLE = 2**17


@dataclass(frozen=True)
class Timeline:
    """The way from a table to one whose rows are even steps in time, if it has any."""

    along: Literal["rows", "columns"] | None = None
    #: The step of each line. None if the lines are the steps.
    places: Array | None = None
    notes: tuple[str, ...] = ()

    def arrange(self, cells: Array, absent: float | bool = np.nan) -> Array:
        lines = cells.T if self.along == "columns" else cells
        if self.places is None:
            return np.ascontiguousarray(lines)
        steps = np.full((self.places.max() + 1, lines.shape[1]), absent, lines.dtype)
        steps[self.places] = lines
        return steps

    def restore(self, steps: Array) -> Array:
        lines = steps if self.places is None else steps[self.places]
        return lines.T if self.along == "columns" else lines

    def columns_of(self, steps: Array, series: Array) -> Array:
        """The columns in the table of some cells of the arranged one."""
        if self.along != "columns":
            return series
        if self.places is None:
            return steps
        return np.argsort(self.places)[np.searchsorted(np.sort(self.places), steps)]


def find_timeline(table: Table, ordered: bool | None) -> Timeline:
    """With `ordered`, the rows are a sequence or not as it says. The columns may still be one."""
    if not isinstance(ordered, bool | np.bool_ | None):
        raise TypeError(f"ordered must be True, False or None, not {ordered!r}")
    values = table.values
    by_rows, row_roughness = _best_order(values, "rows", table.row_times, table.groups)
    if ordered:
        return by_rows
    is_by_rows = ordered is None and _is_sequence(by_rows.arrange(values))
    if is_by_rows and table.row_times is not None:
        return by_rows
    if values.shape[1] >= 5 and table.column_times is not None:
        return _best_order(values, "columns", table.column_times, [])[0]
    if values.shape[1] >= 10 and _is_one_unit(values):
        roughness = _roughness(_ranks(values[:: -(-values.size // (8 * _SAMPLE))]).T)
        if roughness < min(_SMOOTH, row_roughness if is_by_rows else 1):
            return Timeline("columns")
    return by_rows if is_by_rows else Timeline()


def _best_order(
    values: Array, along: Literal["rows", "columns"], times: Array | None, groups: list[Array]
) -> tuple[Timeline, float]:
    """By the time stamps if each line has its own, or else whichever order is smoothest."""
    orders = [Timeline(along)]
    if times is not None and np.isnan(times).any():
        orders = [Timeline(along, None, (f"some {along} have no time stamp, so none was used",))]
    elif times is not None and len(np.unique(times)) == len(times):
        orders = [_by_stamps(along, times)]
    elif times is not None:
        note = "time stamps repeat, so the {} were taken {}"
        ways = {"in the order given": np.arange(len(times))}
        ways["in order of time"] = np.argsort(times, kind="stable")
        by_group = {f"as one series after another ({k})": g for k, g in enumerate(groups)}
        ways |= {way: np.lexsort((times, group)) for way, group in by_group.items()}
        orders = [
            Timeline(along, np.argsort(order), (note.format(along, way.split(" (")[0]),))
            for way, order in ways.items()
        ]
    if along == "columns":
        return orders[0], 0.0
    values = values[:, :: -(-values.shape[1] // 200)]
    roughness = [_roughness(_ranks(_middle(order.arrange(values)))) for order in orders]
    return orders[int(np.argmin(roughness))], min(roughness)


def _by_stamps(along: Literal["rows", "columns"], times: Array) -> Timeline:
    order = np.argsort(times)
    intervals = np.diff(times[order])
    ratios = intervals / np.median(intervals) if len(intervals) else intervals
    steps, notes = np.maximum(np.rint(ratios), 1), []
    if np.any(np.diff(order) != 1):
        notes.append(f"the {along} were put in the order of their time stamps")
    if np.mean(np.abs(ratios - steps) > 0.2) > 0.1 if len(steps) else False:
        notes.append("the time stamps are uneven, and were rounded to whole steps")
    if steps.sum() > 3 * len(times):
        # The longest breaks are cut short: a season is lost across them, but little else.
        longest = math.floor(max(1.0, 2 * len(times) / np.count_nonzero(steps > 1)))
        steps = np.minimum(steps, longest)
        notes.append(f"the time stamps are uneven, and breaks count as {longest} steps at most")
    elif skipped := int(steps.sum()) - len(steps):
        notes.append(f"the time stamps are uneven: {skipped} steps that they skip count as gaps")
    places = np.empty(len(times), np.intp)
    places[order] = np.concatenate([[0], np.cumsum(steps)])
    return Timeline(along, places if notes else None, tuple(notes))


def _is_sequence(steps: Array) -> bool:
    """Whether neighbours are alike, in all columns together or in one, or there is a season."""
    ranks = _ranks(_middle(steps[:, :: -(-steps.shape[1] // 200)]))
    if len(ranks) < 6:
        return False
    rng, known = np.random.default_rng(0), np.nan_to_num(ranks)
    shuffled = (known[rng.permutation(len(known))] for _ in range(_SHUFFLES))
    by_chance = np.sqrt(np.mean([np.sum(rows[1:] * rows[:-1]) ** 2 for rows in shuffled]))
    products = known[1:] * known[:-1]
    # Against its own terms, a sum cannot be large through two rare values that happen to meet.
    own = np.abs(products.sum(axis=0)) / np.sqrt(np.sum(products**2, axis=0) + 1e-300)
    together = products.sum(axis=1)
    is_broad = together.sum() > 2.5 * np.linalg.norm(together)
    is_alike = (is_broad and together.sum() > _SIGNIFICANT * by_chance) or own.max() > _SIGNIFICANT
    is_short = is_broad and 8 <= len(ranks) <= _SHORT
    return bool(is_alike or (is_short and _beats_shuffles(known, rng)) or find_periods(ranks)[0])


def _beats_shuffles(rows: Array, rng: np.random.Generator) -> bool:
    """A few rows cannot stand out by many deviations, but many of their orders can be tried."""
    orders = rng.permuted(np.tile(np.arange(len(rows)), (_SHORT_SHUFFLES, 1)), axis=1)
    likeness = rows @ rows.T
    by_chance = likeness[orders[:, 1:], orders[:, :-1]].sum(axis=1)
    return bool(np.trace(likeness, 1) > by_chance.max())


def _middle(steps: Array) -> Array:
    excess = max(len(steps) - max(_SAMPLE // steps.shape[1], 2000), 0)
    return steps[excess // 2 : len(steps) - excess // 2]


def _ranks(values: Array) -> Array:
    """Standardised ranks within each column, so that neither skew nor gross errors matter."""
    # Twice the mean rank among ties. SciPy's statistics take half a second to import.
    ranks = np.column_stack(
        [
            np.searchsorted(ordered, column) + np.searchsorted(ordered, column, "right")
            for ordered, column in zip(np.sort(values.T), values.T, strict=True)
        ]
    )
    ranks = np.where(np.isnan(values), np.nan, ranks)
    means, spreads = column_moments(ranks)
    return (ranks - means) / spreads


def _roughness(steps: Array) -> float:
    """The mean square difference between neighbours, over that between any two rows."""
    differences = np.diff(steps, axis=0)
    counts = np.sum(~np.isnan(differences), axis=0)
    variances = column_moments((steps - column_moments(steps)[0]) ** 2)[0]
    total = 2 * float(np.sum(variances * counts))
    return float(np.nansum(differences**2)) / total if total else 1.0


def _is_one_unit(values: Array) -> bool:
    """Whether a column's values are mostly within a factor of 2 of those next to them."""
    sizes = np.abs(values[:: -(-values.size // _SAMPLE)])
    is_pair = ~np.isnan(sizes[:, 1:] + sizes[:, :-1])
    left, right = (np.sum(side, axis=0, where=is_pair) for side in (sizes[:, :-1], sizes[:, 1:]))
    return bool(np.mean((left / 2 <= right) & (right / 2 <= left)) >= 0.9)
