"""Over-relaxed ADMM for  min f(x) + sum_i h_i(K_i x + b_i),  with a penalty rho_i for each h_i.

In the form of Douglas and Rachford, the state is one array v_i for each piece that is split off:

    z_i = prox(v_i, 1 / rho_i)                     u_i = v_i - z_i
    x = argmin f(x) + sum_i rho_i |K_i x + b_i - z_i + u_i|^2 / 2
    r_i = K_i x + b_i - z_i                        v_i += relaxation r_i

rho_i u_i is a subgradient of h_i at z_i, and x is optimal for the multipliers rho_i (u_i + r_i). So
r_i is the primal residual and rho_i r_i the dual one. f holds the sums of squares, and what else
leaves the step in x a closed form: the fewer pieces are split off, the fewer iterations it takes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import norm_at_any_scale as norm
from frsvt._solvers.backtracking import UNBOUNDED
from frsvt._solvers.iteration import Divergence, Monitor
from frsvt._solvers.nuclear import NuclearNorm, Proximate
from frsvt._solvers.proximal import ratio
from frsvt._thresholding.outcome import Accuracy
from frsvt.model import _functions as functions
from frsvt.model._least_squares import LeastSquaresStep
from frsvt.model._linear import Values
from frsvt.model._pieces import Piece, Solution, Space, beyond_the_data, summary_of

_RELAXATION = 1.5
#: The error allowed in a proximal step, as a share of the latest residual.
_STEP_ERROR = 0.3
#: The bound on the error of the objective may be this multiple of the tolerance.
_GAP = 5.0
#: The dual residual times |x| overstates its part in that error by about this factor.
_DUAL_GAP = 30.0
#: With that part held to account, the dual residual may be this multiple of the tolerance.
_DUAL_SLACK = 10.0
#: By how much one residual may lag behind the other before the penalties are moved for it.
_LAG = 25.0
#: The penalties adapt every so many iterations, by at most this factor; after the last number,
#: ever more gently, or they and the iterates could chase each other for good.
_PERIOD, _MOST_CHANGE, _DAMPED_AFTER = 3, 5.0, 50
#: How far a penalty may stray from the others, relative to how they began. A long solve
#: gets more room, for the beginning may have been poor.
_SPREAD = 30.0
#: A problem that is not convex can cycle at a fixed penalty, so its logarithm grows by this.
_NONCONVEX_GROWTH = 0.2
#: Past this bound on the objective's relative error, the multipliers dwarf its gradient.
_DWARFED = 3.0
#: Constraints whose residual keeps within this factor stay as far apart.
_DRIFT = 1.05
_SAMPLE = 8192
_INFEASIBLE = (
    "the constraints cannot all be met: they stay as far apart while their multipliers grow "
    "without limit"
)


class _Split:
    """A piece that is split off, and its state."""

    def __init__(self, piece: Piece, v: Array) -> None:
        self.piece, self.v, self.rho = piece, v, 0.0
        self.found = Proximate(v, 0.0)
        #: The norms of b, of u and of r, and the largest that K x has had.
        self.offset = 0.0 if piece.constant is None else norm(piece.constant)
        self.multiplier = self.residual = self.largest = 0.0
        #: A bound on the length of a subgradient, or 0.
        self.slope = piece.weight * piece.function.largest_slope(v.shape)
        if v.size > _SAMPLE:
            self._places = np.sort(np.random.default_rng(0).integers(v.size, size=_SAMPLE))
        else:
            self._places = np.arange(v.size)
        self._before: tuple[Array, Array, float] | None = None

    def movements(self) -> tuple[float, float]:
        """How far z and u have moved since the last call, in the norm of rho, by a sample."""
        z, u = self.found.point.take(self._places), self.v.take(self._places)
        u -= z
        (old_z, old_u, old_rho), self._before = self._before or (z, u, self.rho), (z, u, self.rho)
        unit = math.sqrt(self.rho * self.v.size / len(self._places))
        return unit * norm(z - old_z), unit * norm(u - old_u * (old_rho / self.rho))


class _Residuals(NamedTuple):
    """Each is relative to the terms that it is the difference of."""

    primal: float = 1.0
    dual: float = 1.0
    #: The part of the dual residual that is rounding, which a lower penalty would shrink.
    rounding: float = 0.0
    #: A bound on the error of the objective, over `_GAP`, and the primal residual's part in it.
    gap: float = 1.0
    primal_gap: float = 1.0
    #: That of the step in x.
    inner: float = 1.0


class ADMM:
    """A solve. `multipliers` are those of an earlier one, which serve if they fit."""

    name = "ADMM"

    def __init__(
        self, pieces: Sequence[Piece], space: Space, multipliers: Sequence[tuple[float, Array]] = ()
    ) -> None:
        self._space, self._step = space, LeastSquaresStep(pieces, space)
        self._pieces, self._multipliers, self._splits = pieces, multipliers, list[_Split]()
        #: The residual in the norm of the penalties, and the logarithms of their relative changes.
        self._error, self._shares = math.inf, np.zeros(len(self._step.split))
        self._largest_objective = self._inflation = self._primal_before = 0.0
        self._objective_gradients = dict(self._step.gradients)
        self._largest_gradients = dict(self._step.gradients)

    def run(self, start: Values, monitor: Monitor, constant: float) -> Solution:
        x, splits = self._begin(self._space.flat(start)), self._splits
        verify, residuals, first = False, _Residuals(), len(monitor.history)
        multipliers, iterates = Divergence(drift=_DRIFT), Divergence()
        far = beyond_the_data(self._pieces)
        while True:
            self._take_proximal_steps(verify)
            if (done := len(monitor.history) - first) % _PERIOD == 0 and not verify:
                self._adapt_penalties(done, residuals, monitor.tol)
            x, value, inner = self._step.solve(x, self._targets(), self._error)
            for split in splits:
                r = split.piece.at(x) - split.found.point
                split.residual = norm(r) + split.piece.function.shortfall
                r *= _RELAXATION
                split.v += r
                del r
            value += sum(split.piece.weight * split.found.value for split in splits)
            residuals = self._residuals(x, value, inner, monitor.tol)

            largest = max((split.rho * split.multiplier for split in splits), default=0)
            if multipliers.is_seen(residuals.primal, largest) and residuals.primal > monitor.tol:
                monitor.failure = _INFEASIBLE
            elif iterates.is_seen(residuals.dual, abs(value)) and value < 0 and far < norm(x):
                monitor.failure = UNBOUNDED
            passes = monitor.accepts(max(residuals))
            unmet = "the last step is not checked yet" if passes and not verify else None
            summary = summary_of(split.found for split in splits)
            if monitor.record(max(residuals), value + constant, *summary, unmet):
                found = {split.piece: split.found for split in splits}
                return Solution(x, found, [(s.rho, s.v - s.found.point) for s in splits])
            verify = passes

    def _begin(self, x: Array) -> Array:
        pieces = self._step.split
        for piece in pieces:
            if isinstance(piece.function, functions.UserSmooth):
                piece.function.begin(piece.at(x))
        is_warm = [u.shape for _, u in self._multipliers] == [p.linear.shape for p in pieces]
        x = x if is_warm or x.any() else self._step.guess()
        self._splits += [_Split(piece, np.array(piece.at(x), order="C")) for piece in pieces]
        for split, (rho, u) in zip(
            self._splits, self._multipliers if is_warm else (), strict=False
        ):
            split.v += u if np.iscomplexobj(split.v) else u.real
            split.rho = rho
        if not is_warm:
            self._choose_first_penalties()
        self._step.set_penalties([split.rho for split in self._splits])
        return x

    def _choose_first_penalties(self) -> None:
        """Such that the first thresholds are high. A piece with no scale follows its neighbours."""
        for split in self._splits:
            function, size = split.piece.function, norm(split.v)
            if size <= 1e3 * self._space.epsilon * split.offset:  # The start fits it exactly.
                continue
            if isinstance(function, NuclearNorm):
                split.rho = 2 * split.piece.weight / (function.vanishing_step(split.v) or math.inf)
            else:
                split.rho = split.slope / size
        for split in self._splits * len(self._splits):
            split.rho = split.rho or self._matching_penalty(split, 0.0)
        for split in self._splits:
            split.rho = split.rho or self._matching_penalty(split, 0.1)
            gains = {leaf: math.sqrt(own) for leaf, own in split.piece.curvatures.items()}
            slopes = [
                split.slope,
                *(self._step.gradients[leaf] / gains[leaf] / 10 for leaf in gains),
            ]
            size = max(norm(split.v), split.offset) or 1.0
            split.rho = split.rho or (max(slopes) or split.piece.weight) / size

    def _matching_penalty(self, split: _Split, squares: float) -> float:
        """The rho at which it holds a leaf as the others do, and a share of the `squares`."""
        held = {leaf: squares * own for leaf, own in self._step.curvatures.items()}
        for other in self._splits:
            for leaf, own in other.piece.curvatures.items():
                held[leaf] += other.rho * own
        return max((held[leaf] / own for leaf, own in split.piece.curvatures.items()), default=0.0)

    def _take_proximal_steps(self, verify: bool) -> None:
        for split in self._splits:
            error = self._error / math.sqrt(split.rho)
            error = 0.1 * norm(split.v) if error == math.inf else error
            accuracy = Accuracy.of_step(_STEP_ERROR * error, last=verify)
            split.found = Proximate(split.v, 0.0)  # Frees the last z.
            split.found = split.piece.function.prox(
                split.v, split.piece.weight / split.rho, accuracy
            )

    def _adapt_penalties(self, done: int, residuals: _Residuals, tol: float) -> None:
        """The iteration's distance from the optimum is the sum of rho_i |z_i - z*_i|^2 and of
        rho_i |u_i - u*_i|^2, and shrinks fastest where the two are equal. Their recent movements
        stand in for them: all together set the level of the penalties, and each its own share.
        """
        primal, dual = np.reshape([split.movements() for split in self._splits], (-1, 2)).T
        if not (done and self._splits):
            return
        imbalance = _imbalance(math.hypot(*primal), math.hypot(*dual))
        damping, most = min(_DAMPED_AFTER / done, 1), math.log(_MOST_CHANGE)
        # Where the iterates spiral, any level looks right, and it would wander. The residuals
        # then show that it has gone too far, for one of them falls far behind the other.
        too_low = _imbalance(residuals.dual, residuals.primal) - math.log(_LAG)
        too_high = _imbalance(
            max(residuals.primal, residuals.primal_gap), residuals.dual
        ) - math.log(_LAG)
        level = imbalance / 2 * (damping if abs(imbalance) < 6 else 1)
        level += damping * (max(too_low, 0) - max(too_high, 0)) / 4
        level = min(max(level, -most), most)
        if residuals.rounding > max(tol / 2, residuals.primal):
            level = -most
        elif not all(split.piece.function.is_convex for split in self._splits):
            level = max(level, _NONCONVEX_GROWTH * (residuals.primal > tol))
        own = np.array(list(map(_imbalance, primal, dual))) - imbalance
        spread = math.log(_SPREAD * (1 + done / 200) ** 2)
        shares = self._shares + 0.3 * damping * np.clip(own, -2, 2)
        shares = np.clip(shares - shares.mean(), -spread, spread)
        for split, change in zip(self._splits, level + shares - self._shares, strict=True):
            split.rho *= math.exp(change)
            split.v -= split.found.point
            split.v /= math.exp(change)
            split.v += split.found.point
        self._shares = shares
        self._undo_inflation(level, residuals, tol)
        self._step.set_penalties([split.rho for split in self._splits])

    def _undo_inflation(self, level: float, residuals: _Residuals, tol: float) -> None:
        """Once the multipliers dwarf the objective, higher penalties only inflate them.

        That shows up constraints that cannot be met. If they close in after all, it is taken back,
        for the multipliers would need far longer to come down than to go up.
        """
        if residuals.primal_gap < _DWARFED:
            self._inflation, self._primal_before = 0.0, residuals.primal
            return
        self._inflation = max(self._inflation + level, 0.0)
        if residuals.primal < max(self._primal_before / _DRIFT, tol):
            for split in self._splits:
                split.rho /= math.exp(self._inflation)
            self._inflation, self._primal_before = 0.0, residuals.primal

    def _targets(self) -> Iterator[Array]:
        for split in self._splits:
            target = split.found.point - split.v
            # A norm that nothing pulls on has a multiplier of mere rounding, which is no scale.
            split.multiplier = max(norm(target), 1e-6 * split.slope / split.rho)
            target += split.found.point
            if split.piece.constant is not None:
                target -= split.piece.constant
            yield target

    def _residuals(self, x: Array, objective: float, inner: float, tol: float) -> _Residuals:
        """Where the terms of a difference vanish at the optimum, their largest size counts."""
        space = self._space
        sizes = {leaf: norm(x[own]) for leaf, own in space.slices.items()}
        # For each leaf: its dual residual, the rounding in that, and the gradients that act on it;
        # and the same times its size.
        forces, works = ({leaf: np.zeros(3) for leaf in space.leaves} for _ in range(2))
        primal = gap = multiplier = self._error = 0.0
        for split in self._splits:
            gains = {leaf: math.sqrt(own) for leaf, own in split.piece.curvatures.items()}
            reaches = split.piece.reaches(x, sizes)
            reach = sum(reaches.values())
            split.largest = max(split.largest, reach)
            scale = max(norm(split.found.point), split.offset, reach / 10, split.largest / 100)
            rounding = space.epsilon * scale
            # The gap holds a norm to account, so it can do with less here than a constraint.
            least = split.multiplier * (0.1 if split.slope else 1e-4)
            primal = max(primal, ratio(split.residual, max(scale, least)))
            slope = max(split.slope, split.rho * split.multiplier)
            gap += slope * max(split.residual - 30 * rounding, 0)
            own = split.rho * np.array([split.residual, rounding, split.multiplier])
            for leaf, gain in gains.items():
                forces[leaf] += gain * own
                works[leaf] += reaches[leaf] * own
                if not split.piece.function.is_constraint:
                    known = self._objective_gradients[leaf]
                    self._objective_gradients[leaf] = max(known, gain * slope)
            self._error = math.hypot(self._error, math.sqrt(split.rho) * split.residual)
            multiplier = math.hypot(multiplier, math.sqrt(split.rho) * split.multiplier)

        self._largest_objective = max(self._largest_objective, abs(objective))
        # An objective that is within its error of zero is no scale.
        floor = 1e-6 * self._largest_objective if abs(objective) <= 3 * gap else 0.0
        unit = _GAP * max(abs(objective), floor) or math.inf
        dual, noise, primal_gap = 0.0, 0.0, gap
        for leaf, (residual, rounding, gradient) in forces.items():
            largest = self._largest_gradients[leaf] = max(self._largest_gradients[leaf], gradient)
            floor = max(1e-6, 30 * space.epsilon / tol) * (largest or rounding / space.epsilon)
            scale = _DUAL_SLACK * max(gradient, floor)
            dual = max(dual, ratio(residual, scale))
            # Where constraints barely meet, their multipliers dwarf the gradient of the objective,
            # and only the objective itself gives a scale.
            work, rounded_work, _ = works[leaf] / _DUAL_GAP
            gap += max(work - 30 * rounded_work, 0)
            noise = max(noise, ratio(rounding, scale), tol * rounded_work / unit)
            if primal <= tol and (pull := self._objective_gradients[leaf]):
                noise = max(noise, rounding / pull / _DUAL_SLACK**2)  # It must still be felt.
        inner = ratio(inner, max(multiplier, self._error / tol))
        return _Residuals(primal, dual, noise, gap / unit, primal_gap / unit, inner)


def _imbalance(primal: float, dual: float) -> float:
    """The logarithm of their ratio, within limits."""
    return math.log(min(max(ratio(dual, primal), 1e-4), 1e4)) if primal or dual else 0.0
