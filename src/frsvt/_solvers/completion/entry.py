"""The entry point of matrix completion."""

import math
from typing import Any, Literal

import numpy as np

from frsvt._base import checks
from frsvt._base.coverage import check_coverage
from frsvt._base.layout import Layout
from frsvt._base.matching import matched
from frsvt._base.progress import progress_bar
from frsvt._base.types import Seed
from frsvt._linalg.precision import frobenius
from frsvt._solvers.completion import steps
from frsvt._solvers.completion.blocked import BlockedEntries
from frsvt._solvers.completion.by_factors import fit_factors
from frsvt._solvers.completion.diagnoses import diagnose, warn_if_constant
from frsvt._solvers.completion.entries import DENSE_FROM, Entries, Units, observed_entries
from frsvt._solvers.completion.problem import Model, Offsets, Penalty
from frsvt._solvers.completion.result import CompletionResult
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._sweeps.placement import PathLike, Storage
from frsvt._thresholding import lowrank
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import as_weights


def complete(
    M: Any,
    *,
    tau: float | None = None,
    rank: int | Literal["auto"] | None = None,
    observed: Any = None,
    offsets: bool = True,
    scale: bool | None = None,
    weights: Any = None,
    reweight: int = 0,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 1000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
    memory: int | str | None = None,
    scratch: PathLike | None = None,
) -> CompletionResult:
    """Impute missing entries: min |M - offsets - X|^2 / 2 over the observed ones, + tau |X|_*.

    Args:
        M: An (m, n) array or DataFrame, with NaN or a mask for what is missing; or a SciPy sparse
            matrix, whose stored entries are the observed ones, zeros included.
        tau: The weight on the nuclear norm, in the units of M. By default the one that best
            predicts a tenth of the entries from the rest. With 0, X is the matrix of least nuclear
            norm that agrees with every observed entry, and there are no offsets.
        rank: Fit X as a product of two factors instead, of at most this rank; or "auto". Their
            priors and the noise are learnt from the entries, so there is no tau. It is much faster
            on sparse data, and gets by with fewer entries. Not convex.
        observed: A boolean array like M, True where an entry is known.
        offsets: Fit an offset for each row and each column.
        scale: Bring the columns to one standard deviation. By default only if their spreads
            differ by more than a factor of 4, or of 30 with a `rank`.
        weights: One factor on `tau` for each of the min(m, n) singular values, largest value first.
        reweight: Solve this many more times, each with weights that spare the large singular
            values of the last X. This undoes the bias of shrinking them. Not convex.
        tol: How nearly the conditions for an optimum must hold, 1e-4 by default. With tau=0, the
            relative misfit on the observed entries, 1e-6 by default. With a `rank`, the gain in
            log-likelihood for each entry at which to stop, 5e-4 by default.
        method, max_iter, random_state, progress, callback: As for `rpca`. The limit, the callback
            and the history cover the last solve, not those that lead up to it.
        memory, scratch: As for `rpca`, with a `rank`. Then M may also be a Dask or Zarr array, or a
            sparse matrix whose arrays are mapped from files.

    Returns:
        A `CompletionResult`. Its `filled` is M with the missing values imputed; `predict` gives
        single entries without forming it.

    Raises:
        ValueError: M holds inf or no observed entry, or is not 2-D; or options are out of range or
            do not go together.
        TypeError: M does not hold real numbers, or an option has the wrong type.

    Warns:
        ConvergenceWarning: `max_iter` was reached.
        DegenerateWarning: The entries are too few, leave a row or a column empty, fall into
            disconnected blocks, or hold gross errors.

    Examples:
        >>> import numpy as np, frsvt
        >>> M = np.outer(np.arange(1.0, 9), np.arange(1.0, 9))
        >>> M[2, 3] = np.nan
        >>> round(float(frsvt.complete(M, tau=0).filled[2, 3]), 3)
        12.0

    References:
        Mazumder, Hastie and Tibshirani, "Spectral regularization algorithms for learning large
            incomplete matrices", JMLR, 2010.
        Lim and Teh, "Variational Bayesian approach to movie rating prediction", KDD Cup and
            Workshop, 2007.
    """
    tau = None if tau is None else checks.as_number(tau, "tau")
    reweight = checks.as_count(reweight, "reweight")
    max_iter = checks.as_count(max_iter, "max_iter", minimum=1)  # Now, and not after the path.
    if rank is not None:
        if tau is not None or weights is not None or reweight or method != "auto":
            raise ValueError(
                "with a rank there is no tau, weights, reweight or method; leave them out"
            )
        most = None if rank == "auto" else _as_rank(rank)
        tol = as_tolerance(tol, np.dtype(float), double=5e-4, single=5e-4)
        rng, blocked = (
            checks.as_generator(random_state),
            BlockedEntries.of(M, observed, Storage.of(memory, scratch)),
        )
        with monitored("complete", tol, max_iter, progress=progress, callback=callback) as monitor:
            fields = fit_factors(blocked, most, monitor, rng, offsets=offsets, scale=scale)
        return CompletionResult(**fields, _layout=Layout.of(M), **monitor.outcome())
    if memory is not None or scratch is not None:
        raise ValueError('only factors can be fitted in files; pass rank="auto" as well')
    if checks.is_sparse(M) and method == "auto":
        method = "randomized"  # The direct routes form m x n or n x n arrays.
    router = Router(method, checks.as_generator(random_state))
    given = observed_entries(M, matched(observed, M, "observed", "M"))
    tol = as_tolerance(tol, np.dtype(float), double=1e-6 if tau == 0 else 1e-4, single=1e-4)
    offsets = offsets and tau != 0
    guess = "their values come from the offsets alone" if offsets else "they are filled with 0"
    is_dense = not checks.is_sparse(M) and given.density >= DENSE_FROM
    pattern = given.matrix(np.ones(given.count, bool))
    check_coverage(pattern.toarray() if is_dense else pattern, "M", guess)
    warn_if_constant(given)
    units = Units.of(given, centre=offsets, scale=scale)
    entries, is_wide = units.working(given), given.is_wide
    settings = steps.Settings(router, as_weights(weights, entries.shape[1]), reweight, is_dense)

    held_out, held_out_error, level = None, None, min((tau or 0) / units.unit, 1e30)
    if tau is None:
        centred = None if np.ptp(units.centres) == 0 else "rows" if is_wide else "columns"
        level, model, test = _choose_tau(entries, centred, offsets, settings, progress)
        held_out = model.misfit(test)
        misfit = held_out * units.scales[test.rows() if is_wide else test.columns]
        held_out_error = (
            units.unit * frobenius(misfit) / math.sqrt(test.count) if test.count else math.nan
        )
    else:
        model = _first_model(entries, offsets)
    with monitored("complete", tol, max_iter, progress=progress, callback=callback) as monitor:
        if tau == 0:
            model = steps.interpolate(entries, model, settings, monitor, units.unit)
            penalty = Penalty(0.0, settings.penalty(1.0, model, entries.density).weights)
        else:
            stepper = settings.stepper(entries)
            if tau is not None:
                model = steps.approach(stepper, entries, model, level, settings)
            penalty = Penalty(level, settings.weights)
            for stage in range(reweight + 1):
                if stage or tau is None:
                    penalty = settings.penalty(level, model, entries.density)
                model = steps.solve(stepper, model, penalty, monitor, units.unit * units.unit)
                if stage == reweight or not monitor.goes_on_after_stage():
                    break

    if monitor.converged:
        diagnose(given, entries, model, tau=tau, held_out=held_out, is_reweighted=reweight > 0)
    return CompletionResult(
        tau=level * units.unit if tau is None else tau,
        held_out_error=held_out_error,
        _model=model.transposed() if is_wide else model,
        _penalty=penalty,
        _units=units,
        _entries=given,
        _layout=Layout.of(M),
        **monitor.outcome(),
    )


def _as_rank(rank: Any) -> int:
    if isinstance(rank, str):
        raise ValueError(f'rank must be a number, "auto" or None, not {rank!r}')
    return checks.as_count(rank, "rank", minimum=1)


def _first_model(entries: Entries, offsets: bool) -> Model:
    fitted = Offsets.fitted(entries) if offsets else Offsets.none(entries.shape)
    return Model(lowrank.zero(*entries.shape), fitted)


def _choose_tau(
    entries: Entries, centred: str | None, offsets: bool, settings: steps.Settings, progress: bool
) -> tuple[float, Model, Entries]:
    is_held = entries.hold_out(settings.router.rng)
    if centred:  # A mean that takes in the held entries would give their sum away.
        lines = entries.rows() if centred == "rows" else entries.columns
        sums, counts = (np.bincount(lines, part * ~is_held) for part in (entries.values, 1.0))
        entries = entries.holding(entries.values - (sums / np.maximum(counts, 1))[lines])
    training, test = entries.where(~is_held), entries.where(is_held)
    with progress_bar("complete", enabled=progress) as report:
        tau, model = steps.choose_tau(
            training, test, _first_model(training, offsets), settings, report
        )
    # The noise that tau must hold back grows with the root of the number of entries.
    return tau * math.sqrt(entries.count / training.count), model, test
