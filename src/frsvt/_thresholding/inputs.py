"""From what a user passes as `A` to a tall, finite operand of moderate norm."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.types import Array, Matrix
from frsvt._linalg.adjoints import check_adjoint
from frsvt._linalg.precision import frobenius, is_safe, largest_magnitude, unit_near
from frsvt._linalg.products import by_rows
from frsvt._sweeps.operand import Operand, as_operand, norm_probes
from frsvt._sweeps.placement import Placed, Storage, place
from frsvt._sweeps.survey import SquaredNorm, survey


class Prepared(NamedTuple):
    """A is `unit` times the operand, or times its transpose."""

    operand: Operand
    unit: float
    transposed: bool


def prepare(A: Any, name: str, storage: Storage | None = None) -> Prepared:
    """Check `A`. It is copied only if its type, its layout or its units call for it."""
    if (placed := place(A, name, storage or Storage())) is not None:
        return _placed(placed, name)
    if checks.is_operator(A) or checks.is_sparse(A):
        checks.check_shape(A.shape, name)
        dtype = checks.working_dtype(A.dtype, name)
        convert = _operator if checks.is_operator(A) else _sparse
        matrix, unit, norm = convert(A, name, dtype)
    else:
        matrix, unit, norm = _dense(A, name)
    transposed = matrix.shape[0] < matrix.shape[1]
    return Prepared(as_operand(matrix.T if transposed else matrix, norm), unit, transposed)


def _placed(placed: Placed, name: str) -> Prepared:
    blocks = placed.blocks(1.0, work=False)
    found = survey(blocks, name, transposed=placed.transposed)
    if found.unit != 1:
        blocks = placed.blocks(found.unit, work=False)
    norm = math.sqrt(blocks.sweep(SquaredNorm())[0]) if found.norm is None else found.norm
    return Prepared(placed.operand(blocks, norm), found.unit, placed.transposed)


def _dense(A: Any, name: str) -> tuple[Matrix, float, float]:
    array = checks.as_array(A, name, allow_complex=True)
    if not array.flags.forc or not array.flags.aligned:
        array = array.copy()
    flat = array.ravel(order="K")
    norm = math.hypot(*by_rows(lambda part: frobenius(flat[part]), flat))
    if is_safe(norm):  # Then every entry is finite, too.
        return array, 1.0, norm
    checks.check_finite(array, name)
    unit = unit_near(largest_magnitude(array), array.dtype)
    array = array * (1 / unit)
    return array, unit, frobenius(array)


def _sparse(A: Any, name: str, dtype: np.dtype[Any]) -> tuple[Matrix, float, float]:
    matrix = scipy.sparse.csr_array(A.astype(dtype))  # A copy, so that tidying leaves A alone.
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        at = np.argmin(np.isfinite(entries.data))
        raise checks.non_finite_error(name, (entries.row[at], entries.col[at]), entries.data[at])
    unit = unit_near(largest_magnitude(matrix.data), dtype)
    matrix.data *= 1 / unit
    return matrix, unit, frobenius(matrix.data)


def _operator(A: Any, name: str, dtype: np.dtype[Any]) -> tuple[Matrix, float, float]:
    def checked(product: Any) -> Array:
        if not np.isfinite(product).all():
            raise ValueError(f"a product with the operator {name} holds inf or NaN")
        return np.asarray(product, dtype)

    with np.errstate(all="ignore"):
        sample = checked(A.matmat(norm_probes(A.shape[1], dtype)))
    check_adjoint(A.matmat, A.rmatmat, (A.shape[1], 1), dtype, f"the operator {name}")
    unit = unit_near(largest_magnitude(sample), dtype)

    def scaled_by_unit(times: Callable[[Array], Any], height: int) -> Callable[[Array], Array]:
        def product(block: Array) -> Array:
            if not block.size:
                return np.zeros((height, 0), dtype)
            return checked(times(block.reshape(len(block), -1))) * (1 / unit)

        return product

    forward, backward = map(scaled_by_unit, (A.matmat, A.rmatmat), A.shape)
    scaled = scipy.sparse.linalg.LinearOperator(
        A.shape, matvec=forward, matmat=forward, rmatvec=backward, rmatmat=backward, dtype=dtype
    )
    return scaled, unit, frobenius(sample * (1 / unit))
