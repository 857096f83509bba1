"""Putting columns in different units on one scale."""

from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array

#: The standard deviation of a normal variable, over its median absolute deviation.
_NORMAL_SPREAD = 1.4826


@dataclass(frozen=True)
class Scaling:
    """Each column less its centre, over its spread. The default changes nothing."""

    centres: Array | None = None
    spreads: Array | None = None
    description: str = "not scaled"

    @classmethod
    def robust(cls, matrix: Array) -> "Scaling":
        """By the median and the median absolute deviation, which outliers do not move."""
        if matrix.dtype.kind == "c":
            raise ValueError("complex columns have no median; leave out --scale")
        known = _without_empty_columns(matrix)
        centres = np.nanmedian(known, axis=0)
        deviations = np.abs(known - centres)
        spreads = _NORMAL_SPREAD * np.nanmedian(deviations, axis=0)
        # Where most of a column is one value, the median deviation is zero.
        spreads = np.where(spreads > 0, spreads, np.nanmean(deviations, axis=0))
        description = "centred on their medians and divided by their robust spreads"
        return cls(centres, np.where(spreads > 0, spreads, 1), description)

    @classmethod
    def by_size(cls, matrix: Array) -> "Scaling":
        """Without centring, which would move subspaces off the origin."""
        sizes = np.nanmean(np.abs(_without_empty_columns(matrix)), axis=0)
        description = "divided by their mean absolute values"
        return cls(np.zeros_like(sizes), np.where(sizes > 0, sizes, 1), description)

    def apply(self, matrix: Array) -> Array:
        """From the units of the file to the common scale."""
        return matrix if self.spreads is None else (matrix - self.centres) / self.spreads

    def restore(self, matrix: Array) -> Array:
        """Back to the units of the file."""
        return matrix if self.spreads is None else matrix * self.spreads + self.centres

    def restore_differences(self, matrix: Array) -> Array:
        """Back to the units of the file, for what has no centre."""
        return matrix if self.spreads is None else matrix * self.spreads


def _without_empty_columns(matrix: Array) -> Array:
    return np.where(np.isnan(matrix).all(axis=0), 0, matrix)
