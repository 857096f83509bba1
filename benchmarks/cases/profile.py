"""The share of each solver's time that is spent inside BLAS and LAPACK, on its real data.

py-spy samples the native stack of a process with one thread, so that idle threads do not count.
"""

import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import frsvt
from benchmarks import datasets, footage, known_answers
from benchmarks.harness import forward_warnings, labelled, print_table
from frsvt import vision

_QUICK = "rpca, 400 x 400"
_OUTSIDE = "outside the package"


def gait() -> datasets.Array:
    return known_answers.misaligned_gait(1000)[0]


SOLVES: dict[str, Callable[[], Callable[[], Any]]] = {
    _QUICK: lambda: partial(frsvt.rpca, datasets.corrupted_low_rank(400, 400)[0]),
    "rpca, Table 5": lambda: partial(frsvt.rpca, datasets.corrupted_low_rank(2000, 2000)[0]),
    "rpca, escalator": lambda: partial(frsvt.rpca, datasets.escalator()),
    "rpca, Yale B": lambda: partial(frsvt.rpca, datasets.yale_faces()[0]),
    "complete, Jester": lambda: partial(frsvt.complete, datasets.jester()),
    "regress, atp1d": lambda: partial(frsvt.regress, *datasets.multioutput("atp1d", 6)),
    "lrr, Yale B": lambda: partial(frsvt.lrr, datasets.yale_faces()[0].T),
    "tensor_rpca, gait": lambda: partial(frsvt.tensor_rpca, gait(), tol=1e-3),
    "align, gait": lambda: partial(vision.align, gait()),
    "remove_weather, NTURain": lambda: partial(vision.remove_weather, footage.nturain()[0][:10]),
}


def sampled(solve: Callable[[], Any]) -> None:
    """Only the stacks that pass through this function count."""
    solve()


def row(name: str) -> list[Any]:
    SOLVES[name]()  # Raises here if the data is missing.
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "stacks"
        spy = [str(Path(sys.executable).with_name("py-spy")), "record", "--native", "--nolineno"]
        spy += ["--format", "raw", "--full-filenames", "--output", str(report), "--"]
        command = [*spy, sys.executable, "-m", __name__, name]
        # py-spy can report a failure when its child has merely ended first.
        ended = subprocess.run(
            command, env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True
        )
        with labelled(name):
            forward_warnings(ended.stderr)
        lines = report.read_text().splitlines() if report.exists() else []
    stacks = [line.rsplit(" ", 1) for line in lines if "sampled (" in line]
    if not stacks:
        return [name, 0, "py-spy took no sample: it may lack the permission", ""]
    return [name, *shares([(stack, int(count)) for stack, count in stacks])]


def shares(stacks: list[tuple[str, int]]) -> list[Any]:
    """The samples, the share in BLAS, and the function of ours that has most of the others."""
    rest: Counter[str] = Counter()
    for stack, count in stacks:
        if "openblas" not in stack:
            ours = [frame for frame in stack.split(";") if f"{os.sep}frsvt{os.sep}" in frame]
            function, _, path = (ours[-1] if ours else _OUTSIDE).partition(" (")
            rest[f"`{Path(path.rstrip(')')).stem}.{function}`"] += count
    total = sum(count for _, count in stacks)
    largest, count = (rest.most_common(1) or [("", 0)])[0]
    return [total, f"{1 - rest.total() / total:.0%}", f"{largest}, {count / total:.0%}"]


def run(quick: bool) -> None:
    header = ["Solver", "Samples", "In BLAS and LAPACK", "Most of the rest"]
    print_table(
        header, map(row, [_QUICK] if quick else [name for name in SOLVES if name != _QUICK])
    )


if __name__ == "__main__":
    call = SOLVES[sys.argv[1]]()
    call()
    sampled(call)
