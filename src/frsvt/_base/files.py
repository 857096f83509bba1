"""Writing outputs whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_output(path: Path, *, force: bool, source: Path | None = None) -> None:
    """Refuse, before any work is done, an output that would destroy something or has no folder."""
    if source is not None and path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"the output {path} is the input; choose another name")
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    is_empty_folder = path.is_dir() and not any(path.iterdir())
    if path.exists() and not is_empty_folder and not force:
        raise FileExistsError(f"{path} exists; pass --force to replace it")


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a hidden path of the same name, at which to write a file or make a folder.

    It takes the place of `path` only if the block ends without an error. A folder that exists
    already keeps the entries that the new one does not have.
    """
    path = path.resolve()
    # A folder may be a file system of its own, into which nothing can be renamed.
    stage = Path(tempfile.mkdtemp(prefix=".frsvt-", dir=path if path.is_dir() else path.parent))
    try:
        draft = stage / "new" / path.name
        draft.parent.mkdir()
        yield draft
        if draft.is_dir() and path.is_dir():
            for entry in draft.iterdir():
                _replace(entry, path / entry.name, stage)
        elif path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
        else:
            _replace(draft, path, stage)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _replace(new: Path, target: Path, stage: Path) -> None:
    if new.is_dir() and target.exists():  # A rename cannot put a folder over anything.
        target.rename(Path(tempfile.mkdtemp(dir=stage)) / target.name)
    os.replace(new, target)
