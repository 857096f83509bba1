"""The entry point of low-rank representation."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.layout import Layout
from frsvt._base.types import Array, Seed
from frsvt._linalg.precision import epsilon
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.lrr.by_entry import EntryErrors
from frsvt._solvers.lrr.by_sample import SampleErrors
from frsvt._solvers.lrr.problem import Inputs, Reduced
from frsvt._solvers.lrr.result import LRRResult
from frsvt._solvers.lrr.steps import minimise
from frsvt._solvers.lrr.weight import default_weight
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt._thresholding.methods import Method
from frsvt._thresholding.router import Router

Norm = Literal["l21", "l1"]


def lrr(
    X: Any,
    *,
    lam: float | None = None,
    dictionary: Any = None,
    norm: Norm = "l21",
    affine: bool = False,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 1000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> LRRResult:
    """Write samples as combinations of atoms: min |Z|_* + lam |E| subject to X = Z A + E.

    This is the low-rank representation of Liu, Lin and Yu, transposed so that samples are rows.

    Args:
        X: The samples, (n, features).
        lam: The weight on E, in the inverse of the units of A: a larger one leaves smaller errors
            and a higher rank. By default it follows from the singular values of A.
        dictionary: The atoms A, (atoms, features). By default X itself.
        norm: The norm of E. "l21" adds up the lengths of its rows, and suits noise and outlying
            samples. "l1" adds up its magnitudes, and suits scattered bad entries.
        affine: Append a column of ones to X and A, so that the subspaces need not pass through the
            origin. With the default `lam` its value is the typical length of an atom instead, so
            that units do not matter.
        method: How to threshold, as for `svt`.
        tol: Stop once the objective is proven to be this close to the optimum, relative to itself.
            By default 1e-4, and 1e-3 with the norm "l1".
        max_iter: The most iterations.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.

    Returns:
        An `LRRResult`, with the `coefficients` Z and the `errors` E.

    Raises:
        ValueError: X or the dictionary holds NaN or inf, or their features differ; or an option is
            out of range.
        TypeError: They do not hold real numbers, or an option has the wrong type.

    Warns:
        ConvergenceWarning: `max_iter` was reached.
        DegenerateWarning: Z is zero, or E is zero and Z has full rank.

    Examples:
        >>> import numpy as np, frsvt
        >>> X = np.array([[1, 1, 0], [2, 2, 0], [0, 1, 1], [0, -2, -2]])
        >>> (abs(frsvt.lrr(X, lam=10).coefficients) > 1e-9).astype(int).tolist()
        [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 1, 1]]

    References:
        Liu, Lin and Yu, "Robust subspace segmentation by low-rank representation", ICML, 2010.
    """
    result, _ = solve(
        Inputs.of(X, dictionary, affine=affine, unitless=lam is None),
        lam=lam,
        norm=norm,
        router=Router(method, checks.as_generator(random_state)),
        tol=tol,
        max_iter=max_iter,
        progress=progress,
        callback=callback,
    )
    return replace(result, _layout=Layout.of(X))


def solve(
    given: Inputs, *, lam: float | None, norm: Norm, router: Router, tol: float | None, **loop: Any
) -> tuple[LRRResult, Reduced]:
    """`lrr`, with the principal axes that it found on the way. `loop` goes to `monitored`."""
    checks.check_choice(norm, "norm", ("l21", "l1"))
    lam = None if lam is None else checks.as_number(lam, "lam", strict=True)
    # The work is in double precision whatever the data are.
    default_tol = 1e-3 if norm == "l1" else 1e-4
    tol = as_tolerance(tol, given.dtype, double=default_tol, single=default_tol)

    with monitored("lrr", tol, **loop) as monitor:
        skew = min(max(1e-3 * tol, 1e-14), 1e-7)
        problem = Reduced.of(given.samples, given.atoms, epsilon(given.dtype), skew)
        lam = lam or default_weight(problem, norm) / given.atom_unit
        weight = min(max(lam * given.atom_unit, 1e-60), 1e60)
        errors = (EntryErrors if norm == "l1" else SampleErrors)(problem, weight)
        gain = given.sample_unit / given.atom_unit
        if problem.coordinates.any():
            W = minimise(errors, problem.span.rank, router, monitor, gain)
        else:
            W = LowRank(problem.coordinates[:, :0], np.zeros(0), problem.coordinates[:0])
            monitor.record(0.0, errors.cost(W.toarray()) * gain, 0, W.route)

    residuals = problem.residuals(W.toarray())[:, : given.n_features]
    result = LRRResult(
        factors=_coefficients(W, problem.span.left, gain, given.dtype),
        errors=(residuals * given.sample_unit).astype(given.dtype, copy=False),
        lam=lam,
        objective=monitor.history[-1].objective,
        **monitor.outcome(),
    )
    if result.converged:
        _warn_if_trivial(result, given)
    return result, problem


def _coefficients(W: LowRank, left: Array, gain: float, dtype: np.dtype[Any]) -> LowRank:
    """Z = gain W P', with the orthonormal vectors that the iterations could do without."""
    return from_image(W.U * (gain * W.s), left @ W.Vt.T, dtype, W.route)


def _warn_if_trivial(result: LRRResult, given: Inputs) -> None:
    is_full = given.atoms is given.samples and result.rank == min(given.samples.shape) > 1
    if result.rank == 0 and result.errors.any():
        message = "the coefficients are zero, and all of X went to the errors; raise lam"
    elif is_full and result.factors.s[-1] > 1 - 1e-6:
        message = "the errors are zero and the coefficients have full rank; lower lam"
    else:
        return
    warn(f"{message} (now {result.lam:.3g})", DegenerateWarning)
