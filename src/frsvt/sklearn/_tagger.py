"""Completion of features and tags as a multi-label classifier."""

from typing import Any, Self

import numpy as np
import scipy
from sklearn.base import BaseEstimator, MultiOutputMixin
from sklearn.utils.validation import check_is_fitted

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.matching import in_order, labels_along, matched
from frsvt._base.progress import progress_bar
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array, Seed
from frsvt.sklearn._validation import rows_with_gaps
from frsvt.tables._tagging import Tagger


# It is no ClassifierMixin, for scikit-learn's splitters would then refuse NaN among the tags.
class LowRankTagger(Stored, MultiOutputMixin, BaseEstimator):
    """Give rows any number of tags, where some training tags are unknown and features are missing.

    Args:
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.

    Attributes:
        transduction_: The training tags as 0 and 1, with the unknown ones filled in.
        transduction_proba_: The probability of each. A tag that was given has 0 or 1.

    Returns:
        From `predict`, 0 or 1 for each row and each tag; from `predict_proba`, its probability.

    Raises:
        ValueError: X holds inf, or has other features than in `fit`; or Y holds anything but 0, 1
            and NaN.
        NotFittedError: It is used before `fit`.

    Examples:
        >>> import numpy as np
        >>> from frsvt.sklearn import LowRankTagger
        >>> X = np.random.default_rng(0).normal(size=(60, 2))
        >>> tags = np.where(np.eye(60, 2), np.nan, X > 0)
        >>> LowRankTagger().fit(X, tags).predict([[1, -1], [np.nan, 1]])[:, 1].tolist()
        [0, 1]

    References:
        Goldberg, Zhu, Recht, Xu and Nowak, "Transduction with matrix completion: three birds with
            one stone", NIPS, 2010.
    """

    def __init__(self, *, random_state: Seed = None, progress: bool = False) -> None:
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, Y: Any) -> Self:
        """Learn from X, (samples, features), and Y, (samples, tags) of 0, 1 and NaN for unknown."""
        rows = rows_with_gaps(self, X, reset=True).astype(float)
        tags = _as_tags(Y, X, len(rows))
        labels = labels_along(Y, 1)
        self._tag_labels = None if labels is None else list(labels)
        if len(rows) < 2:
            raise ValueError("X has 1 sample, and it takes at least 2 to learn tags")
        _warn_of_empty(rows, 0, "columns of X", "they are ignored")
        _warn_of_empty(tags, 0, "columns of Y", "these tags are never given")
        rng = checks.as_generator(self.random_state)
        with progress_bar("tags", enabled=self.progress) as report:
            self._tagger, log_odds = Tagger.fit(rows, tags, rng, report)
        self.transduction_proba_ = np.where(np.isnan(tags), scipy.special.expit(log_odds), tags)
        self.transduction_ = (self.transduction_proba_ > 0.5).astype(int)
        return self

    def decision_function(self, X: Any) -> Array:
        """The log odds of each tag, (samples, tags). They do not depend on the other rows."""
        check_is_fitted(self)
        rows = rows_with_gaps(self, X, reset=False)
        _warn_of_empty(rows, 1, "rows of X", "they get the tags of an average row")
        return self._tagger.log_odds(rows.astype(float)).astype(rows.dtype)

    def predict_proba(self, X: Any) -> Array:
        """The probability of each tag, (samples, tags)."""
        return scipy.special.expit(self.decision_function(X))

    def predict(self, X: Any) -> Array:
        """1 for each tag that is more likely than not, and 0 for the others."""
        return (self.decision_function(X) > 0).astype(int)

    def score(self, X: Any, Y: Any) -> float:
        """The share of the known tags of Y that `predict` gets right."""
        guesses = self.predict(X)
        tags = _as_tags(in_order(Y, 1, self._tag_labels, "Y", "the training tags"), X, len(guesses))
        if tags.shape != guesses.shape:
            raise ValueError(f"Y has {tags.shape[1]} tags, but {guesses.shape[1]} were learnt")
        return float(np.mean((guesses == tags)[~np.isnan(tags)]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        tags.target_tags.single_output = False
        return tags


def _as_tags(Y: Any, X: Any, count: int) -> Array:
    tags = checks.as_array(matched(Y, X, "Y", "X", axis=0), "Y").astype(float)
    if len(tags) != count:
        raise ValueError(f"X has {count} rows, but Y has {len(tags)}")
    if len(odd := np.argwhere((tags != 0) & (tags != 1) & ~np.isnan(tags))):
        row, column = odd[0]
        raise ValueError(
            f"Y[{row}, {column}] is {tags[row, column]:g}; a tag is 0, 1, or NaN for unknown"
        )
    if np.isnan(tags).all():
        raise ValueError("Y has no known tag")
    return tags


def _warn_of_empty(values: Array, axis: int, what: str, consequence: str) -> None:
    if empty := np.flatnonzero(np.isnan(values).all(axis=axis)).tolist():
        listed = list_some(empty)
        warn(f"nothing is observed in these {what}: {listed}; {consequence}", DegenerateWarning)
