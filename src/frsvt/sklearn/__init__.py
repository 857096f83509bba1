"""Estimators for scikit-learn. Samples are rows."""

from frsvt._base.extras import needs_extra as _needs_extra

with _needs_extra("sklearn"):
    from frsvt.sklearn._clustering import SubspaceClustering

__all__ = ["SubspaceClustering"]
