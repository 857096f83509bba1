"""The result of regression."""

from dataclasses import dataclass
from typing import Any

from frsvt._base import checks
from frsvt._base.matching import Labels, in_order
from frsvt._base.showing import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result
from frsvt._thresholding.lowrank import LowRank


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegressionResult(Result):
    """The model ``Y = X @ coef + intercept``.

    Attributes:
        coef: (features, targets), or (features,) if Y was a vector.
        intercept: One for each target.
        factors: `coef` as its singular value decomposition.
        tau: The weight on the nuclear norm, as given or chosen.
        held_out_error: The root mean square error in cross-validation. None if tau was given.
    """

    coef: Array
    intercept: Array
    factors: LowRank
    tau: float
    held_out_error: float | None
    _feature_labels: Labels | None = None
    _gap: float = 1.0

    @property
    def objective(self) -> float:
        """The objective at `coef`."""
        return self.history[-1].objective

    def duality_gap(self) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself."""
        return self._gap

    def predict(self, X: Any) -> Array:
        """The targets for the rows of X. Labelled columns are matched to those of the fit."""
        X = in_order(X, 1, self._feature_labels, "X", "the fit")
        features = checks.as_array(X, "X")
        checks.check_finite(features, "X")
        if features.shape[1] != len(self.coef):
            raise ValueError(
                f"X has {features.shape[1]} columns, but the model has {len(self.coef)}"
            )
        return features @ self.coef + self.intercept

    def _picture(self) -> Picture:
        names = self._feature_labels, self._layout.columns
        return Picture("Coefficients", self.factors, "signed", *names)

    def _facts(self) -> str:
        features, targets = self.factors.shape
        return (
            f"{features} features, {targets} targets, rank={self.factors.rank}, tau={self.tau:.3g}"
        )
