"""The entry point, which chooses the algorithm and checks the answer."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning, warn
from frsvt._base.coverage import check_coverage
from frsvt._base.types import Array, Seed
from frsvt._linalg.adjoints import probe
from frsvt._linalg.precision import norm_at_any_scale as norm
from frsvt._solvers.backtracking import check_gradient
from frsvt._solvers.iteration import Callback, as_tolerance, monitored
from frsvt._solvers.nuclear import NuclearNorm
from frsvt._thresholding.methods import Method, as_method
from frsvt.model import _functions as functions
from frsvt.model._admm import ADMM
from frsvt.model._expressions import Constraint, Variable
from frsvt.model._gradient import ProximalGradient
from frsvt.model._pieces import Piece, Solution
from frsvt.model._problem import Problem, is_spectral
from frsvt.model._result import ModelResult, sample_of
from frsvt.model._terms import as_objective


def solve(
    objective: Any,
    constraints: Iterable[Constraint] = (),
    *,
    start: ModelResult | Mapping[Variable, Any] | None = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 10_000,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> ModelResult:
    """Minimise a sum of terms under constraints, with no step size or penalty to tune.

    A problem that is smooth plus one term or constraint for each variable is solved by accelerated
    proximal gradient, and any other by ADMM, which also takes over if the former crawls.

    Args:
        objective: A sum of terms with weights that are not negative. A real expression of one
            entry, such as a trace, is a term too; and 0 asks for any point within the constraints.
        constraints: What ``==``, ``<=``, ``>=`` and `psd` give.
        start: The result of a similar problem on the same variables, or a dict of values for some.
        tol: How nearly the conditions for an optimum must hold, relative to their terms. By default
            1e-4.
        method, max_iter, random_state, progress, callback: As for `frsvt.rpca`.

    Returns:
        A result r. ``r[X]`` is the value of a variable or an expression, and ``r.factors(X)`` the
        `LowRank` of one that `nuclear` or `psd` was given. It has the `objective` and the
        `algorithm`, and `converged`, `n_iter`, `history` and `plot` as other results do.

    Raises:
        ValueError: A variable is in no term; `start` does not fit; a function of yours is not
            finite at the start, or has a wrong gradient; or an option is out of range.
        TypeError: The objective or a constraint is none, or an option has the wrong type.

    Warns:
        ConvergenceWarning: The constraints cannot be met, the objective is unbounded, `max_iter`
            was reached, or rounding exceeds the tolerance.
        DegenerateWarning: The low-rank part is zero, or no data bears on some of its lines.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> M = np.ones((20, 20))
        >>> M[3, 4] = 100
        >>> L, S = m.Variable(M.shape), m.Variable(M.shape)
        >>> r = m.solve(m.nuclear(L) + 0.2 * m.l1(S), [L + S == M])
        >>> r.factors(L).rank, round(float(r[S][3, 4]), 2), r.algorithm
        (1, 99.0, 'ADMM')

    References:
        Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse
        problems", SIAM Journal on Imaging Sciences, 2009.
        Boyd, Parikh, Chu, Peleato and Eckstein, "Distributed optimization and statistical learning
        via the alternating direction method of multipliers", Foundations and Trends in Machine
        Learning, 2011.
    """
    objective = as_objective(objective)
    problem = Problem(objective.terms, _as_constraints(constraints))
    tol = as_tolerance(tol, problem.space.dtype, double=1e-4, single=1e-4)
    pieces, constant = problem.pieces(as_method(method), checks.as_generator(random_state))
    constant += objective.constant
    first = problem.in_own_units(_as_start(start, problem))
    multipliers = getattr(start, "_multipliers", [])
    with monitored("solve", tol, max_iter, progress=progress, callback=callback) as monitor:
        algorithm: ProximalGradient | ADMM | None = ProximalGradient.of(
            pieces, problem.space, first
        )
        if algorithm is not None:
            solution = algorithm.run(first, monitor, constant)
            first, multipliers = problem.space.views(solution.x), []
        if algorithm is None or not monitor.is_over:
            algorithm = ADMM(pieces, problem.space, multipliers)
            solution = algorithm.run(first, monitor, constant)
        for piece in pieces:
            if isinstance(piece.function, functions.UserSmooth):
                check_gradient(piece.function.evaluate, piece.at(solution.x))
    if monitor.converged:
        _diagnose(pieces, solution)
        _check_precision(pieces, tol)
    values, spectral = problem.values(solution.x), []
    for term in filter(is_spectral, problem.terms):
        value = term.expression._value(values)
        spectral.append((value.shape, sample_of(value), problem.factors(term, solution.found)))
        del value
    return ModelResult(
        objective=monitor.history[-1].objective,
        algorithm=algorithm.name,
        _values={leaf.key: value for leaf, value in values.items()},
        _spectral=spectral,
        _multipliers=list(solution.multipliers),
        **monitor.outcome(),
    )


def _as_constraints(constraints: Any) -> list[Constraint]:
    if isinstance(constraints, Constraint):
        return [constraints]
    listed = list(constraints or ())
    for index, each in enumerate(listed):
        if not isinstance(each, Constraint):
            raise TypeError(
                f"constraints[{index}] is {type(each).__name__}; a constraint compares an "
                "expression of variables by ==, <= or >=, or is psd(expression)"
            )
    return listed


def _as_start(start: Any, problem: Problem) -> dict[Any, Array]:
    if isinstance(start, ModelResult):
        known = {
            leaf: start._values[leaf.key] for leaf in problem.leaves if leaf.key in start._values
        }
        if not known:
            raise ValueError("start is the result of a problem on other variables")
        return known
    if not isinstance(start, Mapping | None) or not all(
        isinstance(k, Variable) for k in start or ()
    ):
        raise TypeError("start must be a result of solve, or a dict from variables to their values")
    values = {}
    for variable, given in (start or {}).items():
        if variable._leaf not in problem.leaves:
            raise ValueError(f"start has {variable!r}, which is in no term of the problem")
        value = checks.as_array(given, "start", ndim=None, allow_complex=variable.dtype.kind == "c")
        checks.check_finite(np.atleast_1d(value), "start")
        if value.ndim and value.shape != variable.shape:
            raise ValueError(f"start has shape {value.shape} for {variable!r}")
        values[variable._leaf] = value
    return values


def _check_precision(pieces: list[Piece], tol: float) -> None:
    """Residuals are excused their rounding, which a large offset in the data makes large."""
    for piece in pieces:
        if (data := piece.constant) is not None and np.any(data != data.flat[0]):
            blur = piece.space.epsilon * norm(data) / norm(data - data.flat[0])
            if blur > max(3 * tol, 100 * piece.space.epsilon):
                warn(
                    f"the data has such an offset that {piece.space.dtype} holds its variation "
                    f"only to {blur:.0e}; subtract its offset, or raise tol",
                    ConvergenceWarning,
                )
                return


def _diagnose(pieces: list[Piece], solution: Solution) -> None:
    norms = [piece for piece in pieces if isinstance(piece.function, NuclearNorm)]
    has_data = any(piece.constant is not None and piece.constant.any() for piece in pieces)
    if norms and has_data and not any(solution.found[piece].rank for piece in norms):
        fault = "all that a nuclear norm was taken of is zero at the optimum"
        warn(f"{fault}; lower its weight, or raise those of the other terms", DegenerateWarning)
    elif len(norms) == 1 and (leaf := norms[0].linear.leaf) and len(leaf.shape) == 2:
        seen = norms[0].space.zeros()
        for piece in pieces:
            if piece not in norms and not isinstance(piece.function, functions.Bounds):
                piece.add_adjoint(probe(piece.linear.shape, piece.dtype) + 1, seen)
        observed = norms[0].space.views(seen)[leaf] != 0
        if observed.any() and not observed.all() and norms[0].constant is None:
            check_coverage(observed, "the low-rank variable", "no data bears on their values")
