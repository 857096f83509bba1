"""The program: its commands, and one line and an exit status for whatever goes wrong."""

import contextlib
import io
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

import frsvt
from frsvt._base.losses import collecting_losses
from frsvt._cli.commands import (
    align,
    background,
    cluster,
    complete,
    demo,
    denoise,
    hdr,
    inpaint,
    normals,
    rectify,
    rpca,
    svt,
    weather,
)
from frsvt._cli.options import Status

app = typer.Typer(
    help="Fast low-rank tools: imputation of missing values, anomaly detection and "
    "clustering in tables; restoration of pictures and video.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_ON_PICTURES = (weather, background, align, rectify, denoise, inpaint, normals, hdr)
for module in (demo, svt, rpca, complete, cluster, *_ON_PICTURES):
    app.command()(getattr(module, module.__name__.rpartition(".")[2]))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"frsvt {frsvt.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def _say(kind: str, message: object) -> None:
    print(f"frsvt: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say("note", record.getMessage())


@contextlib.contextmanager
def _showing_notes() -> Iterator[None]:
    """Such as that a first run has to compile."""
    logger, handler = logging.getLogger("frsvt"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default that of the process, and return its exit status."""
    # Typer expands wildcards on Windows, but only in arguments that it fetches itself.
    given = sys.argv[1:] if arguments is None else arguments
    words = ["--help"] if not given else arguments and list(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may have letters that it cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _showing_notes(), collecting_losses():
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", frsvt.ConvergenceWarning)
        warnings.simplefilter("always", frsvt.DegenerateWarning)
        try:
            status = app(words, prog_name="frsvt", standalone_mode=False)
        except (KeyboardInterrupt, typer.Abort):
            status = Status.INTERRUPTED
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _say("error", f"{place}{error.strerror or error}")
            return Status.ERROR
        except (ValueError, TypeError, MemoryError, OverflowError, ImportError) as error:
            _say("error", str(error) or "out of memory")
            return Status.ERROR
        except Exception as error:
            # Typer does not export the base class of its usage errors in every version.
            if not hasattr(error, "format_message"):
                raise
            _say("error", error.format_message())
            return Status.USAGE
    if status == Status.INTERRUPTED:
        _say("error", "interrupted")
    return int(status or Status.OK)


def main() -> None:
    """The entry point."""
    sys.exit(run())
