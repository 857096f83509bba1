"""The dot test: Re <A x, y> = Re <x, A' y> for a linear A and its adjoint, at random x and y."""

from collections.abc import Callable
from typing import Any

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import norm_at_any_scale

#: By the bytes of a real number. An operator may well work in single precision inside.
_TOLERANCES = {4: 1e-3, 8: 1e-5}


def probe(shape: tuple[int, ...], dtype: np.dtype[Any], seed: int = 0) -> Array:
    """Fixed white noise, uniform between -1/2 and 1/2 in each real part."""
    real = np.finfo(dtype).dtype
    parts = np.random.default_rng(seed).random((*shape, dtype.itemsize // real.itemsize), real)
    parts -= 0.5
    return parts.view(dtype)[..., 0]


def check_adjoint(
    forward: Callable[[Array], Array],
    adjoint: Callable[[Array], Array],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    name: str,
) -> None:
    """Refuse a pair that fails at a random y, or at y = A x, where a wrong scale shows best."""
    x = probe(shape, dtype, 1)
    image = np.array(forward(x))
    if not np.isfinite(image).all():
        raise ValueError(f"a product with {name} holds inf or NaN")
    size = norm_at_any_scale(image) or 1.0
    image /= size
    for y in image, probe(image.shape, image.dtype, 2):
        try:
            back = np.asarray(adjoint(y))
        except (NotImplementedError, TypeError) as error:  # SciPy raises either.
            raise TypeError(f"{name} must define an adjoint, as rmatvec or rmatmat") from error
        if back.shape != shape:
            raise ValueError(f"the adjoint of {name} returns shape {back.shape}, and not {shape}")
        here, there = np.vdot(y, image).real, np.vdot(back / size, x).real
        # What each side would typically be, had it not cancelled by chance.
        typical = abs(here) + norm_at_any_scale(y) / np.sqrt(y.size)
        if not abs(here - there) <= _TOLERANCES[x.real.itemsize] * typical:
            raise ValueError(
                f"{name} fails the dot test: <A x, y> is {here * size:.6g}, but <x, A' y> is "
                f"{there * size:.6g}; either it is not linear, or its adjoint is wrong: look for "
                'a missing conjugate or a factor, as of an FFT without norm="ortho"'
            )
