"""Robust PCA on one chunk of frames after another."""

import collections
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import ConvergenceWarning, DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._solvers.iteration import Callback, Iteration
from frsvt._solvers.pursuit.entry import rpca
from frsvt.vision._background import light, masks
from frsvt.vision._frames import FEWEST_FRAMES, blend, limits_of, real_type, to_type

#: The weight on S, relative to the usual one. At 1, slow traffic leaves ghosts in L.
_LAM = 0.5
#: The start is close, so the solver can take long steps.
_GROWTH = 2
#: The copies of the reference. The solver clips what it has not explained yet, so it is area that
#: decides which component leads; and a thing of 1 / _LAM^2 frames in area would go to L anyway.
_REFERENCE_COPIES = 5
#: Added to the reference, in units of the range of the frames, so that it has a direction.
_REFERENCE_OFFSET = 0.01
#: A chunk starts from the median of this many of its own frames and of the backgrounds of the chunk
#: before. Those are outnumbered, so that what has come to stay does become background.
_MEDIAN_FRAMES, _CARRIED = 15, 10
#: The most rows in one solve. More would change its answer very little, and cost memory.
_MOST_ROWS = 2**17


class FrameParts(NamedTuple):
    """The decomposition of one frame."""

    background: Array
    foreground: Array
    mask: Array


class _Estimate(NamedTuple):
    """For one frame: its background, and the difference from it that makes a pixel foreground."""

    frame: Array
    background: Array
    threshold: Array


class Separator:
    """Separates one clip. `solver` holds the options that are passed on to `rpca`."""

    def __init__(
        self,
        chunk: int,
        threshold: float | None,
        tol: float | None,
        max_iter: int,
        callback: Callback | None = None,
        **solver: Any,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {type(callback).__name__}")
        self._max_iter = checks.as_count(max_iter, "max_iter", minimum=1)
        self._callback = callback
        self._reached_max_iter = False
        self._chunk = checks.as_count(chunk, "chunk", minimum=6)
        self._overlap = self._chunk // 6
        if threshold is not None:
            threshold = checks.as_number(threshold, "threshold", strict=True)
        self._threshold = threshold
        self._solver = {"tol": 2e-3 if tol is None else tol, **solver}
        self._carried: list[Array] = []
        self.converged = True
        #: Set this to a list to collect the iterations, which grow with the clip.
        self.history: list[Iteration] | None = None

    def stream(self, frames: Iterable[Array]) -> Iterator[FrameParts]:
        """The parts of each frame. Where two chunks overlap, one fades into the other."""
        fading: list[_Estimate] = []
        for chunk, fresh in _chunks(frames, self._chunk, self._overlap):
            estimates = self._estimate(chunk)[-fresh - len(fading) :]
            for index, old in enumerate(fading):
                estimates[index] = _blend(old, estimates[index], (index + 1) / (len(fading) + 1))
            settled = max(len(estimates) - self._overlap, 0)
            fading = estimates[settled:]
            yield from map(_parts, estimates[:settled])
            del estimates
        yield from map(_parts, fading)
        if self._reached_max_iter:
            warn(
                f"the background did not converge in {self._max_iter} iterations; "
                "raise max_iter, or the tolerance",
                ConvergenceWarning,
            )

    def _should_stop(self, iteration: Iteration) -> object:
        """A solve that is stopped does not warn, so a clip of many solves can warn just once."""
        answer = self._callback(iteration) if self._callback else False
        return iteration.n_iter >= self._max_iter or answer

    def _estimate(self, frames: Sequence[Array]) -> list[_Estimate]:
        if len(frames) < FEWEST_FRAMES:
            warn(
                f"it takes {FEWEST_FRAMES} frames to tell what moves, and the clip has "
                f"{len(frames)}; all of it is taken as background",
                DegenerateWarning,
            )
        backgrounds = self._backgrounds(frames)
        chosen = np.linspace(0, len(frames) - 1, _CARRIED).round().astype(int)
        self._carried = [backgrounds[index] for index in chosen]
        if self._threshold is None:
            threshold = masks.choose_threshold(frames, backgrounds)
        else:
            threshold = np.array(self._threshold)
        return [_Estimate(*pair, threshold) for pair in zip(frames, backgrounds, strict=True)]

    def _backgrounds(self, frames: Sequence[Array]) -> list[Array]:
        require_memory(
            3 * len(frames) * frames[0].nbytes, f"a chunk of {len(frames)} frames", "lower chunk"
        )
        limits = low, high = limits_of([*self._carried, *frames])
        if low == high or min(len(frames), frames[0].size) < FEWEST_FRAMES:
            return [frame.copy() for frame in frames]
        if not light.varies(frames, limits):
            return self._low_rank(frames, self._carried, limits)
        scene = light.median_of(frames)
        steady = [light.unlit(frame, scene, limits) for frame in (*frames, *self._carried)]
        backgrounds = self._low_rank(steady[: len(frames)], steady[len(frames) :], limits)
        return [light.relit(*pair, limits) for pair in zip(backgrounds, frames, strict=True)]

    def _low_rank(
        self, frames: Sequence[Array], carried: Sequence[Array], limits: tuple[float, float]
    ) -> list[Array]:
        """L, as frames. A column of M is a frame with all its channels."""
        (low, high), backgrounds = limits, [frame.copy() for frame in frames]
        columns, real = [*frames, *carried], real_type(frames[0].dtype)
        for rows in _interleaved(frames[0].size):
            part = np.stack([column.reshape(-1)[rows] for column in columns], dtype=real)
            part = ((part - low) / (high - low)).astype(np.float32, copy=False)
            low_rank = self._solve(part[: len(frames)], part[len(frames) :])
            pixels = to_type(
                low_rank.astype(real) * (high - low) + low, frames[0].dtype, (low, high)
            )
            for background, values in zip(backgrounds, pixels, strict=True):
                background.reshape(-1)[rows] = values
        return backgrounds

    def _solve(self, frames: Array, carried: Array) -> Array:
        """L for frames that are rows, starting from a reference background.

        The solver sees their differences from it, so that its start, L = 0, is the reference. The
        reference itself makes a few more columns, weighted to be the leading component. So `keep`
        leaves it unshrunk, and changes of exposure cost nothing.
        """
        samples = np.concatenate([frames[:: max(len(frames) // _MEDIAN_FRAMES, 1)], carried])
        reference = np.sort(samples.T)[:, (len(samples) - 1) // 2]
        differences, copies = (
            frames - reference,
            np.tile(reference + _REFERENCE_OFFSET, (_REFERENCE_COPIES, 1)),
        )
        copies *= max(1.5, 1.5 * np.linalg.norm(differences) / np.linalg.norm(copies))
        matrix = np.vstack([differences, copies]).T
        lam = _LAM / math.sqrt(max(matrix.shape))
        result = rpca(
            matrix,
            lam=lam,
            keep=1,
            growth=_GROWTH,
            max_iter=self._max_iter,
            callback=self._should_stop,
            **self._solver,
        )
        self.converged &= result.converged
        self._reached_max_iter |= not result.converged and result.n_iter >= self._max_iter
        if self.history is not None:
            self.history += result.history
        return result.low_rank.T[: len(frames)] + reference


def _chunks(frames: Iterable[Array], size: int, overlap: int) -> Iterator[tuple[list[Array], int]]:
    """Chunks, each with the number of frames at its end that are new. The last reaches back."""
    held: collections.deque[Array] = collections.deque(maxlen=size)
    fresh = 0
    for frame in frames:
        held.append(frame)
        fresh += 1
        if len(held) == size and fresh >= size - overlap:
            yield list(held), fresh
            fresh = 0
    if fresh:
        yield list(held), fresh


def _interleaved(rows: int) -> list[slice]:
    """Sets of rows that each cover the whole picture, in every channel, so that no seam shows."""
    count = -(-rows // _MOST_ROWS)
    while math.gcd(count, 6) > 1:
        count += 1
    return [slice(first, None, count) for first in range(count)]


def _blend(old: _Estimate, new: _Estimate, weight: float) -> _Estimate:
    return _Estimate(
        new.frame,
        blend(old.background, new.background, weight),
        (1 - weight) * old.threshold + weight * new.threshold,
    )


def _parts(estimate: _Estimate) -> FrameParts:
    frame, background, threshold = estimate
    mask = masks.find_objects(frame, background, threshold)
    return FrameParts(background, frame * (mask if frame.ndim == 2 else mask[..., None]), mask)
