"""A table as the models see it: time down the rows, columns on one scale, none of them constant."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt.tables._models.asinh import AsinhTransform, is_extreme
from frsvt.tables._models.base import some_rows
from frsvt.tables._models.library import TableTraits
from frsvt.tables._order import Timeline

#: The models are tried on a part of the table with about so many cells.
_TRIED_CELLS = 2**18
_LARGE_SIDE, _SPARSE = 200, 0.2


@dataclass(frozen=True)
class Preprocessor:
    """The way from the cells of a table to those of the models, and back."""

    #: Which columns are modelled; the least value of each column, which is NaN if it is empty.
    varies: Array
    constants: Array
    transform: AsinhTransform
    timeline: Timeline

    @classmethod
    def of(cls, values: Array, timeline: Timeline, *, is_one_unit: bool = False) -> "Preprocessor":
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        is_one_unit |= timeline.along == "columns"
        varies = np.ones(len(low), bool) if is_one_unit else low < high
        varies[np.argmax(~np.isnan(low))] |= not varies.any()  # A model needs some column.
        transform = AsinhTransform.standard(
            values if varies.all() else values[:, varies], is_one_unit=is_one_unit
        )
        return cls(varies, low, transform, timeline)

    def standardise(self, values: Array) -> Array:
        return self.timeline.arrange(self.transform.apply(self._modelled(values)))

    def arrange(self, flags: Array) -> Array:
        return self.timeline.arrange(self._modelled(flags), absent=False)

    def spread_out(self, cells: Array, elsewhere: Array | float) -> Array:
        """`cells` of the models in the layout of the table, with `elsewhere` for constants."""
        return self._widened(self.timeline.restore(cells), elsewhere)

    def restore(self, cells: Array) -> Array:
        """The same, and in the units of the table."""
        return self._widened(self.transform.restore(self.timeline.restore(cells)), self.constants)

    def traits(self, table: Array, *, is_whole: bool) -> TableTraits:
        """For the standardised `table`."""
        zeros = None
        if self.timeline.along != "columns":
            zeros = np.where(
                self.transform.is_nonlinear,
                np.inf,
                self.transform.apply(np.zeros((1, table.shape[1])))[0],
            )
        trimmed = np.where(is_extreme(table), np.nan, table)
        return TableTraits.of(
            trimmed, zeros, is_ordered=bool(self.timeline.along), is_whole=is_whole
        )

    def notes(self, traits: TableTraits) -> list[str]:
        """What was found out, in words."""
        if not traits.is_ordered:
            return []
        along, (period, _) = self.timeline.along, traits.periods
        season = f", with a season of {period} {along}" if period else ""
        return [f"the {along} were taken as a sequence{season}", *self.timeline.notes]

    def _modelled(self, cells: Array) -> Array:
        return cells if self.varies.all() else cells[:, self.varies]

    def _widened(self, cells: Array, elsewhere: Array | float) -> Array:
        if self.varies.all():
            return cells
        whole = np.full((len(cells), len(self.varies)), elsewhere, cells.dtype)
        whole[:, self.varies] = cells
        return whole


def is_large_and_sparse(values: Array) -> bool:
    """Whether a table is like ratings: no line has enough cells to be regressed on the others."""
    is_large = min(values.shape) >= _LARGE_SIDE
    return is_large and int(np.count_nonzero(~np.isnan(values))) < _SPARSE * values.size


def shares_one_unit(values: Array) -> bool:
    """Whether the fuller columns are of about one size."""
    counts = np.sum(~np.isnan(values), axis=0)
    fuller = values[:, np.argsort(-counts)[:50]]
    sizes = np.fmax.reduce(np.abs(fuller), axis=0, initial=0)
    return bool(sizes.max() / 4 <= np.quantile(sizes, 0.1))


def part_of(table: Array, is_ordered: bool) -> tuple[Array, int]:
    """Some rows, or a stretch of them and where it begins."""
    count = max(_TRIED_CELLS // table.shape[1], 2000)
    if not is_ordered or len(table) <= count:
        return some_rows(table, count), 0
    starts = np.linspace(0, len(table) - count, 9).astype(int)
    seen = [np.sqrt(np.sum(~np.isnan(table[at : at + count]), axis=0)).sum() for at in starts]
    start = int(starts[np.argmax(seen)])
    return table[start : start + count], start
