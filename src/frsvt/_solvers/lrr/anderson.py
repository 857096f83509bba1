"""Anderson acceleration of a fixed-point iteration whose plain steps never grow."""

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import frobenius


class Anderson:
    """Extrapolates from the last few iterates to the combination with the shortest step."""

    def __init__(self, size: int, memory: int = 5) -> None:
        # Differences only steer the extrapolation, so single precision costs no accuracy.
        self._step_changes = np.empty((memory, size), np.float32)
        self._image_changes = np.empty((memory, size), np.float32)
        self._gram = np.zeros((memory, memory))
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def advance(self, point: Array, step: Array) -> Array:
        """The next iterate, given that the plain iteration goes from `point` to `point + step`."""
        image, last = point + step, self._last
        if last is not None and self._count and frobenius(step) > 2 * frobenius(last[1]):
            # The extrapolation did harm: start afresh from the plain step that it replaced.
            self._count, self._last = 0, None
            return last[0]
        self._last = image, step
        if last is None:
            return image

        memory = len(self._gram)
        slot, self._count = self._count % memory, self._count + 1
        np.subtract(image.ravel(), last[0].ravel(), out=self._image_changes[slot])
        np.subtract(step.ravel(), last[1].ravel(), out=self._step_changes[slot])
        used = min(self._count, memory)
        changes = self._step_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        ridge = 1e-5 * gram.diagonal() + 1e-8 * frobenius(step) ** 2 + 1e-36
        mix = np.linalg.solve(gram + np.diag(ridge), changes @ step.ravel().astype(np.float32))
        return image - (mix.astype(np.float32) @ self._image_changes[:used]).reshape(image.shape)
