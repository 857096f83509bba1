"""The strongest entries of a matrix."""

import numpy as np

from frsvt._base.types import Array


def strongest(strengths: Array, count: int | None) -> tuple[Array, Array]:
    """The rows and columns of the `count` largest moduli that are not zero, the largest first."""
    # The strongest k entries lie in the k rows with the highest peaks.
    searched = np.sort(np.argsort(-np.abs(strengths).max(axis=1), kind="stable")[:count])
    places, columns = np.nonzero(strengths[searched])
    rows = searched[places]
    chosen = np.argsort(-np.abs(strengths[rows, columns]), kind="stable")[:count]
    return rows[chosen], columns[chosen]
