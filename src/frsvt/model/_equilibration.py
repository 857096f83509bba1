"""Constraints rewritten so that their rows are of one size.

A constraint has one penalty and one residual. Were a row in much larger units than the others, it
alone would be met, and the residual would not show it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.adjoints import probe
from frsvt.model import _functions as functions
from frsvt.model._linear import Leaf, Linear
from frsvt.model._terms import Term

#: Lengths within this factor of the typical one are left as they are, with their structure.
_EVEN = 30.0
#: How many probes tell whether lengths are even, and how many measure them if they are not.
_FEW_PROBES, _PROBES = 6, 24


def with_even_rows(term: Term) -> Term:
    """An equivalent term. Only equations and bounds can have each row scaled on its own."""
    function, linear = term.function, term.expression._linear
    if not isinstance(function, functions.Zero | functions.Bounds) or linear.is_entrywise:
        return term
    leaves = linear.leaves()

    def image(seed: int) -> Array:
        seeds = enumerate(leaves, seed * len(leaves))
        return linear({leaf: _noise(leaf.shape, leaf.dtype, own) for own, leaf in seeds})

    if (lengths := _uneven_lengths(image)) is None:
        return term
    if isinstance(function, functions.Bounds):
        function = functions.Bounds(function.lower / lengths, function.upper / lengths)
    return Term(function, term.expression / lengths)


def congruence(term: Term) -> Array | None:
    """The d that evens out the diagonal of the data in diag(d) E diag(d), where E is `psd`.

    Data with a diagonal that is not positive is outweighed by the variables, and tells no scale.
    """
    data = term.expression._constant
    if not isinstance(term.function, functions.Semidefinite) or data is None:
        return None
    sizes = np.sqrt(np.maximum(np.diagonal(data).real, 0))
    is_uneven = 0 < sizes.min() < sizes.max() / np.sqrt(_EVEN)
    return 1 / sizes if is_uneven else None


def congruent(term: Term) -> Term:
    if (scales := congruence(term)) is None:
        return term
    return replace(term, expression=term.expression * np.outer(scales, scales))


def column_lengths(linear: Linear, leaf: Leaf) -> Array | None:
    """About those that belong to `leaf`; None if they are even."""

    def image(seed: int) -> Array:
        sums = {each: np.zeros(each.shape, each.dtype) for each in linear.leaves()}
        linear.add_adjoint(_noise(linear.shape, linear.dtype, seed), sums)
        return sums[leaf]

    return _uneven_lengths(image)


def _uneven_lengths(image: Callable[[int], Array]) -> Array | None:
    """About those of the rows of a map, from its `image` of the noise of each seed."""
    lengths = np.abs(image(0))
    for seeds in range(1, _FEW_PROBES), range(_FEW_PROBES, _PROBES):
        for seed in seeds:
            lengths = np.maximum(lengths, np.abs(image(seed)))
        # A row that cancels is left with rounding, which must not be blown up.
        used = lengths[is_used := lengths > 30 * np.finfo(lengths.dtype).eps * lengths.max()]
        if not used.size or used.max() / _EVEN < np.median(used) < used.min() * _EVEN:
            return None
    return np.where(is_used, lengths, lengths.max())


def _noise(shape: tuple[int, ...], dtype: np.dtype[np.inexact], seed: int) -> Array:
    """No entry is small, so a selection of them looks even."""
    uniform = probe(shape, dtype, seed)
    return uniform + np.sign(uniform) / 2
