"""The entry point of fitting ratings."""

from collections.abc import Sequence
from typing import Any, Literal

from frsvt._base.types import Seed
from frsvt._solvers.completion.entry import complete
from frsvt.tables._ratings.problem import as_listing
from frsvt.tables._ratings.result import RatingsResult


def fit_ratings(
    table: Any,
    *,
    columns: Sequence[Any] | None = None,
    rank: int | Literal["auto"] = "auto",
    random_state: Seed = None,
    progress: bool = False,
) -> RatingsResult:
    """Learn from a long table of user, item and value, to predict the pairs that it lacks.

    Args:
        table: A table of pandas, polars or pyarrow; an array of three columns; or a long table from
            `frsvt.io.read`. Ids may be text or numbers. A pair that is listed twice gets its mean.
        columns: The names of the user, the item and the value. By default the first three columns.
        rank, random_state, progress: As for `frsvt.complete`.

    Examples:
        >>> from frsvt import tables
        >>> listed = [(u, i, u + i) for u in range(9) for i in range(9) if (u, i) != (2, 3)]
        >>> [(item, round(value)) for item, value in tables.fit_ratings(listed).best(2)]
        [(3, 5)]
    """
    listing = as_listing(table, columns)
    solution = complete(
        listing.matrix, rank=rank, scale=False, random_state=random_state, progress=progress
    )
    return RatingsResult(_given=listing, _solution=solution)
