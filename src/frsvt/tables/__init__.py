"""Tasks on tables. They choose their own model, and answer in the table's own type and labels."""

from frsvt.tables._fill.entry import fill
from frsvt.tables._fill.result import ColumnError, FillResult
from frsvt.tables._outliers.entry import find_outliers
from frsvt.tables._outliers.result import Outlier, OutlierResult
from frsvt.tables._ratings.entry import fit_ratings
from frsvt.tables._ratings.result import RatingsResult

__all__ = [
    "ColumnError",
    "FillResult",
    "Outlier",
    "OutlierResult",
    "RatingsResult",
    "fill",
    "find_outliers",
    "fit_ratings",
]
