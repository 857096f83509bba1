"""Reading a CSV file, beside pandas.read_csv with its default engine and with Arrow's.

pandas is told the dialect. The error is against the numbers that were saved.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.datasets import Array
from benchmarks.harness import Timed, print_table, race
from frsvt import io

#: The number of columns, the decimals of each number, and whether it is saved as in Germany.
CASES = {
    "20 columns, full precision": (20, None, False),
    "20 columns, 2 decimals": (20, 2, False),
    "1000 columns, 4 decimals": (1000, 4, False),
    "20 columns and an id; semicolons, decimal commas, NA": (20, 4, True),
}


def save(path: Path, size: float, width: int, decimals: int | None, is_german: bool) -> Array:
    """Write about `size` bytes, and return the numbers."""
    bytes_per_cell = 18.7 if decimals is None else decimals + 4.5
    values = np.random.default_rng(0).normal(0, 100, (width, int(size / bytes_per_cell / width)))
    values = values if decimals is None else values.round(decimals)
    columns = {f"x{index}": pa.array(column) for index, column in enumerate(values)}
    if is_german:
        values[:, ::50] = np.nan
        for name, column in zip(columns, values, strict=True):
            text = pa.array(column, from_pandas=True).cast(pa.string()).fill_null("NA")
            columns[name] = pc.replace_substring(text, ".", ",")
        columns["sample"] = pa.array([f"s{row}" for row in range(values.shape[1])])
    options = pyarrow.csv.WriteOptions(delimiter=";" if is_german else ",", quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns), path, options)
    return values.T


def row(path: Path, size: float, name: str) -> list[Any]:
    truth = save(path, size, *CASES[name])
    told = {"sep": ";", "decimal": ","} if CASES[name][2] else {}
    calls = {
        "pandas": lambda: pd.read_csv(path, **told),
        "arrow": lambda: pd.read_csv(path, engine="pyarrow", **told),
        "frsvt": lambda: io.read(path).values,
    }
    io.read(path)  # Loads what reads a large file.
    *theirs, ours = times = race(calls, seconds=5, most=3 if size > 1e7 else 1).values()
    tables = [each.value.select_dtypes("number").to_numpy() for each in theirs]
    errors = [float(np.nanmax(np.abs(values - truth))) for values in (*tables, ours.value)]
    return [name, *size_and_times(path, times), max(errors[:-1]), errors[-1]]


def size_and_times(path: Path, times: Iterable[Timed]) -> list[Any]:
    *theirs, ours = (each.seconds for each in times)
    return [round(path.stat().st_size / 1e6), *theirs, ours, f"{ours / min(theirs):.2f}x"]


def fresh_row(path: Path) -> list[Any]:
    """Imports included, as a command pays for them."""
    programs = {
        "pandas": f"import pandas; pandas.read_csv({str(path)!r})",
        "arrow": f"import pandas; pandas.read_csv({str(path)!r}, engine='pyarrow')",
        "frsvt": f"import frsvt.io; frsvt.io.read({str(path)!r})",
    }
    calls = {
        name: partial(subprocess.run, [sys.executable, "-c", code], check=True)
        for name, code in programs.items()
    }
    times = race(calls, seconds=5, most=3).values()
    return ["The same, in a new process", *size_and_times(path, times), "", ""]


def rows(size: float) -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for index, name in enumerate(CASES):
            yield row(path, size, name)
            if index == 0 and size > 1e7:
                yield fresh_row(path)


def run(quick: bool) -> None:
    header = ["File", "MB", "pandas, s", "With Arrow, s", "frsvt, s", "Over the faster"]
    header += ["pandas's error", "frsvt's error"]
    print_table(header, rows(2e5 if quick else 2e8))
