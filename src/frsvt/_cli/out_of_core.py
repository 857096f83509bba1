"""``frsvt rpca`` and ``frsvt svt`` on a matrix that stays in files, or goes to a Dask cluster."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from frsvt._base.extras import needs_extra
from frsvt._base.files import write_npy
from frsvt._base.types import Matrix
from frsvt._cli.options import check_output
from frsvt._cli.reading import Reader
from frsvt._cli.summary import Summary
from frsvt._linalg.libraries import is_dask
from frsvt._solvers.pursuit.result import RESULT_FILES, staged_result
from frsvt._sweeps.disk import new_npy
from frsvt._sweeps.placement import DEFAULT_BUDGET
from frsvt.io._formats import SUFFIXES
from frsvt.io._request import Request
from frsvt.io._stored import StoredMatrix

Memory = Annotated[
    str | None,
    typer.Option(help="Work in files, within this much memory, such as 1GB. -o names a folder."),
]
Scratch = Annotated[
    Path | None, typer.Option(help="The folder for those files; by default the temporary one.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, whose workers can see INPUT."),
]

_CONNECT_SECONDS = 10
_CHUNK_ENTRIES = 2**23
_NEGATIVE_FLAGS = {"header": "no-header", "long": "wide"}


@dataclass(frozen=True)
class OutOfCore:
    """The options that keep a matrix out of this process's memory."""

    source: Path
    memory: str | None
    scratch: Path | None
    scheduler: str | None
    checkpoint: Path | None = None

    @property
    def is_requested(self) -> bool:
        return self.source.is_dir() or any((self.memory, self.scheduler, self.checkpoint))

    @property
    def storage(self) -> dict[str, Any]:
        """The options of the solver."""
        if self.scheduler:
            return {}
        return {"memory": self.memory or DEFAULT_BUDGET, "scratch": self.scratch}

    def check(self, output: Path | None, force: bool, unusable: Mapping[str, Any]) -> None:
        """Refuse an output that is no folder or is in use, and options that have no effect."""
        if self.scheduler:
            in_files = ("memory", "scratch", "checkpoint")
            unusable = {**unusable, **{name: getattr(self, name) for name in in_files}}
        for name, value in unusable.items():
            if value:
                mode = "on a cluster" if self.scheduler else "in files"
                raise ValueError(f"--{name.replace('_', '-')} is not for a matrix that is {mode}")
        if output is None:
            return
        if output.suffix.lower() in SUFFIXES or output.is_file():
            raise ValueError(f"the results go to .npy files in a folder, and {output} is a file")
        check_output(output, force=True, source=self.source)
        for name in RESULT_FILES:
            check_output(
                output / name if output.exists() else output, force=force, source=self.source
            )

    @contextlib.contextmanager
    def opened(self, read: Reader) -> Iterator[tuple[Matrix, Summary]]:
        """The matrix, and a summary that describes it."""
        given = dict(read.keywords)
        request = Request(var=given.pop("var", None), missing=tuple(given.pop("missing", 0) or ()))
        negated = {flag: given.get(name) is False for name, flag in _NEGATIVE_FLAGS.items()}
        self.check(None, False, given | negated)
        stored = StoredMatrix(self.source, request)
        summary = Summary(self.source, None, stored.shape)
        if len(stored.stored_shape) > 2:
            sides = " x ".join(map(str, stored.stored_shape))
            summary.add(f"  unfolded {sides} along its first axis; the results are matrices")
        if not self.scheduler:
            yield stored.as_source(), summary
            return
        with needs_extra("dask"):
            import dask.array
            import distributed

        with distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS) as client:
            if not (threads := sum(client.nthreads().values())):
                raise ValueError(f"the cluster at {self.scheduler} has no workers")
            long, short = max(stored.shape), min(stored.shape)
            lines = max(min(_CHUNK_ENTRIES // short, -(-long // threads)), 1)
            chunks = (lines, -1) if stored.shape[0] == long else (-1, lines)
            meta = np.empty((0, 0), stored.dtype)
            yield dask.array.from_array(stored, chunks, name=False, meta=meta), summary


def save_arrays(folder: Path, arrays: Mapping[str, Matrix]) -> None:
    """Write .npy files, with no more than a chunk of a Dask array in memory at a time."""
    with staged_result(folder) as draft:
        for name, array in arrays.items():
            path = draft / f"{name}.npy"
            if not is_dask(array) or array.ndim == 1 or array.size == 0:
                write_npy(path, np.asarray(array))
                continue
            is_wide = array.shape[0] < array.shape[1]
            tall = array.T if is_wide else array
            target, start = new_npy(path, tall.shape, tall.dtype, transposed=is_wide), 0
            for height in tall.chunks[0]:
                target[start : start + height] = tall[start : start + height].compute()
                start += height
            del target
