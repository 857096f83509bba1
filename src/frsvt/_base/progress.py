"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Takes the fraction that is done (None if unknown) and a few words on the state.
Report = Callable[[float | None, str], None]


def unreported(fraction: float | None, state: str) -> None:
    """For work that nobody watches."""


@contextmanager
def progress_bar(title: str, *, enabled: bool) -> Iterator[Report]:
    """Show a bar while the block runs, if `enabled`, and only on a terminal or in a notebook."""
    if not enabled:
        yield unreported
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    with Progress(
        TextColumn(title, markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda fraction, state: bar.update(
            task, total=None if fraction is None else 1.0, completed=fraction, description=state
        )
