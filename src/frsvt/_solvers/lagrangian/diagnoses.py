"""What to say of a split that converged, and is not what the user is after."""

from frsvt._base.alerts import DegenerateWarning, warn

#: With a larger tolerance, S holds what the iteration has not got to yet, and says nothing.
TIGHT = 1e-4
#: Up to this many entries fast continuation does most harm, and slow costs little. They are
#: also too few to tell outliers that level off from noise.
SMALL = 5000
#: A fixed growth up to this is about as careful as the default.
SLOW_GROWTH = 1.1
SLOW_DOWN = "lower growth to 1.05, or leave it out"


def warn_if_trivial(
    name: str, lam: float, *, rank: int, is_full: bool, has_outliers: bool, keep: int = 0
) -> None:
    """All of the argument `name` was taken for outliers, or nothing was."""
    if rank == 0 and has_outliers:
        fault = f"the low-rank part is zero, and all of {name} went to the sparse part"
        warn(f"{fault}; raise lam (now {lam:.3g})", DegenerateWarning)
    elif is_full and not has_outliers:
        advice = f"lower keep below {rank}" if keep >= rank > 0 else f"lower lam (now {lam:.3g})"
        fault = "the sparse part is zero, and the low-rank part has full rank"
        warn(f"{fault}; {advice}", DegenerateWarning)


def warn_of_limit(name: str, rank: int, share: float, advice: str) -> None:
    """The outliers had levelled off, as in an exact split, and yet the solve came to none."""
    warn(
        f"{name} is near or beyond the limit of recovery, and no exact split was found: L has rank "
        f"{rank} and {share:.0%} of the entries are outliers, so L may be far from the truth; "
        f"{advice}",
        DegenerateWarning,
    )
