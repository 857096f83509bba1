"""Arrays of other libraries (PyTorch, CuPy, JAX), through the array API standard.

A large array stays in its library and on its device. Factors of its short side are small, and live
in NumPy, where LAPACK works on them. These functions are where the two meet, and they pass NumPy
arrays, sparse matrices and operators straight through.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from frsvt._base.types import Array, Matrix
from frsvt._linalg.temporaries import temporary

_TYPE_NAMES = (
    *("float64", "float32", "complex128", "complex64", "bool"),
    *(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)),
)
#: Whether products in single precision keep fewer digits than their type has.
_REDUCED_PRECISION = ContextVar("reduced_precision", default=False)


def _is_instance(value: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def is_dask(value: object) -> bool:
    return _is_instance(value, "dask.array", "Array")


def is_foreign(value: object) -> bool:
    """Whether `value` is an array in the memory of another library."""
    if isinstance(value, np.ndarray | np.generic | float | int):
        return False
    return (
        hasattr(value, "__array_namespace__")
        or _is_instance(value, "torch", "Tensor")
        or _is_instance(value, "cupy", "ndarray")
    ) and hasattr(value, "__dlpack__")


def namespace(array: Matrix) -> Any:
    """The module whose functions take `array`."""
    if not is_foreign(array):
        return np
    import array_api_compat

    return array_api_compat.array_namespace(array)


def dtype_of(array: Matrix) -> np.dtype[Any]:
    """The type of the entries, as NumPy names it."""
    if not is_foreign(array):
        return np.dtype(array.dtype)
    xp = namespace(array)
    names = (name for name in _TYPE_NAMES if array.dtype == getattr(xp, name, "none"))
    return np.dtype(next(names, "float16"))  # What the standard leaves out are the short floats.


def device_of(array: Matrix) -> Any:
    """Where to put an array that is to meet this one. None leaves that to the library."""
    is_sharded = _is_instance(array, "jax", "Array") and len(array.devices()) > 1
    return None if is_sharded else array.device


def has_double(array: Matrix) -> bool:
    """Some devices have no double precision, and nor has JAX unless it is turned on."""
    if not is_foreign(array):
        return True
    info = namespace(array).__array_namespace_info__()
    return "float64" in info.dtypes(device=device_of(array), kind="real floating")


def in_precision(rows: Matrix, dtype: np.dtype[Any], role: str | None = None) -> Matrix:
    """Dense `rows` as `dtype`, or as near as the device has. Any other matrix is left alone.

    With a `role`, a copy may be a `temporary`.
    """
    if isinstance(rows, np.ndarray):
        if role is None or rows.dtype == dtype or not rows.flags.c_contiguous:
            return rows.astype(dtype, copy=False)
        np.copyto(copy := temporary(role, rows.shape, dtype), rows)
        return copy
    if not is_foreign(rows) or dtype_of(rows) == dtype:
        return rows
    name = dtype.name
    if not has_double(rows):
        name = {"float64": "float32", "complex128": "complex64"}.get(name, name)
    xp = namespace(rows)
    return xp.astype(rows, getattr(xp, name), copy=False)


def beside(small: Array, rows: Matrix) -> Matrix:
    """`small` in the library, on the device and in the type of `rows`, if those are foreign."""
    if not is_foreign(rows):
        return small
    small = np.require(small, dtype_of(rows), ["C", "W"])
    # An axis of length 1 counts as contiguous with a negative stride too, which PyTorch refuses.
    small = small.copy() if min(small.strides, default=0) < 0 else small
    return namespace(rows).asarray(small, device=device_of(rows))


def times(rows: Matrix, small: Array, role: str | None = None) -> Matrix:
    """The product of a block of rows and a small factor, where the block lives.

    With a `role`, it is a `temporary`.
    """
    if not isinstance(rows, np.ndarray):
        return dot(rows, beside(small, rows))
    layout = (len(rows), small.shape[1]), np.result_type(rows, small)
    product = np.empty(*layout) if role is None else temporary(role, *layout)
    pieces = strips(rows, small.shape[1])
    multiply = _routine(rows, small) if len(pieces) == 1 else np.dot
    for piece in pieces:
        multiply(rows[piece], small, out=product[piece])
    return product


def _routine(left: Array, right: Array) -> Any:
    """For `left @ right`, without the two slow cases of NumPy's operator.

    It does not call BLAS for an inner dimension of 0 or 1, and it holds the GIL if the result has
    500 entries or fewer. `np.dot` does neither, but takes a pass to clear its result.
    """
    return np.dot if len(right) <= 1 or len(left) * right.shape[1] <= 500 else np.matmul


def dot(left: Matrix, right: Matrix) -> Matrix:
    """`left @ right`, as fast and as accurate as the library allows."""
    if type(left) is type(right) is np.ndarray:
        return _routine(left, right)(left, right)
    if _REDUCED_PRECISION.get() and is_foreign(left):
        wide = np.result_type(dtype := dtype_of(left), float)
        return in_precision(in_precision(left, wide) @ in_precision(right, wide), dtype)
    return left @ right


@contextmanager
def full_products(model: Matrix, *, reduced_precision: bool = False) -> Iterator[None]:
    """Keep every digit in products of arrays like `model`, which their library may be set to drop.

    PyTorch's setting for TF32 is global to the process, so it is not ours to change. Where such a
    setting gives `reduced_precision`, `dot` takes the products in double precision.
    """
    with ExitStack() as stack:
        if _is_instance(model, "jax", "Array"):
            stack.enter_context(sys.modules["jax"].default_matmul_precision("highest"))
        elif _is_instance(model, "torch", "Tensor"):
            stack.enter_context(sys.modules["torch"].autocast(model.device.type, enabled=False))
        stack.callback(_REDUCED_PRECISION.reset, _REDUCED_PRECISION.set(reduced_precision))
        yield


def has_reduced_precision(model: Matrix) -> bool:
    """Whether the device of `model` rounds the factors of a product in single precision."""
    # Large enough for the units that do so; times the identity, no other rounding takes place.
    probe = np.random.default_rng(0).uniform(1, 2, (64, 64)).astype(np.float32)
    left, right = (of_kind(factor, model) for factor in (probe, np.eye(64, dtype=np.float32)))
    with full_products(model):
        return bool(np.abs(to_numpy(left @ right) - probe).max() > 1e-6)


def strips(rows: Matrix, width: int) -> list[slice]:
    """The pieces in which to multiply `rows` by a factor of `width` columns.

    A thin product is mostly the repacking of its large factor. OpenBLAS skips that below a million
    multiplications, and then runs up to three times as fast.
    """
    m, n = rows.shape
    height = 10**6 // max(n * width, 1) // 4 * 4
    is_plain = isinstance(rows, np.ndarray) and rows.dtype.kind == "f" and rows.flags.c_contiguous
    if not is_plain or width > 32 or not 12 <= height < m:
        return [slice(0, m)]
    return [slice(start, start + height) for start in range(0, m, height)]


def to_numpy(array: Matrix) -> Any:
    """A small array of any library, in NumPy."""
    if not is_foreign(array):
        return array
    if _is_instance(array, "torch", "Tensor"):
        return array.numpy(force=True)
    if _is_instance(array, "cupy", "ndarray"):
        return array.get()
    if _is_instance(array, "jax", "Array"):
        return np.array(array)
    return np.from_dlpack(array, device="cpu").copy()


def of_kind(array: Matrix, model: object) -> Matrix:
    """`array` as the kind of array that `model` is, on its device, and in its own type."""
    if not isinstance(array, np.ndarray):
        return array
    if is_dask(model):
        # Dask would copy an array in order to name it, and then copy it again.
        return sys.modules["dask.array"].from_array(_Uncopied(array), name=False, meta=np.ndarray)
    if is_foreign(model):
        return namespace(model).asarray(array.copy(), device=device_of(model))
    return array


class _Uncopied:
    def __init__(self, array: Array) -> None:
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> Array:
        return np.array(self.array[index])

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.array,)
