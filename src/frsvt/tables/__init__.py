"""Imputation of missing values, anomaly detection and ratings.

Each task chooses its own model, and answers in the table's own type and labels.
"""

from frsvt.tables._collaborative_filtering import RatingsResult, fit_ratings
from frsvt.tables._fill.entry import fill
from frsvt.tables._fill.result import ColumnError, FillResult
from frsvt.tables._outlier_detection import Outlier, OutlierResult, find_outliers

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
