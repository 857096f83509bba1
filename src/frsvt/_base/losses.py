"""What an input had and its output cannot hold. Writers record it for the summary."""

import contextvars
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LINES: contextvars.ContextVar[list[str]] = contextvars.ContextVar("losses")


def record_losses(suffix: str, lost: Iterable[str]) -> None:
    """Outside a command, they go to the log."""
    if listed := "; ".join(lost):
        line, lines = f"not kept in {suffix.lower()}: {listed}", _LINES.get(None)
        if lines is None:
            logging.getLogger("frsvt").info(line)
        elif line not in lines:
            lines.append(line)


@contextmanager
def collecting_losses() -> Iterator[None]:
    """Keep what is recorded in the block for `loss_lines`."""
    token = _LINES.set([])
    try:
        yield
    finally:
        _LINES.reset(token)


def loss_lines() -> list[str]:
    """A line for each loss so far."""
    return _LINES.get([])
