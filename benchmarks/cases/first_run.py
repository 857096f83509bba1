"""A command on a small table, in a new process, against the imports that it makes.

A first run has no compiled kernels in the cache, and a later run has them all. A tenth of the cells
are gaps. The series are three random walks, mixed, with a weekly season and noise.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn.datasets

from benchmarks.harness import print_table, race

_RUN_AND_LIST = """
import atexit, sys
atexit.register(lambda: open("modules", "w").write(" ".join(sys.modules)))
from frsvt._cli.main import main
main()
"""
_IMPORT_THE_LIST = """
import contextlib
for name in open("modules").read().split():
    with contextlib.suppress(ImportError):
        __import__(name)
"""


def series(m: int, n: int) -> pd.DataFrame:
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=m, name="day")
    walks = rng.standard_normal((m, 3)).cumsum(axis=0) @ rng.standard_normal((3, n))
    season = 3 * np.sin(np.arange(m)[:, None] * 2 * np.pi / 7 + rng.random(n))
    values = (walks + season + rng.standard_normal((m, n)) / 2).round(2)
    return pd.DataFrame(values, days).add_prefix("sensor ")


def shuffled(name: str) -> pd.DataFrame:
    return getattr(sklearn.datasets, f"load_{name}")(as_frame=True).data.sample(
        frac=1, random_state=0
    )


def rows(name: str, table: pd.DataFrame, folder: str, most: int) -> Iterator[list[Any]]:
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.1)
    table.to_csv(Path(folder, "table.csv"), index=table.index.name is not None)

    def python(*arguments: str, cache: str | None = None) -> None:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or tempfile.mkdtemp(dir=folder)}
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

    def row(command: str) -> list[Any]:
        arguments = command, "table.csv", "-o", "out.csv", "--force"
        python("-c", _RUN_AND_LIST, *arguments, cache=folder)
        calls = {
            "imports": lambda: python("-c", _IMPORT_THE_LIST),
            "first": lambda: python("-m", "frsvt", *arguments),
            "later": lambda: python("-m", "frsvt", *arguments, cache=folder),
        }
        imports, first, later = (each.seconds for each in race(calls, 12, most).values())
        title = f"{name}, {table.shape[0]} x {table.shape[1]}"
        return [
            title,
            f"`{command}`",
            imports,
            f"{first / imports:.1f}x",
            f"{later / imports:.1f}x",
        ]

    return map(row, ["complete", "rpca"] if most > 1 else ["complete"])


def run(quick: bool) -> None:
    tables = {"Iris": shuffled("iris")}
    if not quick:
        tables |= {"Wine": shuffled("wine"), "Two months": series(60, 5)}
        tables |= {"Half a year": series(183, 8)}
        tables |= {"Diabetes": shuffled("diabetes"), "Two years": series(730, 10)}
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Table", "Command", "Imports alone, s", "First run", "Later runs"],
            (row for each in tables.items() for row in rows(*each, folder, 1 if quick else 3)),
        )
