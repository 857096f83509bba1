"""The solvers of robust PCA that the paper compares, and two later ones.

Each has one setting for all problems, chosen for its time to the error of `frsvt.rpca`. Those built
on inexact ALM share its reference schedule, as in the paper. The last three are told the rank.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import frsvt
from benchmarks.datasets import Array
from benchmarks.rivals.active_subspace import ActiveSubspace
from benchmarks.rivals.alm import Iterate, full_svd, inexact_alm
from benchmarks.rivals.alternating_projections import alternating_projections
from benchmarks.rivals.block_lanczos import BlockLanczos
from benchmarks.rivals.l1_filtering import l1_filtering
from benchmarks.rivals.newton import newton_svt
from benchmarks.rivals.truncated import Predicted, lanczos, linear_time, rsvd, scikit_learn

#: Each is called with M, the true rank and a generator.
SOLVERS: dict[str, Callable[[Array, int, np.random.Generator], Iterator[Iterate]]] = {
    "Algorithm 1": lambda M, _, rng: inexact_alm(
        M, frsvt.Thresholder(method="paper", random_state=rng)
    ),
    "Full SVD": lambda M, *_: inexact_alm(M, full_svd),
    "Newton SVT": lambda M, *_: inexact_alm(M, newton_svt),
    "Lanczos": lambda M, *_: inexact_alm(M, Predicted(lanczos)),
    "Block Lanczos": lambda M, _, rng: inexact_alm(M, Predicted(BlockLanczos(rng))),
    "Linear-time SVD": lambda M, _, rng: inexact_alm(
        M, Predicted(partial(linear_time, rng=rng), oversampling=5)
    ),
    "RSVD": lambda M, _, rng: inexact_alm(M, Predicted(partial(rsvd, rng=rng))),
    "scikit-learn": lambda M, _, rng: inexact_alm(M, Predicted(partial(scikit_learn, rng=rng))),
    "Active subspace": lambda M, rank, rng: inexact_alm(M, ActiveSubspace(rank + 2, rng)),
    "l1 filtering": l1_filtering,
    "Alternating projections": alternating_projections,
}
