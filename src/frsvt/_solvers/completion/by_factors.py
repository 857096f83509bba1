"""Completion at a given rank, or at the one that the entries support."""

import math
from typing import Any

import numpy as np

from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.coverage import check_coverage, report_coverage
from frsvt._base.types import Array
from frsvt._solvers.completion.blocked import BlockedEntries
from frsvt._solvers.completion.diagnoses import diagnose, warn_if_constant
from frsvt._solvers.completion.entries import Units
from frsvt._solvers.completion.problem import Model, Offsets
from frsvt._solvers.factorisation.projection import LeastSquares, is_small
from frsvt._solvers.factorisation.steps import EXACT, FactorFit, Factorisation
from frsvt._solvers.factorisation.sweep import Standardisation
from frsvt._solvers.holdout import axis_of_runs
from frsvt._solvers.iteration import Monitor
from frsvt._thresholding.lowrank import from_image, zero

_HELD_SHARE, _MOST_HELD = 0.05, 30_000
#: Below this noise variance, as a share of the entries' mean square, the priors hardly matter.
_FAINT = 0.03
_WILD = 5
#: The checks that need a copy of the entries are made up to so many.
_MOST_CHECKED = 2**22


def fit_factors(
    given: BlockedEntries,
    rank: int | None,
    monitor: Monitor,
    rng: np.random.Generator,
    *,
    offsets: bool,
    scale: bool | None,
) -> dict[str, Any]:
    """The fields of the result. `rank` is None if it is to be found."""
    units, *counts = given.survey(centre=offsets, scale=scale)
    count, (m, n) = int(counts[0].sum()), given.blocks.shape
    checked = given.entries if count <= _MOST_CHECKED else None
    guess = "their values come from the offsets alone" if offsets else "they are filled with 0"
    if checked is None:
        report_coverage(_lines(counts, lambda each: each == 0), [{}], "M", guess)
    else:
        check_coverage(checked.matrix(np.ones(count, bool)), "M", guess)
        warn_if_constant(checked)

    # Entries that are held out at random say nothing of the error in long gaps.
    is_banded = (
        count >= 0.01 * m * n
        and axis_of_runs(np.isnan(given.leading_rows(2**18 // n + 16))) is not None
    )
    held_share = 0.0 if is_banded else min(_HELD_SHARE, _MOST_HELD / count)
    standardisation = Standardisation(
        units.centres, 1 / units.scales / units.unit, given.is_transposed, held_share
    )
    solver = Factorisation(given.blocks, standardisation, count, offsets, rng)
    fit = solver.run(rank, monitor, units.unit)
    width = fit.left.shape[1] - 2 if rank is None else min(rank, n - offsets, m)
    is_plain = is_banded or (rank is not None and not offsets)
    is_fit_for_it = width and EXACT < fit.noise < _FAINT and is_small((m, n), count, width)
    if is_plain and is_fit_for_it and not (monitor.was_stopped or monitor.next_is_last):
        fit = _by_least_squares(given, units, fit, width, offsets, monitor, rng)

    model = _as_model(fit, has_offsets=offsets)
    if checked is not None and monitor.converged:
        entries = units.working(checked)
        diagnose(checked, entries, model, tau=None, held_out=None, is_reweighted=True)
    if fit.noise < _FAINT / 10 and count < m * n:
        for axis, lines in _lines(counts, lambda k: (k > 0) & (k < model.factors.rank)).items():
            if lines:
                fault = f"these {axis} of M have fewer entries than the rank: {list_some(lines)}"
                warn(f"{fault}; their fills are far less sure than the others", DegenerateWarning)
    return {
        "tau": fit.shrinkage * units.unit,
        "held_out_error": solver.held_out_error,
        "_model": model.transposed() if given.is_transposed else model,
        "_penalty": None,
        "_units": units,
        "_entries": given.entries or given,
    }


def _lines(counts: list[Array], is_meant: Any) -> dict[str, list[int]]:
    found = (np.flatnonzero(is_meant(each)).tolist() for each in counts)
    return dict(zip(("rows", "columns"), found, strict=True))


def _by_least_squares(
    given: BlockedEntries,
    units: Units,
    fit: FactorFit,
    rank: int,
    offsets: bool,
    monitor: Monitor,
    rng: np.random.Generator,
) -> FactorFit:
    columns = (slice(None), None) if given.is_transposed else slice(None)
    data = units.standardise(given.leading_rows(given.blocks.shape[0]), columns)

    def record(gain: float, squares: float) -> bool:
        objective, unmet = squares * units.unit * units.unit / 2, "no minimum has been met twice"
        return monitor.record(gain, objective, rank, "projection", unmet) or monitor.next_is_last

    point = LeastSquares(data, rank, offsets, offsets).solve(fit.right, rng, record)
    if not monitor.was_stopped:
        monitor.record(point.gain, point.squares * units.unit * units.unit / 2, rank, "projection")
    if np.abs(point.left @ point.right.T).max() > _WILD * np.nanmax(np.abs(data)):
        fault = "the least-squares fit of this rank has fills far beyond all observed values"
        warn(f"{fault}, which the entries hardly determine; lower the rank", DegenerateWarning)
    return FactorFit(
        point.left, point.right, point.squares / np.count_nonzero(~np.isnan(data)), 0.0
    )


def _as_model(fit: FactorFit, *, has_offsets: bool) -> Model:
    left, right = fit.left[:, :-2], fit.right[:, :-2]
    factors = zero(len(left), len(right))
    if left.size:
        basis, triangle = np.linalg.qr(right)
        factors = from_image(left @ triangle.T, basis, np.dtype(float), "factors", cutoff=1e-9)
    if not has_offsets:
        return Model(factors, Offsets.none(factors.shape))
    return Model(
        factors, Offsets(fit.left[:, -1].copy(), fit.right[:, -2].copy(), math.nan, math.nan)
    )
