"""Tasks on tables. They choose their own model, and answer in the table's own type and labels."""

from frsvt.tables._fill.entry import fill
from frsvt.tables._fill.result import ColumnError, FillResult
from frsvt.tables._outliers.entry import find_outliers
from frsvt.tables._outliers.result import Outlier, OutlierResult

__all__ = ["ColumnError", "FillResult", "Outlier", "OutlierResult", "fill", "find_outliers"]
