"""Linear maps of the variables, as trees of functions and their adjoints. None is ever a matrix.

Adjoints are those of the real inner product Re <a, b>, so real and complex arrays can be mixed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from frsvt._base.types import Array


@dataclass(frozen=True)
class Leaf:
    """The unknown behind a variable. Its `key` tells it from all others, in a pickle too."""

    key: str
    shape: tuple[int, ...] = field(compare=False)
    dtype: np.dtype[Any] = field(compare=False)


Values: TypeAlias = Mapping[Leaf, Array]


@dataclass(frozen=True, eq=False)
class Map:
    """A linear function of `argument`. Neither function may write to what it is given."""

    argument: "Linear"
    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    is_complex: bool
    #: Adds the adjoint to an array in place, where that spares a large array of zeros.
    scatter: Callable[[Array, Array], None] | None = None

    def add_adjoint(self, image: Array, sums: Values) -> None:
        if self.scatter is not None and (leaf := self.argument.leaf) is not None:
            factor, total = self.argument.parts[leaf].conjugate(), sums[leaf]
            self.scatter(_times(factor, image, total), total)
        else:
            self.argument.add_adjoint(self.adjoint(image), sums)


@dataclass(frozen=True, eq=False)
class Linear:
    """A sum of leaves and maps of one shape, each times a number."""

    parts: Mapping[Leaf | Map, complex]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, leaf: Leaf, factor: float = 1.0) -> "Linear":
        return cls({leaf: factor}, leaf.shape, leaf.dtype)

    @property
    def leaf(self) -> Leaf | None:
        """The leaf that this is a multiple of, if it is one."""
        first, *others = self.parts
        return first if isinstance(first, Leaf) and not others else None

    @property
    def is_entrywise(self) -> bool:
        """Whether it is a sum of multiples of leaves, all real or all complex."""
        kind = self.dtype.kind
        return all(isinstance(part, Leaf) and part.dtype.kind == kind for part in self.parts)

    def leaves(self) -> list[Leaf]:
        nested = (
            [part] if isinstance(part, Leaf) else part.argument.leaves() for part in self.parts
        )
        return list(dict.fromkeys(leaf for leaves in nested for leaf in leaves))

    def __call__(self, values: Values) -> Array:
        """The result may be a view of `values`, and must not be written to."""
        total = None
        for part, factor in self.parts.items():
            term = values[part] if isinstance(part, Leaf) else part.forward(part.argument(values))
            if total is None:
                total = term if factor == 1 else factor * term
            else:
                total = total - term if factor == -1 else total + _times(factor, term)
        return np.asarray(total)

    def add_adjoint(self, image: Array, sums: Values) -> None:
        """Add the adjoint of `image` to the `sums` of the leaves, which are C-ordered."""
        for part, factor in self.parts.items():
            if isinstance(part, Map):
                own = _times(factor.conjugate(), image)
                part.add_adjoint(own if part.is_complex else own.real, sums)
            else:
                total = sums[part]
                total += _times(factor.conjugate(), image, total)

    def plus(self, other: "Linear") -> "Linear":
        parts = dict(self.parts)
        for part, factor in other.parts.items():
            parts[part] = parts.get(part, 0.0) + factor
        return Linear(parts, self.shape, np.result_type(self.dtype, other.dtype))

    def times(self, factor: complex) -> "Linear":
        parts = {part: factor * own for part, own in self.parts.items()}
        return Linear(parts, self.shape, np.result_type(self.dtype, factor))

    def substituted(self, leaf: Leaf, other: "Linear") -> "Linear":
        """With `other` in the place of `leaf`."""
        if leaf not in self.leaves():
            return self
        total = Linear({}, self.shape, self.dtype)
        for part, factor in self.parts.items():
            if isinstance(part, Map):
                part = replace(part, argument=part.argument.substituted(leaf, other))
            new = other if part == leaf else replace(self, parts={part: 1.0})
            total = total.plus(new.times(factor))
        return total


def _times(factor: complex, array: Array, like: Array | None = None) -> Array:
    """Its real part, if it is to be added to a real array `like`."""
    product = array if factor == 1 else factor * array
    return product if like is None or np.iscomplexobj(like) else product.real
