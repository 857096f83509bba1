"""The stopping rule: the residual |M - L - S|, and what it is relative to."""

from frsvt._thresholding.outcome import Accuracy

#: The error allowed in a thresholding, as a share of the latest residual.
_STEP_ERROR = 0.5


def step_accuracy(residual: float, *, last: bool) -> Accuracy:
    """What a thresholding must meet. The `last` may miss no singular value."""
    return Accuracy.of_step(_STEP_ERROR * residual, last=last)


def residual_scale(
    data_norm: float, *, signal: float, variation: float, rounding: float, tol: float
) -> float:
    """|M|, unless huge outliers or an offset inflate that and make any residual look small.

    `signal` is the size of L, `variation` that of M without its offset, and `rounding` the error
    that the arithmetic makes in one step.
    """
    attainable = 32 * rounding / max(tol, 1e-300)
    return min(data_norm, max(min(signal, 10 * variation), attainable)) or 1.0
