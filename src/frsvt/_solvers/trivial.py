"""Warnings for a split that leaves one of its two parts empty."""

from frsvt._base.alerts import DegenerateWarning, warn


def warn_all_sparse(name: str, lam: float) -> None:
    """All of the argument `name` was taken for outliers."""
    warn(
        f"the low-rank part is zero, and all of {name} went to the sparse part; "
        f"raise lam (now {lam:.3g})",
        DegenerateWarning,
    )


def warn_all_low_rank(lam: float, kept_rank: int | None = None) -> None:
    """Nothing was. `kept_rank` is the full rank, if `keep` leaves all of it out of the penalty."""
    advice = f"lower keep below {kept_rank}" if kept_rank else f"lower lam (now {lam:.3g})"
    warn(
        f"the sparse part is zero, and the low-rank part has full rank; {advice}", DegenerateWarning
    )
