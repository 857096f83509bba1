"""From the end of a solve to its result, in the kind of array and the place that the user wants."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frsvt._base import checks
from frsvt._base.files import check_output, check_writable, staged, write_npy
from frsvt._base.layout import Labelled
from frsvt._base.picture import Picture
from frsvt._base.types import Array, Matrix
from frsvt._solvers.iteration import Result, monitored, relative_gap
from frsvt._solvers.lagrangian.gap import GapSchedule
from frsvt._solvers.pursuit import steps
from frsvt._solvers.pursuit.loop import FinalIterate, Pursuit
from frsvt._solvers.pursuit.observations import observe_in_memory
from frsvt._solvers.pursuit.problem import Problem
from frsvt._sweeps.blocks import Part, RowBlocks
from frsvt._sweeps.disk import DiskBlocks, new_npy, require_disk
from frsvt._sweeps.measurements import LeftFactor
from frsvt._sweeps.placement import Storage
from frsvt._thresholding.inputs import prepare
from frsvt._thresholding.lowrank import LowRank, of_same_kind
from frsvt._thresholding.outcome import factorize
from frsvt._thresholding.router import Router

_FACTORS = ("U", "s", "Vt")
RESULT_FILES = tuple(f"{name}.npy" for name in ("low_rank", "sparse", *_FACTORS))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RPCAResult(Result, Labelled):
    """The two parts of M. It unpacks as ``L, S = result``.

    `factors` and `duality_gap` are worked out from the two parts when they are asked for, to save
    memory. If you change the parts in place, ask for them first.

    Attributes:
        low_rank: L, with the missing entries filled in. With `as_factors`, a `LowRank`.
        sparse: S, which is 0 where M is missing.
        lam: The weight on S that was used.
        objective: The objective at L, with the best S for it.
        noise: The standard deviation of the dense noise, as given or estimated; None without.
        n_outliers: The number of entries of S that are not zero.
        n_missing: The number of entries of M that are missing.
    """

    _PARTS = "low_rank", "sparse"

    low_rank: Matrix
    sparse: Matrix
    objective: float
    noise: float | None
    _problem: Problem
    #: The singular vectors of L on its shorter side.
    _vectors: Array
    n_outliers: int
    n_missing: int
    _storage: Storage
    _mask: Array | None
    #: Whether the solve ran on NumPy arrays in memory.
    _was_in_memory: bool
    _lower_bound: float | None

    @property
    def lam(self) -> float:
        return self._problem.lam

    @property
    def rank(self) -> int:
        """The rank of L."""
        return int(self._vectors.shape[1])

    @functools.cached_property
    def factors(self) -> LowRank:
        """L as its singular value decomposition."""
        if isinstance(self.low_rank, LowRank):
            return self.low_rank
        operand, unit, transposed = prepare(self.low_rank, "low_rank", self._storage)
        left = LeftFactor(self._vectors, from_image=False)
        factors = factorize(operand, left, self._vectors, unit, self.history[-1].route)
        return of_same_kind(factors.T if transposed else factors, self.low_rank)

    def duality_gap(self, *, max_iter: int = 60) -> float:
        """A proven bound on how far `objective` is above the optimum, relative to itself.

        After a solve with `gap_tol` it is known. Otherwise the proof takes a second solve of up to
        `max_iter` iterations, and more of them give a tighter bound.
        """
        if not self._problem.is_plain:
            raise ValueError(
                "there is a duality gap only without keep, weights, reweight and noise"
            )
        if self._lower_bound is None and not self._was_in_memory:
            raise ValueError("outside NumPy's memory, pass gap_tol to rpca to get a duality gap")
        max_iter = checks.as_count(max_iter, "max_iter", minimum=10)
        bound = self._prove_bound(max_iter) if self._lower_bound is None else self._lower_bound
        return relative_gap(self.objective, bound)

    def _prove_bound(self, max_iter: int) -> float:
        whole = np.asarray(self.low_rank) + self.sparse
        given = observe_in_memory(whole, self._mask, warn=False).observations()
        pursuit = Pursuit(given, self._problem, Router("auto", np.random.default_rng(0)))
        schedule = GapSchedule(1.5, 1e-6, known_objective=self.objective / given.unit)
        with monitored("duality gap", 0.0, max_iter, warns=False) as monitor:
            pursuit.start()
            pursuit.run(schedule, monitor)
        # The bound is for L + S. |Y|_F is at most sqrt(n), which limits the change to M.
        distance = self.history[-1].residual * pursuit.state.data_norm
        return given.unit * (
            (schedule.lower_bound or 0.0) - distance * given.blocks.shape[1] ** 0.5
        )

    def __iter__(self) -> Iterator[Matrix]:
        return iter((self.low_rank, self.sparse))

    def _picture(self) -> Picture:
        return Picture("Outliers", self.sparse, "signed", self._layout.rows, self._layout.columns)

    def _summary(self) -> str:
        m, n = self.low_rank.shape
        share = self.n_outliers / (m * n)
        noise = "" if self.noise is None else f", noise={self.noise:.3g}"
        return f"{m} x {n}, rank={self.rank}, outliers={share:.1%}, lam={self.lam:.3g}{noise}"


class Parts(NamedTuple):
    """L and S in the layout of M, and where the outliers are."""

    low_rank: Matrix | LowRank
    sparse: Matrix
    outliers: steps.Outliers


def form_parts(pursuit: Pursuit, final: FinalIterate, *, as_factors: bool) -> Parts:
    """The last sweep. It uses up the work matrix."""
    given, thresholded = pursuit.given, final.thresholded
    cutoff = None
    if pursuit.problem.noise:
        cutoff = pursuit.noise_estimator.outlier_cutoff(pursuit.problem, thresholded, final.slack)
    left = thresholded.left.scaled(thresholded.values) if as_factors else None
    last = steps.Finish(
        final.update, given.unit, thresholded.rank, given.fraction < 1, cutoff, left
    )
    counts, parts = given.blocks.finish(last, _dense_parts(as_factors))
    if as_factors:
        image = LeftFactor(np.eye(thresholded.rank, dtype=thresholded.right.dtype), from_image=True)
        parts["low_rank"] = factorize(
            pursuit.operand(), image, thresholded.right, given.unit, thresholded.route
        )
    if given.transposed:
        parts = {name: part.T for name, part in parts.items()}
    return Parts(parts["low_rank"], parts["sparse"], steps.Outliers(*counts))


def write_parts(pursuit: Pursuit, final: FinalIterate, folder: Path, *, as_factors: bool) -> Parts:
    """The same, straight into .npy files in `folder`. The parts are those files, mapped."""
    blocks, transposed = pursuit.blocks, pursuit.given.transposed
    assert isinstance(blocks, DiskBlocks)
    with staged_result(folder) as draft:
        for name in _dense_parts(as_factors):
            path = draft / f"{name}.npy"
            blocks.arrays[name] = new_npy(path, blocks.shape, blocks.dtype, transposed=transposed)
        low_rank, _, outliers = form_parts(pursuit, final, as_factors=as_factors)
        for factor in _FACTORS if as_factors else ():
            write_npy(draft / f"{factor}.npy", getattr(low_rank, factor))
        blocks.arrays.clear()  # Windows does not move a file that is mapped.
        low_rank = low_rank if as_factors else None
    if not as_factors:
        low_rank = np.load(folder / "low_rank.npy", mmap_mode="r")
    return Parts(low_rank, np.load(folder / "sparse.npy", mmap_mode="r"), outliers)


@contextmanager
def staged_result(folder: Path) -> Iterator[Path]:
    """Yield a draft folder, whose files then take the place of any result in `folder`."""
    with staged(folder) as draft:
        draft.mkdir()
        yield draft
        outdated = [name for name in RESULT_FILES if not (draft / name).exists()]
    for name in outdated:
        (folder / name).unlink(missing_ok=True)


def check_folder(folder: Path, M: object, *, force: bool) -> None:
    """Refuse, before any work is done, a folder that cannot be made or that holds a result."""
    if not folder.absolute().parent.is_dir() or folder.is_file():
        raise ValueError(f"out must be a folder, or a new name in one, and {folder} is neither")
    check_writable(folder)
    source = Path(M.filename) if isinstance(M, np.memmap) and M.filename else None
    for path in (folder / name for name in RESULT_FILES if (folder / name).exists()):
        check_output(path, force=True, source=source)
        if not force:
            raise FileExistsError(f"{path} exists; pass force=True to replace it")


def check_room(folder: Path, blocks: RowBlocks, *, as_factors: bool) -> None:
    """Refuse now, and not after the solve, a disk that cannot hold the parts."""
    size = len(_dense_parts(as_factors)) * math.prod(blocks.shape) * blocks.dtype.itemsize
    require_disk(size, folder.resolve().parent)


def _dense_parts(as_factors: bool) -> tuple[Part, ...]:
    return ("sparse",) if as_factors else ("low_rank", "sparse")
