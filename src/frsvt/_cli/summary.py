"""What a command reports: lines for people, and the same facts as JSON for programs."""

import json
import math
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from frsvt import io
from frsvt._base.alerts import DegenerateWarning, list_some, warn
from frsvt._base.losses import loss_lines
from frsvt._base.types import Array
from frsvt._cli.options import Status
from frsvt._cli.reading import is_series_of_volumes
from frsvt.tables._scaling import Scaling


class Summary:
    """Collects the report of one run."""

    def __init__(
        self, source: Path, data: io.Dataset | None, shape: tuple[int, ...], *, verbose: bool = True
    ) -> None:
        """`data` is None for an array that was not loaded. `verbose` shows the details too."""
        self.title = source.name
        #: What was done, and what was found out on the way.
        self.outcome: list[str] = []
        self._lines: list[str] = []
        self._suggestions: dict[str, str] = {}
        self._verbose = verbose
        self._summary: dict[str, Any] = {"written": []}
        self._data = data
        self._seconds = 0.0
        m, n = shape
        layout = "array" if data is None else data.layout
        self.add(f"{source.name}: {m} x {n}", input=str(source), shape=[m, n], layout=layout)
        if data is None:
            return
        notes = list(data.notes)
        if data.values.ndim > 2:
            sides = " x ".join(map(str, data.values.shape))
            how = "as voxels by times" if is_series_of_volumes(data) else "along its first axis"
            notes.append(f"unfolded {sides} {how}; the results have that shape")
        self.add(*(f"  {note}" for note in notes), notes=notes, carried=data.carried)
        if data.carried:
            self.add(f"  carried through untouched: {list_some(data.carried, 20)}")

    def add(self, *lines: str, **facts: Any) -> None:
        """Some lines, and the facts that they tell."""
        self._lines += lines
        self._summary |= facts

    def add_detail(self, *lines: str, **facts: Any) -> None:
        """The same, in the terms of a solver."""
        self.add(*lines * self._verbose, **facts)

    def add_outcome(self, headline: str, findings: Sequence[str] = ()) -> None:
        self.outcome += [headline, *findings]
        lines = (f"  {finding}" for finding in findings)
        self.add(f"{headline}, in {self._seconds:.2g} s", *lines, findings=list(findings))

    def add_gaps(self, count: int, size: int) -> None:
        line = f"  {counted(count, 'value')} {'is' if count == 1 else 'are'} missing"
        self.add(*[f"{line} ({count / size:.1%})"] * (count > 0), n_missing=count)

    def suggest(self, option: str, effect: str) -> None:
        """What to do next."""
        self._suggestions[option] = effect

    def drop_suggestion(self, flag: str) -> None:
        self._suggestions = {k: v for k, v in self._suggestions.items() if not k.startswith(flag)}

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Time the block."""
        start = time.perf_counter()
        yield
        self._seconds += time.perf_counter() - start
        self.add(seconds=self._seconds)

    @contextmanager
    def naming_empty_lines(self, empty: Sequence[Any], consequence: str) -> Iterator[None]:
        """Name the empty rows and columns of a table by label, where a solver gives indices."""
        with warnings.catch_warnings():
            if self._data is not None and self._data.layout != "array":
                warnings.filterwarnings("ignore", "nothing is observed in these")
                for axis, noun in enumerate(("rows", "columns")):
                    if names := labels_of(self._data, axis, np.flatnonzero(empty[axis])):
                        listed = list_some(names, 5)
                        warn(
                            f"these {noun} have no value: {listed}; {consequence}",
                            DegenerateWarning,
                        )
            yield

    def add_scaling(self, scaling: Scaling, data: io.Dataset) -> None:
        """What was done to the columns, unless it is the default."""
        if scaling.spreads is None:
            lines = ["  columns were not scaled (--scale if their units differ)"]
            self.add(*lines * (data.layout == "table"), scaling=None)
            return
        extent = f"{scaling.spreads.min():.3g} to {scaling.spreads.max():.3g}"
        line = f"  columns were {scaling.description}, {extent} (--no-scale)"
        self.add_detail(line, scaling=self.scaling_facts(scaling))

    def scaling_facts(self, scaling: Scaling) -> dict[str, Any]:
        columns = self._data and self._data.column_labels
        return {"columns": columns, "centres": scaling.centres, "spreads": scaling.spreads}

    def add_convergence(self, converged: bool, n_iter: int) -> None:
        """How the solver stopped."""
        state = "converged" if converged else "did not converge"
        line = f"{state} in {n_iter} iterations, {self._seconds:.2f} s"
        (self.add_detail if converged else self.add)(line, converged=converged, n_iter=n_iter)

    def add_output(self, path: Path, content: str) -> None:
        """A file that was written."""
        self._summary["written"].append(str(path))
        self.add(f"wrote {path}: {content}")

    def finish(self, *, as_json: bool, quiet: bool) -> Status:
        """Print the report, and return the exit status."""
        if not self._summary["written"]:
            self.add("nothing was saved; name a place with -o")
        if lost := loss_lines():
            self.add(*lost, notes=[*self._summary.get("notes", ()), *lost])
        self.add(*(f"next: {option} {effect}" for option, effect in self._suggestions.items()))
        if as_json:
            print(json.dumps(_plain(self._summary), indent=2))
        elif not quiet:
            print("\n".join(map(_printable, self._lines)))
        return Status.OK if self._summary.get("converged", True) else Status.NOT_CONVERGED


def labels_of(data: io.Dataset, axis: int, indices: Array) -> list[Any]:
    """The labels of some rows or columns of a table. An array has only indices, from 0."""
    if not indices.size:
        return []
    labels = data.column_labels if axis else data.row_labels
    return indices.tolist() if labels is None else [labels[index] for index in indices]


def counted(count: Any, noun: str) -> str:
    return f"{count} {noun}{'s' * (int(count) != 1)}"


def aligned(rows: Sequence[Sequence[Any]], sides: str) -> list[str]:
    """The lines of a small table. `sides` has a < or a > for each column."""
    texts = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    shape = "".join(f"  {{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return [shape.format(*row).rstrip() for row in texts]


def _printable(line: str) -> str:
    """A label may hold the codes that control a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def _plain(value: Any) -> Any:
    """What strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    return None if isinstance(value, float) and not math.isfinite(value) else value
