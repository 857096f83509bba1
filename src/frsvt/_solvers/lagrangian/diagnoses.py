"""What to say of a split that converged, and is not what the user is after."""

from frsvt._base.alerts import DegenerateWarning, warn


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


def warn_of_crowding(count: int, lines: str) -> None:
    """A line with bad luck in its outliers converges slowly, and a fast fall of tau freezes it.

    It is then off in nearly every entry, which stands out where the rest has an exact split.
    """
    if count:
        warn(
            f"nearly all entries are outliers in {count} of the {lines} of M, so L may be "
            "wrong there; unless they are corrupt as a whole, lower growth to 1.1 or 1.05",
            DegenerateWarning,
        )
