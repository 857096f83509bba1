"""Estimators for scikit-learn. Samples are rows."""

from frsvt._base.extras import needs_extra as _needs_extra

with _needs_extra("sklearn"):
    from frsvt.sklearn._clustering import SubspaceClustering
    from frsvt.sklearn._imputer import LowRankImputer
    from frsvt.sklearn._regressor import LowRankRegressor
    from frsvt.sklearn._robust_pca import RobustPCA
    from frsvt.sklearn._tables import TableCleaner, TableImputer
    from frsvt.sklearn._tagger import LowRankTagger

__all__ = [
    "LowRankImputer",
    "LowRankRegressor",
    "LowRankTagger",
    "RobustPCA",
    "SubspaceClustering",
    "TableCleaner",
    "TableImputer",
]
