"""A file for the libraries that crash, at once or at exit, if a write fails."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class _DeferringFile(io.FileIO):
    """It keeps its first error, and reports success from then on."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)
            return size or 0


@contextmanager
def deferring_errors(path: Path, mode: str = "w+") -> Iterator[Any]:
    """Yield the open file, and raise the error of a write only when the library is done with it."""
    with _DeferringFile(path, mode) as file:
        try:
            yield file
        finally:
            if file.error is not None:
                raise file.error
