"""Affine expressions of variables, which index and broadcast as NumPy's arrays do."""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.stored.codec import Stored
from frsvt._base.types import Array
from frsvt._linalg.dense import adjoint as conjugate_transpose
from frsvt.model import _numpy
from frsvt.model._linear import Leaf, Linear, Map, Values

Function = Callable[[Array], Any]


class Expression:
    """A linear map of the variables, plus a constant of its shape or None."""

    # NumPy and pandas then leave `array + expression` to us.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, linear: Linear, constant: Array | None = None) -> None:
        self._linear, self._constant = linear, constant

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its value."""
        return self._linear.shape

    @property
    def ndim(self) -> int:
        """The number of its axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of its entries."""
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its value. The precision is that of the variables, whatever the data's is."""
        is_complex = self._constant is not None and self._constant.dtype.kind == "c"
        return np.result_type(self._linear.dtype, 1j) if is_complex else self._linear.dtype

    def __add__(self, other: Any) -> "Expression":
        if getattr(other, "is_objective", False):
            return NotImplemented
        if isinstance(other, Expression):
            shape = _common_shape(self.shape, other.shape)
            first, second = self._broadcast(shape), other._broadcast(shape)
            total = Expression(first._linear.plus(second._linear), first._constant)
            return total if second._constant is None else total._shifted(second._constant)
        return self._shifted(self._data(other))

    def __mul__(self, other: Any) -> "Expression":
        if checks.is_sparse(other) and scipy.sparse.isspmatrix(other):
            raise TypeError("* with a sparse matrix is ambiguous; write @, or pass it as an array")
        factor = self._data(other)
        if factor.ndim == 0:
            constant = None if self._constant is None else factor * self._constant
            return Expression(self._linear.times(factor.item()), constant)
        conjugate, shape = factor.conj(), _common_shape(self.shape, factor.shape)
        return self._broadcast(shape)._mapped(
            lambda x: factor * x, lambda y: conjugate * y, shape, factor.dtype
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expression":
        return self * -1

    def __pos__(self) -> "Expression":
        return self

    def __sub__(self, other: Any) -> "Expression":
        is_ours = isinstance(other, Expression) or getattr(other, "is_objective", False)
        return self + -other if is_ours else self._shifted(-self._data(other))

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def __truediv__(self, other: Any) -> "Expression":
        if not (divisor := self._data(other)).all():
            raise ZeroDivisionError("an expression is divided by data that holds a zero")
        return self * (1 / divisor)

    def __matmul__(self, other: Any) -> "Expression":
        matrix = self._matrix(other)
        if self.shape[-1:] != matrix.shape[:1]:
            raise ValueError(f"shapes {self.shape} and {matrix.shape} do not fit in a product by @")
        return self._along(matrix.T, self.ndim - 1)

    def __rmatmul__(self, other: Any) -> "Expression":
        matrix, axis = self._matrix(other), max(self.ndim - 2, 0)
        if matrix.shape[-1:] != self.shape[axis : axis + 1]:
            raise ValueError(f"shapes {matrix.shape} and {self.shape} do not fit in a product by @")
        return self._along(matrix, axis)

    def __getitem__(self, key: Any) -> "Expression":
        shape, parts = self.shape, key if isinstance(key, tuple) else (key,)
        if any(isinstance(part, Expression | Constraint) for part in parts):
            raise TypeError("an index must be known beforehand, and cannot depend on a variable")
        if all(part is None or part is ... or isinstance(part, slice) for part in parts):
            picked = np.broadcast_to(0, shape)[key].shape

            def gather(x: Array) -> Array:
                return x[key]

            def scatter(y: Array, total: Array) -> None:
                total[key] += y

        else:
            positions = np.arange(self.size).reshape(shape)[key].copy()
            picked = positions.shape

            def gather(x: Array) -> Array:
                return x.take(positions)

            def scatter(y: Array, total: Array) -> None:
                np.add.at(total.reshape(-1), positions.reshape(-1), y.reshape(-1))

        def adjoint(y: Array) -> Array:
            scatter(y, total := np.zeros(shape, y.dtype))
            return total

        return self._mapped(gather, adjoint, picked, scatter=scatter)

    def reshape(self, *shape: Any) -> "Expression":
        """The same entries in another shape, in C order as in NumPy."""
        old, new = self.shape, np.empty(self.shape, []).reshape(*shape).shape
        return self._mapped(lambda x: x.reshape(new), lambda y: y.reshape(old), new)

    def transpose(self, *axes: Any) -> "Expression":
        """With its axes in this order; by default in reverse."""
        order = np.empty(range(self.ndim), []).transpose(*axes).shape
        back, shape = np.argsort(order).tolist(), tuple(self.shape[axis] for axis in order)
        return self._mapped(lambda x: x.transpose(order), lambda y: y.transpose(back), shape)

    @property
    def T(self) -> "Expression":
        """The transpose, without conjugation."""
        return self.transpose()

    @property
    def real(self) -> "Expression":
        """The real part."""
        if self.dtype.kind != "c":
            return self
        own = self._linear
        part = Map(own, np.real, lambda y: y.astype(own.dtype), is_complex=False)
        constant = None if self._constant is None else self._constant.real
        return Expression(Linear({part: 1.0}, self.shape, np.finfo(own.dtype).dtype), constant)

    @property
    def imag(self) -> "Expression":
        """The imaginary part."""
        return (self * -1j).real

    def conj(self) -> "Expression":
        """The complex conjugate."""
        return self._mapped(np.conj, np.conj, self.shape)

    def sum(self, axis: Any = None, keepdims: bool = False) -> "Expression":
        """The sum along an axis or several; by default of all entries."""
        old, axes = self.shape, axes_of(axis, self.ndim)
        kept = tuple(1 if each in axes else length for each, length in enumerate(old))
        shape = (
            kept if keepdims else tuple(old[each] for each in range(len(old)) if each not in axes)
        )
        return self._mapped(
            lambda x: x.sum(axes).reshape(shape),
            lambda y: np.broadcast_to(y.reshape(kept), old),
            shape,
        )

    def mean(self, axis: Any = None, keepdims: bool = False) -> "Expression":
        """The mean along an axis or several; by default of all entries."""
        total = self.sum(axis, keepdims)
        return total * (total.size / self.size)

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, "zero")

    def __ge__(self, other: Any) -> "Constraint":
        return self._bounded(other, 1)

    def __le__(self, other: Any) -> "Constraint":
        return self._bounded(other, -1)

    __hash__ = object.__hash__

    def _refuse_relation(self, _: Any) -> NoReturn:
        raise TypeError("a constraint is written with ==, <= or >=; a strict one has no optimum")

    __lt__ = __gt__ = __ne__ = _refuse_relation

    def _refuse_function(self, *_: Any) -> NoReturn:
        raise TypeError(
            "that is not affine in the variables; for squares use sum_squares, for moduli l1, "
            "and for any other function smooth or proximal"
        )

    __abs__ = __pow__ = __rpow__ = __rtruediv__ = _refuse_function

    def __rshift__(self, _: Any) -> NoReturn:
        raise TypeError("a semidefinite constraint is written psd(A - B)")

    __lshift__ = __rrshift__ = __rlshift__ = __rshift__

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return _numpy.call(function, Expression, args, kwargs)

    def __bool__(self) -> NoReturn:
        raise TypeError("an expression has no value yet; after r = solve(...), it is r[expression]")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.shape}, dtype={self.dtype})"

    def _value(self, values: Values) -> Array:
        """A new array."""
        value = self._linear(values)
        return np.array(value if self._constant is None else value + self._constant, self.dtype)

    def _substituted(self, leaf: Leaf, other: "Expression") -> "Expression":
        if leaf not in (leaves := self._linear.leaves()):
            return self
        result = Expression(self._linear.substituted(leaf, other._linear), self._constant)
        if other._constant is None:
            return result
        zeros = {each: np.zeros(each.shape, each.dtype) for each in leaves}
        return result._shifted(self._linear(zeros | {leaf: other._constant}))

    def _data(self, value: Any, *, allow_inf: bool = False) -> Array:
        """A checked copy, in the precision of the variables."""
        if isinstance(value, Expression):
            raise TypeError("a product or a quotient of variables is not affine; one must be data")
        array = checks.as_array(value, "the data", ndim=None, allow_complex=True)
        precision = np.result_type(np.finfo(self.dtype).dtype, 1j if np.iscomplexobj(array) else 1)
        with np.errstate(over="ignore"):
            array = array.astype(precision)
        if (is_bad := np.isnan(array) if allow_inf else ~np.isfinite(array)).any():
            at = np.unravel_index(np.argmax(is_bad), array.shape)
            where = f" at {list(map(int, at))}" if at else ""
            raise ValueError(
                f"the data holds {array[at]}{where}; to leave missing values out, pick the known "
                "ones first, as in X[known] - data[known]"
            )
        return array

    def _matrix(self, value: Any) -> Any:
        if checks.is_operator(value):
            raise TypeError("an operator is applied by apply(operator, expression), and not by @")
        if not checks.is_sparse(value):
            checks.check_shape((array := self._data(value)).shape, "a factor of @", (1, 2))
            return array
        matrix = scipy.sparse.csr_array(value, copy=True)
        matrix.data = self._data(matrix.data) if matrix.nnz else matrix.data.astype(self.dtype)
        return matrix

    def _along(self, matrix: Any, axis: int) -> "Expression":
        """`matrix` times each fibre along `axis`. A vector takes the axis away."""
        before, after = self.shape[:axis], self.shape[axis + 1 :]
        if matrix.ndim == 1:
            return self._along(matrix.reshape(1, -1), axis).reshape(before + after)

        def times(factor: Any) -> Function:
            def product(x: Array) -> Array:
                if isinstance(factor, np.ndarray):
                    return factor @ x if after else x @ factor.T
                fibres = np.moveaxis(x, axis, 0).reshape(x.shape[axis], -1)
                return np.moveaxis((factor @ fibres).reshape(-1, *before, *after), 0, axis)

            return product

        shape = (*before, matrix.shape[0], *after)
        return self._mapped(times(matrix), times(conjugate_transpose(matrix)), shape, matrix.dtype)

    def _mapped(
        self,
        forward: Function,
        adjoint: Function,
        shape: tuple[int, ...],
        dtype: Any = np.float32,
        scatter: Callable[[Array, Array], None] | None = None,
    ) -> "Expression":
        """`dtype` is that of the map's own numbers."""
        checks.check_shape(shape, "the expression", None)
        dtype = np.result_type(self._linear.dtype, dtype)
        part = Map(self._linear, forward, adjoint, dtype.kind == "c", scatter)
        constant = None if self._constant is None else np.asarray(forward(self._constant))
        return Expression(Linear({part: 1.0}, shape, dtype), constant)

    def _broadcast(self, shape: tuple[int, ...]) -> "Expression":
        if (old := self.shape) == shape:
            return self
        padded = (1,) * (len(shape) - len(old)) + old
        axes = tuple(axis for axis, length in enumerate(padded) if length == 1)
        return self._mapped(
            lambda x: np.broadcast_to(x, shape), lambda y: y.sum(axes).reshape(old), shape
        )

    def _shifted(self, data: Array) -> "Expression":
        whole = self._broadcast(_common_shape(self.shape, data.shape))
        constant = data if whole._constant is None else whole._constant + data
        return Expression(whole._linear, np.broadcast_to(constant, whole.shape))

    def _bounded(self, other: Any, sign: int) -> "Constraint":
        if isinstance(other, Expression):
            return (self - other)._bounded(0, sign)
        limit = self._data(other, allow_inf=True)
        if self.dtype.kind == "c" or limit.dtype.kind == "c":
            raise TypeError("complex numbers have no order, so <= and >= need real sides")
        if np.any(limit == sign * np.inf):
            raise ValueError(f"no number is {'at least inf' if sign > 0 else 'at most -inf'}")
        whole = self._broadcast(_common_shape(self.shape, limit.shape))
        limit = limit if whole._constant is None else limit - whole._constant
        return Constraint(Expression(whole._linear), "at least" if sign > 0 else "at most", limit)


class Variable(Stored, Expression):
    """An unknown array. Sums, products with data, indexing and `apply` make expressions of it.

    Args:
        shape: Any shape; () for a number.
        dtype: float, complex, or their forms in single precision.

    Returns:
        An expression. ``r[X]`` is its value in the result of `solve`.

    Raises:
        ValueError: A length is not positive.
        TypeError: `shape` does not hold integers, or `dtype` is no floating-point type.
        MemoryError: It is too large to be solved for on this machine.

    Examples:
        >>> import numpy as np
        >>> from frsvt import model as m
        >>> x, i = m.Variable(5, dtype=complex), np.arange(3)
        >>> x[i[:, None] + i]  # A Hankel matrix
        Expression((3, 3), dtype=complex128)

    References:
        Diamond and Boyd, "Matrix-free convex optimization modeling", in Optimization and Its
        Applications in Control and Data Sciences, 2016.
    """

    def __init__(self, shape: Any = (), dtype: Any = float) -> None:
        lengths = shape if isinstance(shape, tuple | list) else (shape,)
        lengths = tuple(checks.as_count(each, "a length of shape", minimum=1) for each in lengths)
        if (dtype := np.dtype(dtype)).char not in "fdFD":
            raise TypeError(f"dtype must be float, complex, float32 or complex64, not {dtype}")
        size = 8 * math.prod(lengths) * dtype.itemsize
        require_memory(size, f"a solve for a variable of shape {lengths}", "use a smaller one")
        self._leaf, self._constant = Leaf(uuid.uuid4().hex, lengths, dtype), None

    @property
    def _linear(self) -> Linear:  # type: ignore[override]
        return Linear.of(self._leaf)


@dataclass(frozen=True, eq=False)
class Constraint:
    """What `==`, `<=`, `>=` and `psd` give."""

    expression: Expression
    relation: Literal["zero", "at least", "at most", "semidefinite"]
    limit: Array | None = None

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a constraint has no truth value; write a <= X <= b as two: [X >= a, X <= b]"
        )


def as_expression(value: Any) -> Expression:
    if not isinstance(value, Expression):
        raise TypeError(f"expected an expression of variables, not {type(value).__name__}")
    return value


def axes_of(axis: Any, ndim: int) -> tuple[int, ...]:
    return np.lib.array_utils.normalize_axis_tuple(range(ndim) if axis is None else axis, ndim)


def _common_shape(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(first, second)
    except ValueError:
        raise ValueError(f"the shapes {first} and {second} do not broadcast together") from None
