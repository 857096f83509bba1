"""What all solvers share: the record of an iteration, the stopping rule and the result."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, warn
from frsvt._base.layout import Layout
from frsvt._base.progress import Report, progress_bar
from frsvt._base.showing import Displayable
from frsvt._base.stored.codec import Stored
from frsvt._linalg.precision import EPS_SINGLE, epsilon


@dataclass(frozen=True)
class Iteration(Stored):
    """One entry of a result's `history`, and what a `callback` receives.

    Attributes:
        n_iter: Its number, from 1.
        residual: What the solver compares with `tol`. It has no units.
        objective: The value of the objective.
        rank: The rank of the low-rank part.
        route: The route that the thresholding took.
        seconds: The time since the solver began to iterate.
    """

    n_iter: int
    residual: float
    objective: float
    rank: int
    route: str
    seconds: float


#: Called after each iteration. If it returns True, the solver stops with what it has.
Callback: TypeAlias = Callable[[Iteration], object]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Displayable):
    """What every solver returns, beside its answer.

    Attributes:
        converged: Whether the tolerance was met.
        history: One record for each iteration.
    """

    converged: bool
    history: tuple[Iteration, ...]
    _layout: Layout = Layout()  # noqa: RUF009 - it is frozen

    @property
    def n_iter(self) -> int:
        """The number of iterations."""
        return len(self.history)

    def __repr__(self) -> str:
        state = f"converged={self.converged}, n_iter={self.n_iter}"
        return f"{type(self).__name__}({self._summary()}, {state})"


def as_tolerance(tol: float | None, dtype: np.dtype[Any], *, double: float, single: float) -> float:
    """`tol`, checked, or the default for the precision of `dtype`."""
    if tol is None:
        return single if epsilon(dtype) == EPS_SINGLE else double
    return checks.as_number(tol, "tol", strict=True)


def relative_gap(objective: float, lower_bound: float) -> float:
    """By what share of itself `objective` may exceed the optimum."""
    return max(1 - lower_bound / objective, 0.0) if objective > 0 else 0.0


class Divergence:
    """Tells an iterate that grows by orders of magnitude while a residual keeps within `drift`."""

    _GROWTH = 1e10

    def __init__(self, drift: float = 2.0) -> None:
        self._drift, self._residual, self._size = drift, math.inf, 0.0

    def is_seen(self, residual: float, size: float) -> bool:
        if (
            not self._size
            or not self._residual / self._drift <= residual <= self._residual * self._drift
        ):
            self._residual, self._size = residual, size
        return size > self._GROWTH * self._size


class Monitor:
    """Keeps the history of a solve, and says when it is over."""

    def __init__(
        self, tol: float, max_iter: int, callback: Callback | None, report: Report
    ) -> None:
        self.tol = tol
        self.max_iter = max_iter
        self.history: list[Iteration] = []
        self.converged = False
        self.was_stopped = False
        #: What else has to hold before the solver may stop, if it does not hold yet.
        self.unmet: str | None = None
        #: Why the solve cannot converge, once that is known.
        self.failure: str | None = None
        self._callback = callback
        self._report = report
        self._start = time.perf_counter()

    @property
    def next_is_last(self) -> bool:
        """Whether the coming iteration is the last that is allowed."""
        return len(self.history) + 1 >= self.max_iter

    @property
    def is_over(self) -> bool:
        has_ended = self.converged or self.was_stopped or self.failure is not None
        return has_ended or len(self.history) >= self.max_iter

    def accepts(self, residual: float, unmet: str | None = None) -> bool:
        """Whether this is convergence. `unmet` words any further condition that does not hold."""
        return residual <= self.tol and unmet is None

    def record(
        self, residual: float, objective: float, rank: int, route: str, unmet: str | None = None
    ) -> bool:
        """Note an iteration, and return whether to stop."""
        seconds = time.perf_counter() - self._start
        entry = Iteration(
            len(self.history) + 1, float(residual), float(objective), rank, route, seconds
        )
        self.history.append(entry)
        self.unmet = unmet
        self.converged = self.accepts(entry.residual, unmet)
        self._report(
            self._fraction_done(), f"iteration {entry.n_iter}, rank {rank}, residual {residual:.1e}"
        )
        if self._callback is not None:
            answer = self._callback(entry)
            self.was_stopped = isinstance(answer, bool | np.bool_) and bool(answer)
        return self.is_over

    def goes_on_after_stage(self) -> bool:
        """Whether a further stage of a solve may run. If not, the solve has not converged."""
        if self.converged and (self.was_stopped or len(self.history) >= self.max_iter):
            self.converged, self.unmet = False, "a stage of reweighting is left"
        return self.converged

    def outcome(self) -> dict[str, Any]:
        """The fields of `Result`."""
        return {"converged": self.converged, "history": tuple(self.history)}

    def _fraction_done(self) -> float:
        # Residuals fall about geometrically.
        first, latest = self.history[0].residual, self.history[-1].residual
        if not 0 < self.tol < latest < first < math.inf:
            return float(latest <= self.tol)
        return math.log(first / latest) / math.log(first / self.tol)


@contextmanager
def monitored(
    name: str,
    tol: float,
    max_iter: int,
    *,
    progress: bool = False,
    callback: Callback | None = None,
    warns: bool = True,
) -> Iterator[Monitor]:
    """Run the loop of the solver `name`, and warn afterwards if it ran out of iterations."""
    max_iter = checks.as_count(max_iter, "max_iter", minimum=1)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}")
    with progress_bar(name, enabled=progress) as report:
        monitor = Monitor(tol, max_iter, callback, report)
        yield monitor
    if warns and monitor.failure is not None and not monitor.converged:
        warn(f"{name} stopped, for {monitor.failure}", ConvergenceWarning)
    elif warns and monitor.history and not (monitor.converged or monitor.was_stopped):
        reason = (
            monitor.unmet
            or f"the residual is {monitor.history[-1].residual:.1e}, above tol={tol:g}"
        )
        warn(
            f"{name} did not converge in {len(monitor.history)} iterations: {reason}; "
            "raise max_iter, or the tolerance",
            ConvergenceWarning,
        )
