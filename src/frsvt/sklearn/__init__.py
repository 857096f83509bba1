"""Estimators for scikit-learn. Samples are rows."""

import sys as _sys

from frsvt._base.extras import needs_extra as _needs_extra
from frsvt._solvers import cluster as _subspaces

with _needs_extra("sklearn"):
    from frsvt.sklearn._clustering import SubspaceClustering
    from frsvt.sklearn._imputer import LowRankImputer
    from frsvt.sklearn._regressor import LowRankRegressor
    from frsvt.sklearn._robust_pca import RobustPCA
    from frsvt.sklearn._tables import TableCleaner, TableImputer
    from frsvt.sklearn._tagger import LowRankTagger

# Stored pickles name this module.
_sys.modules["frsvt.sklearn._subspaces"] = _subspaces

__all__ = [
    "LowRankImputer",
    "LowRankRegressor",
    "LowRankTagger",
    "RobustPCA",
    "SubspaceClustering",
    "TableCleaner",
    "TableImputer",
]
