"""Saving a solve on disk between two iterations, and going on from there.

A checkpoint is one uncompressed .npz file, laid out as in docs/guides/large-data.md. It holds all
that the next iteration reads, so a run that resumes does the very same arithmetic. A new one is
written beside the old and renamed over it, so there is a whole one at every moment.
"""

import hashlib
import json
import os
import time
import zipfile
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base import files
from frsvt._base.types import Array
from frsvt._solvers.iteration import Iteration, Monitor
from frsvt._solvers.lagrangian.schedules import Schedule
from frsvt._solvers.lagrangian.trend import Trend
from frsvt._solvers.pursuit.loop import Pursuit, State
from frsvt._sweeps.disk import DiskBlocks, require_disk, scratch_array
from frsvt._sweeps.measurements import Gram, Measured, Projection
from frsvt._thresholding.router import Previous

FORMAT, VERSION = "frsvt rpca checkpoint", 2
#: The solve runs at least this many times as long between two saves as the last save took.
_WORK_PER_SAVE = 10
_PIECE_BYTES = 2**22
#: The keys in the file that are not the names of a schedule's attributes.
_KEYS = {"_final_steps": "hurried", "_is_at_floor": "has_landed"}
_DAMAGE = (zipfile.BadZipFile, KeyError, EOFError, ValueError, TypeError)


class Checkpoint:
    """The file of one solve. `options` are those that its answer depends on."""

    def __init__(self, path: Path, pursuit: Pursuit, options: dict[str, Any]) -> None:
        assert isinstance(pursuit.blocks, DiskBlocks)
        self._path, self._draft = path, path.with_name(path.name + ".part")
        self._pursuit, self._blocks = pursuit, pursuit.blocks
        given = pursuit.given
        self._identity = {
            "data": {
                "shape": list(self._blocks.shape),
                "dtype": self._blocks.dtype.name,
                "transposed": given.transposed,
                "unit": given.unit,
                "ceiling": given.clipping.level if given.clipping else None,
                "sha256": hashlib.sha256(self._blocks.arrays["data"].data).hexdigest(),
            },
            "options": _plain(options | {"random_state": pursuit.router.rng.bit_generator.state}),
        }
        self._due = 0.0
        self._schedule: dict[str, Any] = {}

    def save_if_due(self, monitor: Monitor, stage: int, schedule: Schedule) -> None:
        """Save after the first iteration, and then as often as costs a tenth of the time."""
        start = time.perf_counter()
        if start < self._due and not monitor.was_stopped and not monitor.next_is_last:
            return
        record, arrays = self._contents(monitor, stage, schedule)
        self._draft.unlink(missing_ok=True)
        require_disk(sum(array.nbytes for array in arrays.values()), self._path.absolute().parent)
        with files.temporary(self._draft):
            with self._draft.open("wb") as file:
                np.savez(
                    file, record=np.frombuffer(json.dumps(record).encode(), np.uint8), **arrays
                )
                file.flush()
                os.fsync(file.fileno())
            files.replace(self._draft, self._path)
        self._due = start + (1 + _WORK_PER_SAVE) * (time.perf_counter() - start)

    def resume(self, monitor: Monitor) -> int | None:
        """Put the solve back as it was, and return its stage; or None if nothing is saved."""
        if not self._path.exists():
            return None
        try:
            with zipfile.ZipFile(self._path) as archive:
                record = _record_of(archive)
                self._check(record)
                self._restore(record, archive)
                monitor.history += [Iteration(*entry) for entry in record["history"]]
                self._schedule = record["schedule"]
                return int(record["stage"])
        except _RefusedError:
            raise
        except _DAMAGE:
            raise self._refusal("is damaged, or is not a checkpoint of rpca") from None

    def restore_schedule(self, schedule: Schedule) -> None:
        """Put back what the schedule of the resumed stage had learnt."""
        for name in vars(schedule):
            if _key_of(name) in self._schedule:  # What version 1 did not know starts afresh.
                setattr(schedule, name, self._schedule[_key_of(name)])

    def remove(self) -> None:
        """The solve has converged, and its answer is safe."""
        self._path.unlink(missing_ok=True)
        self._draft.unlink(missing_ok=True)

    def _contents(
        self, monitor: Monitor, stage: int, schedule: Schedule
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        pursuit = self._pursuit
        previous, measured, state = pursuit.router.previous, pursuit.measured, asdict(pursuit.state)
        del state["trend"]["drift"]  # These steps do not measure it.
        assert previous is not None
        record = {
            "format": FORMAT,
            "version": VERSION,
            **self._identity,
            "stage": stage,
            "history": [astuple(entry) for entry in monitor.history],
            "state": state,
            "noise": pursuit.problem.noise,
            "schedule": {_key_of(name): value for name, value in vars(schedule).items()},
            "generator": pursuit.router.rng.bit_generator.state,
            "previous": {"rank": previous.rank, "rises": previous.rises, "steps": previous.steps},
        }
        arrays = {"work": self._blocks.arrays["matrix"]}
        arrays |= {"vectors": previous.vectors, "spectrum": previous.spectrum}
        if pursuit.problem.weights is not None:
            arrays["weights"] = pursuit.problem.weights
        if measured is not None:
            record["measured"] = {"rounding": measured.rounding}
            arrays |= dict(zip(("gram", "coimage"), measured.sums, strict=False))
            if isinstance(measured.measurement, Projection):
                record["measured"]["dtype"] = measured.measurement.dtype.name
                arrays |= {
                    "basis": measured.measurement.basis,
                    "image": self._blocks.arrays["image"],
                }
        return _plain(record), arrays

    def _check(self, record: dict[str, Any]) -> None:
        if record["format"] != FORMAT:
            raise KeyError("format")
        if record["version"] > VERSION:
            raise self._refusal(f"has version {record['version']}, which needs a newer frsvt")
        if record["data"] != self._identity["data"]:
            raise self._refusal("was made from other data")
        for name, value in self._identity["options"].items():
            if (saved := record["options"][name]) != value:
                is_short = not isinstance(value or saved, dict | list)
                detail = f" ({saved}, and now {value})" if is_short else ""
                raise self._refusal(f"was made with another {name}{detail}")

    def _restore(self, record: dict[str, Any], archive: zipfile.ZipFile) -> None:
        pursuit, blocks, names = self._pursuit, self._blocks, archive.namelist()
        _read(archive, "work", into=blocks.arrays["matrix"])
        trend = Trend(**record["state"]["trend"])
        pursuit.state = State(**record["state"] | {"trend": trend})
        weights = _read(archive, "weights") if "weights.npy" in names else None
        pursuit.problem = replace(pursuit.problem, noise=record["noise"], weights=weights)

        pursuit.router.adopt(pursuit.operand())
        pursuit.router.rng.bit_generator.state = record["generator"]
        rank, rises, steps = (record["previous"][name] for name in ("rank", "rises", "steps"))
        vectors, spectrum = _read(archive, "vectors"), _read(archive, "spectrum")
        pursuit.router.previous = Previous(vectors, spectrum, rank, tuple(rises), steps)

        if "measured" not in record:
            return
        measurement: Gram | Projection = Gram()
        sums = [_read(archive, "gram")]
        if "basis.npy" in names:
            measurement = Projection(_read(archive, "basis"), np.dtype(record["measured"]["dtype"]))
            sums.append(_read(archive, "coimage"))
            blocks.arrays["image"] = _read(archive, "image", scratch=blocks.scratch)
        pursuit.measured = Measured(measurement, tuple(sums), record["measured"]["rounding"])

    def _refusal(self, reason: str) -> ValueError:
        return _RefusedError(
            f"the checkpoint {self._path} {reason}; remove it to start afresh, or name another file"
        )


class _RefusedError(ValueError):
    pass


def check_path(path: Path) -> None:
    """Refuse, before any work is done, a place where no checkpoint can be."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise ValueError(
            f"checkpoint must name a file in a folder that exists, and {path} does not"
        )


def predates_clipping(path: Path) -> bool:
    """Whether `path` holds a solve of version 1, which clipped nothing, and must go on so."""
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_record_of(archive)["version"] == 1)
    except (FileNotFoundError, *_DAMAGE):
        return False  # `resume` has the words for a damaged file.


def _record_of(archive: zipfile.ZipFile) -> dict[str, Any]:
    """The record, with the keys of the latest version."""
    record = json.loads(_read(archive, "record").tobytes())
    if record["version"] == 1:
        record["data"]["ceiling"] = None
    return record


def _key_of(attribute: str) -> str:
    return _KEYS.get(attribute, attribute.lstrip("_"))


def _plain(value: Any) -> Any:
    """`value` as it comes back from JSON."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def _read(
    archive: zipfile.ZipFile, name: str, *, into: Array | None = None, scratch: Path | None = None
) -> Array:
    """An entry: in memory, or piece by piece `into` an array or a new one in `scratch`."""
    with archive.open(f"{name}.npy") as file:
        if into is None and scratch is None:
            return np.lib.format.read_array(file, allow_pickle=False)
        np.lib.format.read_magic(file)
        shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
        if is_fortran or dtype.kind not in "fc":
            raise ValueError(name)
        array = scratch_array(scratch, shape, dtype) if scratch is not None else into
        if array is None or (array.shape, array.dtype) != (shape, dtype):
            raise ValueError(name)
        flat = np.asarray(array).reshape(-1).view(np.uint8)
        for start in range(0, flat.size, _PIECE_BYTES):
            flat[start : start + _PIECE_BYTES] = np.frombuffer(file.read(_PIECE_BYTES), np.uint8)
        return array
