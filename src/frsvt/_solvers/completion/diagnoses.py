"""What to say of a completion: whether its fills can be trusted, and what to try."""

import math

import numpy as np

from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius, largest_magnitude
from frsvt._solvers.completion.entries import Entries
from frsvt._solvers.completion.problem import Model
from frsvt._solvers.robust_scale import RobustScale

#: A misfit below this share of what it is compared with is as good as none.
_EXACT = 0.02
#: Errors are gross beyond so many standard deviations, once they are this share of all squares.
_GROSS_DEVIATIONS, _GROSS_SHARE = 6.0, 0.5
#: An entry may be a spike from so many standard deviations of all entries.
_SPIKE_DEVIATIONS = 20.0
#: A rank from this share of the smaller side is not low.
_NEAR_FULL = 0.6
#: A line has a component to itself from this leverage, if that is this share of the largest.
_HIGH_LEVERAGE, _NEGLIGIBLE = 0.8, 1e-4
_SAMPLE_SIZE = 20_000


def diagnose(
    given: Entries,
    entries: Entries,
    model: Model,
    *,
    tau: float | None,
    held_out: Array | None,
    is_reweighted: bool,
) -> None:
    """`entries` is `given` as the solver saw it. `held_out` has the errors that chose a tau."""
    places = _some_places(entries)
    rows = np.searchsorted(entries.starts, places, side="right") - 1
    values = entries.values[places]
    misfit = values - model.at(rows, entries.columns[places])
    size, rank = _typical(values), model.factors.rank
    if tau and rank == 0 and _typical(misfit) > 1e-6 * size:
        fault = "the low-rank part is zero"
        warn(f"{fault}; lower tau (now {tau:.3g}), or leave it out", DegenerateWarning)
    elif entries.density == 1 or not size or (tau and entries.density > 0.99):
        return  # What is asked for is a model of the entries at hand, and not fills.
    elif _has_gross_misfit(values, misfit) or _has_spike(given):
        warn(
            "a few observed entries of M are far from all that the others suggest; if they are "
            'errors they spoil the fills: use rpca(M, noise="auto"), which sets them aside and '
            "fills the gaps too",
            DegenerateWarning,
        )
    else:
        error = size if held_out is None or not held_out.size else _typical(held_out)
        advice = "" if is_reweighted else "pass reweight=2, which gets by with fewer, or "
        if error > _EXACT / 2 * size and _is_scarce(entries, rank, _typical(misfit) / error):
            fault = f"for its rank: a model of rank {rank} can fit any {entries.count}"
        elif _typical(misfit) < _EXACT / 10 * size and (
            count := _high_leverage_lines(entries, model)
        ):
            fault = f"in {count} of its rows and columns: each has a component to itself"
        else:
            return
        warn(
            f"M has too few observed entries {fault}, so the fills may be far off; "
            f"{advice}observe more entries",
            DegenerateWarning,
        )


def warn_if_constant(given: Entries) -> None:
    value = given.values[0]
    if value and given.density < 1 and given.values.min() == given.values.max():
        warn(
            f"every observed entry of M is {value:g}, so they say nothing about the gaps; if M "
            "records events such as clicks, store some of the entries without one as 0",
            DegenerateWarning,
        )


def _some_places(entries: Entries) -> Array:
    if entries.count <= _SAMPLE_SIZE:
        return np.arange(entries.count)
    return np.sort(np.random.default_rng(0).integers(entries.count, size=_SAMPLE_SIZE))


def _typical(values: Array) -> float:
    return frobenius(values) / math.sqrt(values.size)


def _has_gross_misfit(values: Array, misfit: Array) -> bool:
    """A square loss follows a few wild entries, at the cost of all the others."""
    deviation = RobustScale.of(values[:, None])(misfit[:, None])
    gross = frobenius(misfit[np.abs(misfit) > _GROSS_DEVIATIONS * deviation])
    return gross > max(math.sqrt(_GROSS_SHARE) * frobenius(misfit), _EXACT * frobenius(values))


def _has_spike(given: Entries) -> bool:
    """An entry that outweighs its row and its column gets a component, and leaves no misfit."""
    unit = largest_magnitude(given.values)
    some = given.values[_some_places(given), None].astype(float)
    centre = float(np.median(some / unit))
    least = _SPIKE_DEVIATIONS * RobustScale.of(some)(some - centre * unit) / unit
    if max(given.values.max() / unit - centre, centre - given.values.min() / unit) <= least:
        return False
    squares = (given.values / unit - centre) ** 2
    lines = np.maximum(
        given.row_sums(squares)[given.rows()], given.column_sums(squares)[given.columns]
    )
    return bool(np.any((squares > least**2) & (squares > 0.75 * lines)))


def _high_leverage_lines(entries: Entries, model: Model) -> int:
    """Lines with gaps that the others do not confirm, in a model that is otherwise exact.

    If few entries of a large line are seen, it takes less norm to fit just those than to fill it.
    """
    (m, n), X = entries.shape, model.factors
    counts = X.s > _NEGLIGIBLE * X.s.max(initial=0)
    if counts.sum() >= _NEAR_FULL / 2 * n:
        return 0
    rows = (np.sum(X.U[:, counts] ** 2, axis=1) > _HIGH_LEVERAGE) & (entries.row_counts < n)
    columns = (np.sum(X.Vt[counts] ** 2, axis=0) > _HIGH_LEVERAGE) & (entries.column_counts < m)
    return int(rows.sum() + columns.sum())


def _is_scarce(entries: Entries, rank: int, misfit: float) -> bool:
    """Whether the model owes its `misfit`, relative to its errors in the gaps, to its freedom.

    With noise it has about one parameter for each entry as a rule, but then it leaves a misfit.
    Near full rank, as in a narrow table, it is a regression of the columns on each other.
    """
    m, n = entries.shape
    parameters_per_entry = rank * (m + n - rank) / entries.count
    return (
        rank < _NEAR_FULL * n
        and parameters_per_entry > 1
        and misfit < (0.3 if parameters_per_entry > 2 else _EXACT)
    )
