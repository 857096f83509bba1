"""The result of `solve`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from frsvt._base.picture import Picture
from frsvt._base.types import Array
from frsvt._solvers.iteration import Result
from frsvt._thresholding.lowrank import LowRank, from_image
from frsvt.model._expressions import Expression, as_expression

_SAMPLE = 1024


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelResult(Result):
    """A solution. ``r[expression]`` is the value of any expression of the problem's variables.

    Attributes:
        objective: The value of the objective, within the tolerance.
        algorithm: "proximal gradient" or "ADMM".
    """

    objective: float
    algorithm: str
    #: By the keys of the leaves.
    _values: dict[str, Array]
    #: For each nuclear norm and `psd`: the shape of its argument, a `sample_of` that, and its
    #: factors if the solve has them.
    _spectral: list[tuple[tuple[int, ...], Array, LowRank | None]]
    #: The penalty and the scaled multiplier of each piece that ADMM split off, for a warm start.
    _multipliers: list[tuple[float, Array]]

    def __getitem__(self, expression: Expression) -> Any:
        leaves = as_expression(expression)._linear.leaves()
        if missing := [leaf.shape for leaf in leaves if leaf.key not in self._values]:
            raise ValueError(f"a variable of shape {missing[0]} is in no term of the problem")
        return expression._value({leaf: self._values[leaf.key] for leaf in leaves})[()]

    def factors(self, expression: Expression) -> Any:
        """The `LowRank` of what `nuclear` or `psd` was given; of a stack, a list of them.

        Its rank is exact, and it is within the tolerance of ``r[expression]``.
        """
        value = self[expression]
        own = sample_of(value)
        for shape, sample, factors in self._spectral:
            slack = np.sqrt(np.finfo(own.dtype).eps) * np.abs(sample).max()
            if shape == value.shape and np.all(np.abs(own - sample) <= slack):
                if factors is not None:
                    return factors
                found = [_factors_of(each) for each in value.reshape(-1, *shape[-2:])]
                return found if value.ndim > 2 else found[0]
        raise ValueError(
            "the problem has no nuclear or psd of this expression; use frsvt.svt on it"
        )

    def _picture(self) -> Picture:
        for *_, factors in self._spectral:
            if factors is not None:
                return Picture("The low-rank part", factors)
        largest = np.atleast_2d(max(self._values.values(), key=np.size))
        return Picture("The largest variable", largest.reshape(len(largest), -1))

    def _summary(self) -> str:
        rank = f", rank={self.history[-1].rank}" if self._spectral else ""
        return f"by {self.algorithm}{rank}, objective={self.objective:.6g}"


def sample_of(value: Array) -> Array:
    """Enough of its entries to tell an expression that is written anew from any other."""
    return value.take(np.random.default_rng(0).integers(value.size, size=_SAMPLE))


def _factors_of(matrix: Array) -> LowRank:
    return from_image(matrix, np.eye(matrix.shape[1]), matrix.dtype, "exact", cutoff=1e-4)
