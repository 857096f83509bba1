"""Checks of arguments, made once at each public entry. The layers below trust their input."""

import math
import numbers
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy

from frsvt._base.memory import require_memory
from frsvt._base.types import Array, Matrix, Seed


def is_sparse(value: object) -> bool:
    """Whether `value` is a SciPy sparse matrix, without paying for the import if it cannot be."""
    return "scipy.sparse" in sys.modules and bool(scipy.sparse.issparse(value))


def is_operator(value: object) -> bool:
    """Whether `value` is a `LinearOperator` of SciPy or PyLops."""
    modules = (sys.modules.get(name) for name in ("scipy.sparse.linalg", "pylops"))
    return isinstance(value, tuple(getattr(module, "LinearOperator", ()) for module in modules))


def working_dtype(dtype: Any, name: str, *, allow_complex: bool = True) -> np.dtype[Any]:
    """The LAPACK type for data of type `dtype`: single precision stays, the rest is double."""
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        if not allow_complex:
            raise TypeError(f"{name} is complex; svt, rpca, minimize and model take complex data")
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold numbers, not {dtype}")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def check_shape(shape: tuple[int, ...], name: str, ndim: int | Collection[int] | None = 2) -> None:
    """Refuse a wrong number of dimensions, or an empty array."""
    allowed = [ndim] if isinstance(ndim, int) else ndim
    if allowed is not None and len(shape) not in allowed:
        wanted = " or ".join(str(count) for count in allowed)
        raise ValueError(f"{name} must have {wanted} dimensions, but its shape is {shape}")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its shape is {shape}")


def as_array(
    value: Any, name: str, *, ndim: int | Collection[int] | None = 2, allow_complex: bool = False
) -> Array:
    """`value` as a dense floating-point array, with NaN where it is masked.

    The result may share memory with `value`, so it must not be written to. Its entries have not
    been looked at: follow with `check_finite` or `with_gaps`.
    """
    if is_operator(value):
        raise TypeError(f"{name} must be an array: its entries are needed, not only its products")
    if is_sparse(value):
        _require_room(value.shape, working_dtype(value.dtype, name), name)
        value = value.toarray()
    try:
        value_with_mask = with_its_mask(value)
        array = np.asarray(value_with_mask)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.ndim == 0 and array.dtype.kind in "OUS":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    check_shape(array.shape, name, ndim)
    masked = np.ma.getmask(value_with_mask) if np.ma.isMA(value_with_mask) else np.ma.nomask
    if array.dtype.kind in "OUST":
        array = _numbers_from_objects(array, name)
    dtype = working_dtype(array.dtype, name, allow_complex=allow_complex)
    if array.dtype != dtype or not array.flags.forc:
        _require_room(array.shape, dtype, name)
    array = array.astype(dtype, copy=False)
    return np.where(masked, np.nan, array) if masked.any() else array


def with_its_mask(value: Any) -> Any:
    """`value`, as a masked array if it holds a mask that `np.asarray` would drop."""
    if isinstance(value, getattr(sys.modules.get("dask.array"), "Array", ())):
        return value.compute()  # type: ignore[union-attr]
    if isinstance(value, list | tuple) and _holds_a_mask(value):
        return np.ma.stack([with_its_mask(part) for part in value])
    return value


def _holds_a_mask(items: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, items))
    return any(issubclass(kind, np.ma.MaskedArray) for kind in kinds) or (
        bool(kinds & {list, tuple})
        and any(_holds_a_mask(item) for item in items if isinstance(item, list | tuple))
    )


def _require_room(shape: tuple[int, ...], dtype: np.dtype[Any], name: str) -> None:
    require_memory(
        math.prod(shape) * dtype.itemsize,
        f"{name} as a dense array of shape {shape}",
        "use a part of it, or svt or complete, which keep a sparse matrix sparse",
    )


def _numbers_from_objects(array: Array, name: str) -> Array:
    pandas_na = getattr(sys.modules.get("pandas"), "NA", None)
    if array.dtype.kind != "O":
        # NumPy has turned every number beside a word into text, so name the word if there is one.
        culprit = next((at for at, cell in np.ndenumerate(array) if not _spells_number(cell)), None)
        at = culprit or (0,) * array.ndim
        raise TypeError(f"{name} must hold numbers, but {_entry(name, at)} is {str(array[at])!r}")
    cells = []
    for at, cell in np.ndenumerate(array):
        is_gap = cell is None or cell is pandas_na
        if not is_gap and not isinstance(cell, numbers.Number | np.bool_):
            raise TypeError(f"{name} must hold numbers, but {_entry(name, at)} is {cell!r}")
        cells.append(math.nan if is_gap else cell)
    kind = complex if any(isinstance(cell, complex) for cell in cells) else float
    return np.array(cells, dtype=kind).reshape(array.shape)


def _spells_number(text: Any) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _entry(name: str, position: Collection[Any]) -> str:
    return f"{name}[{', '.join(str(int(index)) for index in position)}]"


def non_finite_error(name: str, position: Collection[Any], value: Any) -> ValueError:
    """The error for an inf, or for a NaN where it cannot mean "missing"."""
    if np.isinf(value):
        return ValueError(f"{_entry(name, position)} is {value}; all values must be finite")
    return ValueError(
        f"{_entry(name, position)} is NaN or masked, and missing values are not allowed here; "
        "complete and rpca take them"
    )


def check_finite(array: Array, name: str, *, allow_nan: bool = False) -> None:
    """Refuse inf, which can hang LAPACK, and name its position."""
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        position = np.unravel_index(np.argmax(bad), array.shape)
        raise non_finite_error(name, position, array[position])


def as_mask(observed: Any, shape: tuple[int, ...], name: str) -> Array:
    """The `observed` argument as a boolean array of the shape of the data `name`.

    Where it is itself missing, as a comparison with a missing value is, nothing is observed.
    """
    given = observed.toarray() if is_sparse(observed) else with_its_mask(observed)
    mask = np.asarray(given.filled(0) if np.ma.isMA(given) else given)
    if mask.dtype.kind == "O":  # Nullable and Arrow-backed booleans.
        mask = np.nan_to_num(_numbers_from_objects(mask, "observed"))
    if mask.dtype.kind in "iuf" and np.isin(mask, (0, 1)).all():
        mask = mask.astype(bool)
    check_mask(mask.shape, mask.dtype, shape, name)
    return mask


def check_mask(
    mask_shape: tuple[int, ...], dtype: np.dtype[Any], shape: tuple[int, ...], name: str
) -> None:
    """Refuse an `observed` that is not boolean, or not of the shape of the data `name`."""
    if mask_shape != shape:
        raise ValueError(f"observed has shape {mask_shape}, but {name} has shape {shape}")
    if dtype.kind != "b":
        raise TypeError(f"observed must be boolean, True where {name} is known, not {dtype}")


def unlisted_as_nan(matrix: Matrix) -> Array:
    """Dense, with NaN for what a sparse matrix does not store."""
    if not is_sparse(matrix):
        return matrix
    entries, dense = matrix.tocoo(), np.full(matrix.shape, np.nan)
    dense[entries.coords] = entries.data
    return dense


def with_gaps(array: Array, observed: Any, name: str) -> Array:
    """`array` with NaN wherever `observed` is False, and no inf elsewhere."""
    if observed is not None:
        array = np.where(as_mask(observed, array.shape, name), array, np.nan)
    check_finite(array, name, allow_nan=True)
    return array


def as_number(value: Any, name: str, *, minimum: float = 0.0, strict: bool = False) -> float:
    """`value` as a finite float of at least `minimum`, or above it if `strict`."""
    if getattr(value, "shape", None) == ():
        value = value.item() if hasattr(value, "item") else float(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    number = float(value)
    if not math.isfinite(number) or number < minimum or (strict and number == minimum):
        relation = "above" if strict else "at least"
        raise ValueError(f"{name} must be finite and {relation} {minimum:g}, not {value}")
    return number


def as_count(value: Any, name: str, *, minimum: int = 0) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    """Refuse a name that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def as_generator(random_state: Seed) -> np.random.Generator:
    """A generator for `random_state`. NumPy's global one is never used.

    None is a fixed seed: randomness is a means here, and the same call should give the same answer.
    """
    if random_state is None:
        return np.random.default_rng(0x5EED_F857)
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(as_count(random_state, "random_state"))
