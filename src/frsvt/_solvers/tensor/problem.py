"""min sum_k alpha_k |L_(k)|_* + lam |S|_1: its weights, and whether the known entries suffice."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from frsvt._base import checks
from frsvt._base.coverage import check_coverage, report_coverage
from frsvt._base.types import Array
from frsvt._solvers.tensor.unfolding import unfolded

_CONSEQUENCE = "both parts are 0 there"


class Objective(NamedTuple):
    """One weight for each axis, and the weight on the sparse part."""

    alpha: tuple[float, ...]
    lam: float


def as_alpha(alpha: Any, axes: Sequence[str]) -> tuple[float, ...]:
    """The `alpha` argument, checked, for an array with the axes named."""
    weights = checks.as_array(alpha, "alpha", ndim=1)
    if len(weights) != len(axes):
        raise ValueError(
            f"alpha must have {len(axes)} weights, one for each axis ({', '.join(axes)}), "
            f"not {len(weights)}"
        )
    checked = tuple(checks.as_number(weight, f"alpha[{k}]") for k, weight in enumerate(weights))
    if not any(checked):
        raise ValueError("alpha is all zero; at least one axis needs a positive weight")
    return checked


def equal_alpha(shape: tuple[int, ...]) -> tuple[float, ...]:
    """Equal weights that add up to 1. An axis of length 1 has no rank to lower, and gets none."""
    counts = np.array(shape) > 1 if max(shape) > 1 else np.ones(len(shape))
    return tuple((counts / counts.sum()).tolist())


def matrix_lam(shape: tuple[int, ...], alpha: Sequence[float], fraction: float = 1.0) -> float:
    """The weighted sum of robust PCA's lam for each unfolding, with `fraction` of it observed.

    The objective is then a sum of matrix problems, and a split that solves them all solves it.
    """
    size = math.prod(shape)
    return sum(
        weight / math.sqrt(max(length, size // length) * fraction)
        for weight, length in zip(alpha, shape, strict=True)
    )


def default_lam(shape: tuple[int, ...], alpha: Sequence[float], fraction: float = 1.0) -> float:
    """`matrix_lam`, raised for more than two axes.

    The subgradient of a long, thin unfolding has heavier tails than that of a matrix, and would
    push true entries into S. The factor is fitted to planted tensors, and is 1 for a matrix.
    """
    order = max(sum(weight > 0 for weight in alpha), 2)
    return math.sqrt(2 * order - 3) * matrix_lam(shape, alpha, fraction)


def check_tensor_coverage(observed: Array, alpha: Sequence[float]) -> None:
    """Warn of slices with no entry, and of blocks that share no slice."""
    if not observed.any():
        raise ValueError("T has no observed entry")
    axes = np.flatnonzero(alpha)
    if len(axes) == 1:  # A matrix problem, in which one empty fibre is already too many.
        unfolding = unfolded(observed, axes[0])
        check_coverage(unfolding, f"T unfolded along axis {axes[0]}", _CONSEQUENCE)
        return
    empty = {
        f"slices along axis {axis}": np.flatnonzero(~_seen_along(observed, axis)).tolist()
        for axis in range(observed.ndim)
    }
    groups = [{"slices along axis 0": block.tolist()} for block in _blocks_of_slices(observed)]
    report_coverage(empty, groups, "T", _CONSEQUENCE)


def _seen_along(observed: Array, *axes: int) -> Array:
    return np.asarray(observed.any(axis=tuple(set(range(observed.ndim)) - set(axes))))


def _blocks_of_slices(observed: Array) -> list[Array]:
    """The slices along axis 0, grouped by whether slices along the other axes link them."""
    links = np.hstack([_seen_along(observed, 0, axis) for axis in range(1, observed.ndim)])
    edges = scipy.sparse.csr_array(links)
    graph = scipy.sparse.block_array([[None, edges], [edges.T, None]])
    labels = scipy.sparse.csgraph.connected_components(graph)[1][: len(links)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[links.any(axis=1)])]
