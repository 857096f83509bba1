"""NumPy's own functions on expressions, such as np.hstack and np.trace."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frsvt._base.types import Array

#: These only move entries about, and fill in zeros.
_REARRANGING = {
    *(np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.block, np.tile),
    *(np.diag, np.diagonal, np.triu, np.tril, np.roll, np.flip, np.repeat, np.take),
    *(np.reshape, np.ravel, np.transpose, np.moveaxis, np.swapaxes, np.squeeze, np.expand_dims),
}
_BY_METHODS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.sum: lambda a, axis=None, keepdims=False: a.sum(axis, keepdims),
    np.mean: lambda a, axis=None, keepdims=False: a.mean(axis, keepdims),
    np.trace: lambda a, offset=0, axis1=0, axis2=1: np.diagonal(a, offset, axis1, axis2).sum(-1),
    np.real: lambda a: a.real,
    np.imag: lambda a: a.imag,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
}


def call(function: Any, kind: type, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`kind` is the class of expressions."""
    if function in _BY_METHODS:
        return _BY_METHODS[function](*args, **kwargs)
    if function not in _REARRANGING or not args:
        raise TypeError(
            f"np.{function.__name__} does not take an expression; if it is linear, write it with "
            "@ and indexing, or as apply(function, expression, adjoint=...)"
        )
    # The function is shown the entries' numbers, from 1, and so says where each one goes.
    sources: list[tuple[int, Any]] = []

    def numbered(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [numbered(each) for each in given]
        first = sources[-1][0] + sources[-1][1].size if sources else 1
        sources.append((first, source := given if isinstance(given, kind) else np.asarray(given)))
        return np.arange(first, first + source.size).reshape(source.shape)  # type: ignore[attr-defined]

    numbers = function(numbered(args[0]), *args[1:], **kwargs)
    parts = [_placed(source, numbers - first) for first, source in sources]
    return sum(parts[1:], parts[0])


def _placed(source: Any, positions: Array) -> Any:
    """The entries of `source` at these flat positions, and 0 where one is out of its range."""
    is_own = (positions >= 0) & (positions < source.size)
    picked = source.reshape(-1)[np.where(is_own, positions, 0)]
    return picked if is_own.all() else picked * is_own
