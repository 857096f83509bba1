"""Sweeps over an array of PyTorch, CuPy, JAX or any other library of the array API standard."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.types import Array, Matrix
from frsvt._linalg.libraries import (
    device_of,
    dtype_of,
    full_products,
    has_double,
    has_reduced_precision,
    in_precision,
    is_foreign,
    namespace,
    of_kind,
    to_numpy,
)
from frsvt._linalg.precision import double, epsilon, single
from frsvt._sweeps.blocks import Block, Part, Step, Sums, Total, split_rows
from frsvt._sweeps.measurements import LeftFactor
from frsvt._sweeps.operand import Decomposition, Operand

_DLPACK_CPU = 1


class DeviceBlocks:
    """Blocks that the library works on in turn, with threads of its own.

    A step replaces the arrays of a block and does not write to them, since JAX's cannot be.
    """

    def __init__(self, matrix: Matrix, *, work: bool) -> None:
        self.shape: tuple[int, int] = (matrix.shape[0], matrix.shape[1])
        self.dtype = dtype_of(matrix)
        self._xp = namespace(matrix)
        self._reduced_precision = has_reduced_precision(matrix)
        if self._reduced_precision and not has_double(matrix):
            raise ValueError(
                "products on this device keep fewer digits than float32 has, and it has no "
                "float64; turn off its reduced precision, or pass a NumPy array"
            )
        if device_of(matrix) is None:  # It is in blocks already, one on each of several devices.
            entries = math.prod(self.shape)
        else:  # A processor wants blocks that fit its cache, and a GPU wants few launches.
            entries = 2**19 if matrix.__dlpack_device__()[0] == _DLPACK_CPU else 2**26
        self.blocks = []
        for rows in split_rows(*self.shape, 1, max(256, entries // self.shape[1])):
            part = matrix[rows, :]
            block = Block(self._xp.zeros_like(part), data=part) if work else Block(part)
            self.blocks.append(dataclasses.replace(block, rows=rows))

    def sweep(self, step: Step) -> Sums:
        total = Total()
        with self._full_products():
            for block in self.blocks:
                total.add(step(block))
        return total.sums

    def for_gram(self) -> "DeviceBlocks":
        return self

    def stack(self, rows_of: Callable[[Block], Matrix], width: int, dtype: np.dtype[Any]) -> Matrix:
        with self._full_products():
            return self._xp.concat([in_precision(rows_of(block), dtype) for block in self.blocks])

    def finish(self, step: Step, parts: tuple[Part, ...]) -> tuple[Sums, dict[Part, Matrix]]:
        sums = self.sweep(step)
        return sums, {
            part: self._xp.concat([getattr(block, part) for block in self.blocks]) for part in parts
        }

    def _full_products(self) -> AbstractContextManager[None]:
        return full_products(self.blocks[0].matrix, reduced_precision=self._reduced_precision)


class DeviceOperand(Operand):
    """Nothing near the size of the matrix leaves its device."""

    blocks: DeviceBlocks
    is_in_numpy = False

    @property
    def has_gram(self) -> bool:
        m, n = self.shape
        return m >= 2 * n and has_double(self.blocks.blocks[0].matrix)

    def decompose(self) -> Decomposition:
        matrix = self.blocks.stack(lambda block: block.matrix, self.shape[1], double(self.dtype))
        left, values, right = namespace(matrix).linalg.svd(matrix, full_matrices=False)

        def leading(rank: int, count: int) -> tuple[LeftFactor, Array]:
            for block in self.blocks.blocks:
                block.image = left[block.rows, :rank]
            vectors = to_numpy(right[:count, :]).conj().T.astype(double(self.dtype))
            return LeftFactor(np.eye(rank, dtype=vectors.dtype), from_image=True), vectors

        return Decomposition(to_numpy(values).astype(float), leading, epsilon(dtype_of(matrix)))


class DeviceMatrix:
    """A user's array, turned tall, in a type of LAPACK and with NaN where nothing is observed."""

    def __init__(self, matrix: Matrix, name: str, observed: Any) -> None:
        xp, shape = namespace(matrix), tuple(matrix.shape)
        dtype = checks.working_dtype(dtype_of(matrix), name)
        if hasattr(matrix, "detach"):  # No gradient is computed, so no graph should be recorded.
            matrix = matrix.detach()
        matrix = in_precision(matrix, dtype if has_double(matrix) else single(dtype))
        if observed is not None:
            if not is_foreign(observed):
                observed = of_kind(checks.as_mask(observed, shape, name), matrix)
            checks.check_mask(tuple(observed.shape), dtype_of(observed), shape, name)
            gap = xp.asarray(np.nan, dtype=matrix.dtype, device=device_of(matrix))
            matrix = xp.where(observed, matrix, gap)
        self.transposed = shape[0] < shape[1]
        self._tall = matrix.T if self.transposed else matrix

    def blocks(self, unit: float, *, work: bool) -> DeviceBlocks:
        return DeviceBlocks(self._tall if unit == 1 else self._tall * (1 / unit), work=work)

    def operand(self, blocks: DeviceBlocks, norm: float) -> Operand:
        return DeviceOperand(blocks, norm)
