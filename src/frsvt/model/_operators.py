"""A user's own linear operator, as a part of an expression."""

from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array
from frsvt._linalg.adjoints import check_adjoint, probe
from frsvt.model._expressions import Expression, Function, as_expression
from frsvt.model._linear import Linear, Map


def apply(operator: Any, expression: Expression, *, adjoint: Function | None = None) -> Expression:
    """A linear operator of your own, applied to an expression. Its adjoint gets a dot test.

    Args:
        operator: A `LinearOperator` of SciPy or PyLops, which acts on the flattened expression; or
            a function from an array of the expression's shape to any array.
        expression: What it acts on.
        adjoint: With a function: its adjoint, which for an inverse FFT needs ``norm="ortho"``.

    Returns:
        An expression: a vector for a `LinearOperator`, and else of the shape that it returns.

    Raises:
        ValueError: The shapes do not fit, the result is not finite, or the dot test fails.
        TypeError: The adjoint is missing.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> m.apply(np.cumsum, m.Variable(4), adjoint=lambda y: np.cumsum(y[::-1])[::-1]).shape
        (4,)

    References:
        Claerbout, "Earth Soundings Analysis: Processing versus Inversion", Blackwell, 1992.
    """
    expression = as_expression(expression)
    if (
        checks.is_operator(operator)
        or checks.is_sparse(operator)
        or isinstance(operator, np.ndarray)
    ):
        if adjoint is not None:
            raise TypeError("a LinearOperator brings its own adjoint; leave adjoint out")
        if len(operator.shape) != 2 or operator.shape[1] != expression.size:
            raise ValueError(
                f"the operator has shape {operator.shape}, but the expression of shape "
                f"{expression.shape} has {expression.size} entries"
            )
        if not checks.is_operator(operator):
            return operator @ expression.reshape(-1)
        operator, adjoint, expression = operator.matvec, operator.rmatvec, expression.reshape(-1)
    elif not (callable(operator) and callable(adjoint)):
        raise TypeError("pass a LinearOperator, or a function and its adjoint as adjoint=")

    dtype = expression.dtype
    forward, image = _guarded(operator, probe(expression.shape, dtype))
    backward, _ = _guarded(adjoint, image)
    check_adjoint(forward, backward, expression.shape, dtype, "the operator")
    part = Map(expression._linear, forward, backward, np.iscomplexobj(image))
    constant = None if expression._constant is None else forward(expression._constant)
    return Expression(Linear({part: 1.0}, image.shape, image.dtype), constant)


def _guarded(function: Any, sample: Array) -> tuple[Function, Array]:
    """With copies only if it writes to its argument, or reuses its result; and its answer."""
    given, argument_type = sample.copy(), sample.dtype
    try:
        first, second = np.asarray(function(given)), function(sample.copy())
    except NotImplementedError:
        raise TypeError("the operator must define an adjoint, as rmatvec") from None
    writes, reuses = not np.array_equal(given, sample), np.may_share_memory(first, second)
    result_type = np.result_type(sample.real.dtype, 1j if np.iscomplexobj(first) else 1)

    def call(x: Array) -> Array:
        answer = function(np.array(x, argument_type, order="C", copy=writes or None))
        return np.array(answer, result_type, copy=reuses or None)

    return call, first.astype(result_type)
