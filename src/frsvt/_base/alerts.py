"""The warnings of the package."""

import contextlib
import contextvars
import inspect
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

_NOT_TO_BLAME = (str(Path(__file__).parent.parent), contextlib.__file__)
_IS_SILENCED = contextvars.ContextVar("is_silenced", default=False)


class ConvergenceWarning(UserWarning):
    """An answer is less accurate than was asked for."""


class DegenerateWarning(UserWarning):
    """An answer is trivial, or the data leave a part of it undetermined."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, and blame the first caller outside the package."""
    if _IS_SILENCED.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_TO_BLAME):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """For a solve that only gives a start. Python's own filters would silence all threads."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


def list_some(items: Sequence[object], limit: int = 10) -> str:
    """Join the first few items for a message, and count the rest."""
    shown = ", ".join(str(item) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"
