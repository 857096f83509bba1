"""How much of each Gauss-Newton step to take."""

import numpy as np

from frsvt._base.types import Array
from frsvt.vision._registration.geometry import Frame, Motion

#: The linearisation is trusted for this many pixels of the current level.
_TRUSTED_REACH = 2.0


class Pace:
    """A secant rule for each of several sequences of steps.

    L follows the images part of the way, so plain steps fall short, and by about the same share
    each time. Two in a row tell that share. Steps that turn back, as they do round a kink of the
    l1 norm, are shortened by the same rule.
    """

    def __init__(self, frame: Frame, motion: Motion, most: float) -> None:
        self._frame, self._motion, self._most = frame, motion, most
        self._previous: tuple[Array, Array] | None = None

    def __call__(self, steps: Array) -> Array:
        """The steps to take in place of `steps` (n, moves)."""
        gains = np.ones(len(steps))
        if self._previous is not None:
            before, gains = self._previous
            repeated = np.vecdot(steps, before) / (np.vecdot(before, before) + 1e-30)
            gains = np.minimum(gains / np.clip(1 - repeated, 0.5, 4), self._most)
        reach = self._frame.reach(self._motion, steps)
        gains = np.minimum(gains, _TRUSTED_REACH / (reach + 1e-30))
        self._previous = steps, gains
        return np.asarray(steps * gains[:, None])
