"""The public operator."""

import threading
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, warn
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Seed
from frsvt._linalg.precision import EPS_SINGLE, epsilon
from frsvt._sweeps.placement import PathLike, Storage
from frsvt._thresholding.inputs import prepare
from frsvt._thresholding.lowrank import LowRank, of_same_kind
from frsvt._thresholding.methods import Method
from frsvt._thresholding.outcome import Accuracy
from frsvt._thresholding.router import Router
from frsvt._thresholding.shrinkage import Shrinkage, as_weights


class Thresholder(Stored):
    """Singular value thresholding for your own loop: each call starts from the one before.

    It carries the range and the predicted rank. They only save time, so the matrix may change in
    any way, and a new shape starts afresh. Calls from several threads take turns.

    Args:
        method, tol, random_state, memory, scratch: As for `svt`.

    Returns:
        A callable. ``thresholder(A, tau, weights=None, keep=0)`` returns a `LowRank`, and raises as
        `svt` does.

    Raises:
        ValueError: `method` is unknown, `tol` is not above 0, `memory` is not a size, or `scratch`
            is not a folder.
        TypeError: `tol` is not a number, or `random_state` is neither a seed nor a generator.

    Warns:
        ConvergenceWarning: In a call, if a sketch could not meet `tol`.

    Examples:
        >>> import numpy as np, frsvt
        >>> shrink = frsvt.Thresholder()
        >>> [shrink(np.diag([3.0, 2.0, 1.0]), tau).rank for tau in (2.5, 1.5, 0.5)]
        [1, 2, 3]

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.
    """

    def __init__(
        self,
        *,
        method: Method = "auto",
        tol: float | None = None,
        random_state: Seed = None,
        memory: int | str | None = None,
        scratch: PathLike | None = None,
    ) -> None:
        self._storage = Storage.of(memory, scratch)
        self._tol = None if tol is None else checks.as_number(tol, "tol", strict=True)
        self._router = Router(method, checks.as_generator(random_state))
        self._lock = threading.Lock()

    def __call__(self, A: Any, tau: float, *, weights: Any = None, keep: int = 0) -> LowRank:
        """Threshold `A`; the arguments, the result and the errors are those of `svt`."""
        tau, keep = checks.as_number(tau, "tau"), checks.as_count(keep, "keep")
        operand, unit, transposed = prepare(A, "A", self._storage)
        n = operand.shape[1]
        shrinkage = Shrinkage(n, min(tau / unit, 1e100), as_weights(weights, n), keep)
        tol = self._tol or (1e-4 if epsilon(operand.dtype) == EPS_SINGLE else 1e-6)
        with self._lock:
            thresholded = self._router.threshold(operand, shrinkage, Accuracy(relative=tol))
        if float(thresholded.values.max(initial=0)) * unit > float(np.finfo(operand.dtype).max):
            raise OverflowError(f"the singular values of A exceed {operand.dtype}; scale A down")
        result = thresholded.to_low_rank(operand, unit)
        if result.route == "randomized" and result.error_bound > tol:
            warn(
                f"the error bound is {result.error_bound:.1e}, above tol={tol:g}, because of "
                "rounding or because equal singular values get different thresholds; raise tol, "
                'or use float64 or method="auto"',
                ConvergenceWarning,
            )
        return of_same_kind(result.T if transposed else result, A)

    def reset(self) -> None:
        """Forget the range and the rank."""
        with self._lock:
            self._router.reset()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"Thresholder(method={self._router.method!r}, tol={self._tol})"


def svt(
    A: Any,
    tau: float,
    *,
    weights: Any = None,
    keep: int = 0,
    method: Method = "auto",
    tol: float | None = None,
    random_state: Seed = None,
    memory: int | str | None = None,
    scratch: PathLike | None = None,
) -> LowRank:
    """Singular value thresholding: argmin over X of  tau |X|_* + |X - A|_F^2 / 2.

    The i-th singular value of `A` becomes ``max(s[i] - tau * weights[i], 0)``.

    Args:
        A: An (m, n) array, SciPy sparse matrix, or `LinearOperator` of SciPy or PyLops; real or
            complex. Single precision stays single, and every other type becomes double. The array
            may be one of PyTorch, CuPy, JAX or Dask, or on disk: a `np.memmap`, or one of Zarr or
            h5py.
        tau: The threshold, in the units of `A`.
        weights: One factor on `tau` for each of the min(m, n) singular values, largest value
            first. In ascending order they give the minimiser for the weighted nuclear norm; in
            any other order they are applied all the same, but the result need not be that.
        keep: Leave this many of the largest singular values as they are (partial thresholding).
        method: "auto" takes the fastest route that meets `tol`. "randomized" always sketches, and
            meets `tol` too. "exact" is LAPACK's SVD. "paper" is Algorithm 1 of Oh et al., which
            checks nothing. `Randomized` and `Paper` stand for those names with other settings.
        tol: The error allowed in the Frobenius norm, relative to the result. By default 1e-6, and
            1e-4 in single precision.
        random_state: A seed or a generator; by default a fixed seed.
        memory: Work block by block in files, and use at most this much memory: bytes, or a size
            like "512MB". The longer factor is then a mapped file.
        scratch: The folder for those files; by default the system's temporary folder.

    Returns:
        The factors, with the route that ran and a bound on the error.

    Raises:
        ValueError: `A` is empty, is not a matrix, or holds NaN or inf; its adjoint fails the dot
            test; `tau` or a weight is negative; or another option is out of range.
        TypeError: An argument is not numeric, or `memory` is given with a matrix that is not dense.
        OverflowError: A singular value is too large for the type of `A`.
        MemoryError: The work would not fit in memory, or in `memory`.

    Warns:
        ConvergenceWarning: A sketch could not meet `tol`, or `method="paper"` may have lost
            singular values.

    Examples:
        >>> import numpy as np, frsvt
        >>> frsvt.svt(np.diag([3.0, 2.0, 1.0]), 1.5).s
        array([1.5, 0.5])

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.

        Cai, Candès and Shen, "A singular value thresholding algorithm for matrix completion", SIAM
        Journal on Optimization, 2010.

        Halko, Martinsson and Tropp, "Finding structure with randomness: probabilistic algorithms
        for constructing approximate matrix decompositions", SIAM Review, 2011.
    """
    thresholder = Thresholder(
        method=method, tol=tol, random_state=random_state, memory=memory, scratch=scratch
    )
    result = thresholder(A, tau, weights=weights, keep=keep)
    paper = thresholder._router.paper
    if paper is not None and paper.saturated:
        warn(
            f"all {result.rank} sampled singular values are above the threshold, so more may be "
            'lost; raise Paper(initial_samples=...), or use method="auto"',
            ConvergenceWarning,
        )
    return result
