"""The terms of an objective, and their sums with weights."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._solvers.backtracking import Smooth
from frsvt._solvers.nuclear import NuclearNorm
from frsvt._thresholding.shrinkage import as_weights
from frsvt.model import _functions as functions
from frsvt.model._expressions import Constraint, Expression, as_expression, axes_of


@dataclass(frozen=True, eq=False)
class Term:
    """weight * function(expression)."""

    function: functions.Function
    expression: Expression
    weight: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Objective:
    """A sum of terms, and a constant."""

    terms: tuple[Term, ...]
    constant: float = 0.0

    is_objective = True
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Objective":
        other = as_objective(other)
        return Objective(self.terms + other.terms, self.constant + other.constant)

    def __mul__(self, weight: Any) -> "Objective":
        if isinstance(weight, Objective | Expression):
            raise TypeError("a term can be multiplied only by a number")
        if getattr(weight, "shape", ()):
            raise TypeError(
                "the weight of a term is one number; weigh entries inside it: l1(w * X)"
            )
        weight = checks.as_number(weight, "the weight of a term")
        terms = tuple(replace(term, weight=weight * term.weight) for term in self.terms)
        return Objective(terms, weight * self.constant)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> "Objective":
        return self * (1 / checks.as_number(divisor, "the divisor of a term", strict=True))

    def __sub__(self, other: Any) -> "Objective":
        return self + -other

    def __neg__(self, *_: Any) -> NoReturn:
        raise ValueError("a term cannot have a negative weight: the problem would not be convex")

    __rsub__ = __neg__

    def _refuse_bound(self, _: Any) -> NoReturn:
        raise TypeError(
            "a constraint compares affine expressions, and not terms; give the term a weight in "
            "the objective, or write the projection onto its ball for proximal"
        )

    __le__ = __ge__ = __eq__ = _refuse_bound

    def __repr__(self) -> str:
        return " + ".join(
            f"{term.weight:g} * {type(term.function).__name__}({term.expression!r})"
            for term in self.terms
        )


def as_objective(value: Any) -> Objective:
    """A number, or a real expression of one entry, is one too."""
    if isinstance(value, Objective):
        return value
    if isinstance(value, Expression):
        if value.size != 1 or value.dtype.kind == "c":
            raise TypeError(
                f"an objective is one real number, and {value!r} is not; take its .real, or put it "
                "into a term, such as nuclear, l1 or sum_squares"
            )
        return _of(functions.Inner(1.0), value)
    if isinstance(value, Constraint):
        raise TypeError("a constraint is no term; pass it as solve(objective, [constraint])")
    if not isinstance(value, numbers.Real):
        raise TypeError(f"an objective is a sum of terms, and not {type(value).__name__}")
    return Objective((), checks.as_number(value, "a constant", minimum=-float("inf")))


def _of(function: functions.Function, expression: Expression) -> Objective:
    return Objective((Term(function, as_expression(expression)),))


def nuclear(expression: Expression, weights: Any = None, keep: int = 0) -> Objective:
    """The nuclear norm: the sum of the singular values. Of a stack (..., m, n), the sum over it.

    Args:
        expression: A matrix, or a stack of them.
        weights: One factor on each of the min(m, n) singular values, largest value first. The term
            is convex only if they never rise.
        keep: Leave this many of the largest singular values out. Not convex.

    Returns:
        A term.

    Raises:
        ValueError: `expression` has fewer than 2 axes, or `weights` does not fit it.
        TypeError: It is no expression.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> X = m.Variable((2, 2))
        >>> m.solve(m.sum_squares(X - np.diag([3, 1])) / 2 + 2 * m.nuclear(X)).factors(X).s.round(3)
        array([1.])

    References:
        Oh, Matsushita, Tai and Kweon, "Fast randomized singular value thresholding for low-rank
        optimization", IEEE TPAMI, 2018.
    """
    if len(shape := as_expression(expression).shape) < 2:
        raise ValueError(f"nuclear needs a matrix or a stack of them, but the shape is {shape}")
    weights, keep = as_weights(weights, min(shape[-2:])), checks.as_count(keep, "keep")
    return _of(NuclearNorm(weights, keep), expression)


def l1(expression: Expression, axis: Any = None) -> Objective:
    """The sum of the moduli, which makes entries zero.

    Args:
        expression: Of any shape.
        axis: Add up the Euclidean lengths along this axis, or these, instead. With 0, whole
            columns of a matrix become zero.

    Returns:
        A term.

    Raises:
        ValueError: There is no such axis.
        TypeError: `expression` is none.

    Examples:
        >>> from frsvt import model as m
        >>> x = m.Variable(2)
        >>> m.solve(m.sum_squares(x - [3, 0.5]) / 2 + m.l1(x))[x].round(3)
        array([2., 0.])

    References:
        Yuan and Lin, "Model selection and estimation in regression with grouped variables", JRSS B,
        2006.
    """
    axes = () if axis is None else axes_of(axis, as_expression(expression).ndim)
    return _of(functions.L1Norm(axes), expression)


def sum_squares(expression: Expression) -> Objective:
    """The sum of the squared moduli. As in cvxpy, it is not halved.

    Returns:
        A term.

    Raises:
        TypeError: `expression` is none.

    Examples:
        >>> from frsvt import model as m
        >>> x = m.Variable()
        >>> round(m.solve(m.sum_squares(x - [1, 3])).objective, 3)
        2.0

    References:
        Parikh and Boyd, "Proximal algorithms", Foundations and Trends in Optimization, 2014.
    """
    return _of(functions.SumSquares(), expression)


def smooth(fun: Smooth, expression: Expression) -> Objective:
    """A smooth convex function of your own.

    Args:
        fun: Takes the value of the expression, and returns the function and its gradient, as for
            `frsvt.minimize`. It may return inf outside its domain; if that leaves out zero, give
            `solve` a `start`.
        expression: Of any shape.

    Returns:
        A term.

    Raises:
        TypeError: `fun` is no function, or `expression` is none.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> x = m.Variable()
        >>> m.solve(m.smooth(lambda v: (np.exp(v) - 3 * v, np.exp(v) - 3), x))[x].round(3)
        np.float64(1.099)

    References:
        Parikh and Boyd, "Proximal algorithms", Foundations and Trends in Optimization, 2014.
    """
    _check_callable(fun=fun)
    return _of(functions.UserSmooth(fun, as_expression(expression).shape), expression)


def proximal(
    value: Callable[[Array], float], prox: Callable[[Array, float], Array], expression: Expression
) -> Objective:
    """A convex function of your own, which need not be smooth, by its proximal operator.

    Args:
        value: Takes the value of the expression, and returns the function. For a constraint, 0.
        prox: ``prox(v, step)`` is the z that minimises  step * value(z) + |z - v|^2 / 2.
        expression: Of any shape.

    Returns:
        A term.

    Raises:
        TypeError: `value` or `prox` is no function, or `expression` is none.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> x = m.Variable(2)
        >>> in_ball = m.proximal(lambda z: 0, lambda v, _: v / max(np.linalg.norm(v), 1), x)
        >>> m.solve(m.sum_squares(x - [3, 4]) + in_ball)[x].round(3)
        array([0.6, 0.8])

    References:
        Parikh and Boyd, "Proximal algorithms", Foundations and Trends in Optimization, 2014.
    """
    _check_callable(value=value, prox=prox)
    return _of(functions.UserProximal(value, prox, as_expression(expression).shape), expression)


def psd(expression: Expression) -> Constraint:
    """The constraint that a square matrix is Hermitian (symmetric) and positive semidefinite.

    Returns:
        A constraint. ``r.factors(expression)`` has its eigenvectors and eigenvalues.

    Raises:
        ValueError: `expression` is not a square matrix.
        TypeError: It is no expression.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> X = m.Variable((2, 2))
        >>> m.solve(m.sum_squares(X - np.diag([2, -1])), [m.psd(X)]).factors(X).s.round(3)
        array([2.])

    References:
        Goulart, Nakatsukasa and Rontsis, "Accuracy of approximate projection to the semidefinite
        cone", Linear Algebra and its Applications, 2020.
    """
    shape = as_expression(expression).shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"psd needs a square matrix, but the shape is {shape}")
    return Constraint(expression, "semidefinite")


def _check_callable(**named: Any) -> None:
    for name, function in named.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
