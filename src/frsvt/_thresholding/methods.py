"""The `method` argument: a name, or one of these settings in its place."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from frsvt._base.checks import as_count, as_number, check_choice
from frsvt._base.stored.codec import Stored
from frsvt._linalg.sketches import SKETCHES


@dataclass(frozen=True, kw_only=True)
class Randomized(Stored):
    """``method="randomized"`` with other settings.

    Attributes:
        sketch: The random matrix of a cold start: "gaussian", "sparse", "fourier" or "hadamard".
        oversampling: The least number of columns beyond the rank.
    """

    sketch: str = "gaussian"
    oversampling: int = 8

    def __post_init__(self) -> None:
        check_choice(self.sketch, "sketch", SKETCHES)
        as_count(self.oversampling, "oversampling", minimum=2)


@dataclass(frozen=True, kw_only=True)
class Paper(Stored):
    """``method="paper"`` with other settings. The paper's symbols are in brackets.

    Attributes:
        power_iterations: Steps of the power iteration (eta).
        oversampling: New samples after a call whose rank stayed below its sample size (a).
        rank_step: New samples after any other call, as a fraction of the smaller side (rho).
        rank_limit: The largest sample size, as a fraction of the smaller side (gamma).
        initial_samples: The first sample size (l_0); by default a tenth of the largest.
        propagate: Start from the range of the call before.
        predict_rank: Follow Eq. 7. If False, every call takes the first sample size.
    """

    power_iterations: int = 2
    oversampling: int = 2
    rank_step: float = 0.05
    rank_limit: float = 1.0
    initial_samples: int | None = None
    propagate: bool = True
    predict_rank: bool = True

    def __post_init__(self) -> None:
        as_count(self.power_iterations, "power_iterations")
        as_count(self.oversampling, "oversampling", minimum=1)
        if self.initial_samples is not None:
            as_count(self.initial_samples, "initial_samples", minimum=1)
        for name in ("rank_step", "rank_limit"):
            if as_number(getattr(self, name), name, strict=True) > 1:
                raise ValueError(f"{name} must be at most 1, not {getattr(self, name)}")


METHOD_NAMES = ("auto", "randomized", "exact", "paper")
Method: TypeAlias = Literal["auto", "randomized", "exact", "paper"] | Randomized | Paper


def as_method(method: Method) -> Literal["auto", "exact"] | Randomized | Paper:
    """Check `method`, and replace a name that has settings by its default settings."""
    if isinstance(method, Randomized | Paper):
        return method
    check_choice(method, "method", METHOD_NAMES)
    if method == "randomized":
        return Randomized()
    if method == "paper":
        return Paper()
    return method
