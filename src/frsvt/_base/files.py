"""Writing outputs whole or not at all."""

import ctypes
import errno
import io
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from frsvt._base.types import Array

_IS_WINDOWS = sys.platform == "win32"
_FATAL_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ACCESS_LIST = "system.posix_acl_access"
#: What a fatal signal must remove, and the process that made it: a fork inherits this.
_TEMPORARY: dict[Path, int] = {}


def check_output(path: Path, *, force: bool, source: Path | None = None) -> None:
    """Refuse, before any work is done, an output that would destroy something or cannot be made."""
    if source is not None and path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"the output {path} is the input; choose another name")
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError(f"the output {path} is a device or a pipe; name a file")
    is_empty_folder = path.is_dir() and not any(path.iterdir())
    if path.exists() and not is_empty_folder and not force:
        raise FileExistsError(f"{path} exists; pass --force to replace it")


def check_writable(path: Path, *, is_file: bool = False) -> None:
    """Try the folder and the name now, so that a long solve is not lost to them."""
    if is_file and path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
    with _draft_of(path) as draft:
        draft.write_bytes(b"\0")


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a hidden path of the same name, at which to write a file or make a folder.

    It takes the place of `path` only if the block ends without an error. A folder that exists
    already keeps the entries that the new one does not have.
    """
    with _draft_of(path) as draft:
        yield draft
        path = path.resolve()
        if path.is_dir() and not draft.is_dir():
            raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
        entries = {new: path / new.name for new in draft.iterdir()} if path.is_dir() else None
        with _signals_deferred():
            for new, target in ({draft: path} if entries is None else entries).items():
                replace(new, target)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A path in a hidden folder beside `path`. Errors name `path`, which the user knows."""
    target = path.resolve()
    # A folder may be a file system of its own, into which nothing can be renamed.
    stage = (target if target.is_dir() else target.parent) / f".frsvt-{os.urandom(6).hex()}"
    draft = stage / target.name
    try:
        with temporary(stage):
            # On Windows, 0o700 gives an access list that a file keeps when it is moved out.
            stage.mkdir(0o777 if _IS_WINDOWS else 0o700)
            yield draft
    except OSError as error:
        named = Path(str(error.filename or stage))
        if error.errno and named.is_relative_to(stage):
            error.filename = str(
                path / named.relative_to(draft) if draft in named.parents else path
            )
        raise


@contextmanager
def temporary(path: Path) -> Iterator[None]:
    """Remove `path` after the block, or before a signal such as SIGTERM ends the process in it."""
    is_main = threading.current_thread() is threading.main_thread()
    unhandled = [
        one for one in _FATAL_SIGNALS if is_main and signal.getsignal(one) == signal.SIG_DFL
    ]
    _TEMPORARY[path] = os.getpid()
    try:
        for number in unhandled:
            signal.signal(number, _clean_up_and_end)
        yield
    finally:
        _remove(path)
        _TEMPORARY.pop(path, None)
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)


def _clean_up_and_end(number: int, _: object) -> None:
    for path, process in list(_TEMPORARY.items()):
        if process == os.getpid():
            _remove(path)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # The first process of a container is immune to the default action.


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """So that a folder is not left with some new entries and some old ones."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, *_FATAL_SIGNALS) if is_main and signal.getsignal(n)]
    received: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in received:
            signal.raise_signal(pending)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)


def replace(new: Path, target: Path) -> None:
    """Put `new` in the place of `target`, with the permissions that this had."""
    _copy_permissions(target, new)
    if new.is_dir() and target.exists():  # A rename cannot put a folder over anything.
        old = target.rename(new.with_name(f".frsvt-{os.urandom(6).hex()}"))
        try:
            new.rename(target)
        except OSError:
            old.rename(target)
            raise
    elif not (_IS_WINDOWS and target.is_file() and _replace_on_windows(new, target)):
        os.replace(new, target)


def _replace_on_windows(new: Path, target: Path) -> bool:
    """Unlike a rename, ReplaceFile keeps the access list of the target."""
    kernel = ctypes.windll.kernel32  # type: ignore[attr-defined,unused-ignore]
    return bool(kernel.ReplaceFileW(str(target), str(new), None, 0, None, None))


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow."""
    if _IS_WINDOWS or not old.exists() or old.is_dir() != new.is_dir():
        return
    for entry in new.iterdir() if new.is_dir() else ():
        _copy_permissions(old / entry.name, entry)
    status = old.stat()
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError):
            os.chown(new, owner, group)
    with suppress(OSError, AttributeError):
        os.removexattr(new, _ACCESS_LIST)  # What it inherited from its folder.
    with suppress(OSError, AttributeError):
        os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    with suppress(OSError):
        shutil.copymode(old, new)


class CheckedFile(io.BufferedRandom):
    """A new file that hides its descriptor from the library that writes to it.

    Given one, NumPy, tifffile and Pillow write from C, and miss a disk that fills near the end.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w+"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def write_npy(path: Path, array: Array) -> None:
    """Write at exactly this name, to which NumPy would add a suffix."""
    with CheckedFile(path) as file:
        if array.flags.forc:  # `write_array` would copy it piece by piece.
            npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
            file.write(np.asarray(array).ravel("A").data)
        else:
            npy.write_array(file, array, allow_pickle=False)
