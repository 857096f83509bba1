"""Checks of each image: whether it is blank or matches no other, and how peaked it is."""

from collections.abc import Sequence

import numpy as np
import scipy

from frsvt._base.types import Array
from frsvt.vision._registration.geometry import Frame
from frsvt.vision._registration.linearised import central_differences, normalise
from frsvt.vision._registration.sampling import Plane, Sampler

#: Images are compared at no more than this size, at which noise has been averaged out.
_SIDE = 100
_REFERENCES = 128
#: An image is unmatched if it agrees with no other by this much, or by this fraction of the median.
_LEAST_AGREEMENT = 0.15
_LEAST_FRACTION = 0.35


def is_blank(planes: Sequence[Plane], poses: Array, frame: Frame) -> Array:
    """Whether each image shows nothing in the frame but one value, or nothing at all."""
    frame = frame.at_most(_SIDE)
    samples = Sampler(planes, poses, frame)(poses).reshape(len(planes), -1)
    low, high = np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)
    return np.asarray(~(high - low > 1e-5 * np.abs(high)))


def peak(planes: Sequence[Plane], poses: Array, frame: Frame) -> float:
    """The brightest parts of a typical image over its root mean square."""
    samples = Sampler(planes, poses, frame.at_most(_SIDE))(poses)
    rows = samples.reshape(len(planes), -1)
    normalise(rows)
    peaks = np.quantile(np.abs(np.nan_to_num(rows)), 0.995, axis=1, method="higher")
    return float(np.median(peaks) * np.sqrt(rows.shape[1]))


def is_unmatched(planes: Sequence[Plane], poses: Array, frame: Frame) -> Array:
    """Whether each image, where it lies, looks like no other in the main group."""
    if len(planes) < 2:
        return np.zeros(len(planes), bool)
    frame = frame.at_most(_SIDE)
    directions = edge_directions(Sampler(planes, poses, frame)(poses))
    references = np.unique(np.linspace(0, len(planes) - 1, _REFERENCES).astype(int))
    agreements = directions @ directions[references].T
    agreements[references, np.arange(len(references))] = 0
    is_match = agreements >= max(
        _LEAST_AGREEMENT, _LEAST_FRACTION * np.median(agreements.max(axis=1))
    )
    groups = scipy.sparse.csgraph.connected_components(is_match[references], directed=False)[1]
    return np.asarray(~is_match[:, groups == np.bincount(groups).argmax()].any(axis=1))


def edge_directions(samples: Array) -> Array:
    """For each image its normalised gradient field, as a unit vector. Strong edges are capped.

    Brightness would not do: any two smooth images correlate. Nor would plain gradients, of which an
    occluder may own the most.
    """
    gradients = np.nan_to_num(np.stack(central_differences(samples), axis=1), copy=False)
    lengths = np.hypot(gradients[:, :1], gradients[:, 1:])
    gradients /= lengths + lengths.mean(axis=(2, 3), keepdims=True) + 1e-20
    rows = gradients.reshape(len(samples), -1)
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-20))
