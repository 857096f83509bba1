"""One iteration on a window of frames, in one pass over memory.

The formula is that of `_linalg.kernels`. That loop runs along the short side of the matrix, which
here has five entries. This one runs along the pixels, and takes in the two products as well, which
are too thin for BLAS. A compiler does not keep all frames of a pixel in registers of its own
accord, so the body of the loop is spelled out in vector instructions.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from frsvt._base.types import Array
from frsvt._linalg.jit import jit

#: The pixels in one step: a cache line. LLVM splits the vectors where registers are narrower.
LANES = 16
#: Sums are moved to double precision after this many pixels.
_RUN = 256 * LANES
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes:
    """Emits instructions on `LANES` numbers in single precision."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder

    def rows(self, kind: Any, array: Any, count: int, column: Any) -> list[Any]:
        """The address of `column` in each row of a matrix."""
        matrix = self._context.make_array(kind)(self._context, self._builder, array)
        places = (
            cgutils.get_item_pointer(
                self._context, self._builder, kind, matrix, [column.type(row), column]
            )
            for row in range(count)
        )
        return [self._builder.bitcast(place, _VECTOR.as_pointer()) for place in places]

    def repeat(self, number: Any) -> Any:
        first = self._builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
        return self._builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), LANES)(None)
        )

    def repeat_each(self, numbers: Any) -> list[Any]:
        return [self.repeat(number) for number in cgutils.unpack_tuple(self._builder, numbers)]

    def add_product(self, total: Any, left: Any, right: Any) -> Any:
        product = self._builder.fmul(left, right, flags=["contract"])
        return self._builder.fadd(total, product, flags=["contract"])

    def dot(self, lefts: Sequence[Any], rights: Sequence[Any]) -> Any:
        total = self._builder.fmul(lefts[0], rights[0])
        for left, right in zip(lefts[1:], rights[1:], strict=True):
            total = self.add_product(total, left, right)
        return total

    def clip(self, value: Any, bound: Any) -> Any:
        for order, limit in (("<", bound), (">", self._builder.fneg(bound))):
            is_within = self._builder.fcmp_ordered(order, value, limit)
            value = self._builder.select(is_within, value, limit)
        return value


def _emit_step(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> None:
    data, work, sums, pixel, shrink, mirror, ratio, bound = arguments
    lanes, kinds = _Lanes(context, builder), signature.args
    mirror, ratio, bound = lanes.repeat_each(mirror), lanes.repeat(ratio), lanes.repeat(bound)
    n = len(mirror)
    places = lanes.rows(kinds[1], work, n, pixel)
    given = [builder.load(place, align=4) for place in lanes.rows(kinds[0], data, n, pixel)]
    old, new = [builder.load(place, align=4) for place in places], []
    for frame, weights in enumerate(cgutils.unpack_tuple(builder, shrink)):
        low = lanes.dot(lanes.repeat_each(weights), old)
        misfit, multiplier = builder.fsub(given[frame], low), builder.fsub(old[frame], low)
        new.append(
            builder.fadd(low, lanes.clip(lanes.add_product(misfit, ratio, multiplier), bound))
        )
        builder.store(new[frame], places[frame], align=4)

    along = builder.fneg(lanes.dot(mirror, new))
    turned = [lanes.add_product(new[frame], mirror[frame], along) for frame in range(n)]
    totals = lanes.rows(kinds[2], sums, n * n, pixel.type(0))
    for row, column in zip(*np.tril_indices(n), strict=True):
        place = totals[row * n + column]
        total = lanes.add_product(builder.load(place, align=4), turned[row], turned[column])
        builder.store(total, place, align=4)


@intrinsic
def _step(_, data, work, sums, pixel, shrink, mirror, ratio, bound):  # type: ignore[no-untyped-def]
    """`advance` on the `LANES` pixels from `pixel`. The length of a tuple is part of its type."""
    return types.void(data, work, sums, pixel, shrink, mirror, ratio, bound), _emit_step


@jit
def advance(
    data: Array,
    work: Array,
    shrink: tuple[tuple[float, ...], ...],
    mirror: tuple[float, ...],
    ratio: np.float32,
    bound: np.float32,
) -> Array:
    """With L = shrink @ A, overwrite A, `work`, with L + clip(data - L + ratio (A - L), bound).

    The arrays are (frames, a multiple of `LANES`), and all is in single precision. Returns the
    lower triangle of the Gram matrix of the new A after the reflection I - mirror mirror'.
    """
    n, pixels = work.shape
    gram, sums = np.zeros((n * n, LANES)), np.empty((n * n, LANES), np.float32)
    for start in range(0, pixels, _RUN):
        sums[:] = 0
        for pixel in range(start, min(start + _RUN, pixels), LANES):
            _step(data, work, sums, pixel, shrink, mirror, ratio, bound)  # type: ignore[call-arg]
        gram += sums
    return gram.sum(axis=1).reshape(n, n)
