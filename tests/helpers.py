import numpy as np


def reference_svt(A, tau, weights=1.0, keep=0):
    """Definition 1 by LAPACK, in double precision."""
    U, s, Vt = np.linalg.svd(np.asarray(A, np.result_type(A, float)), full_matrices=False)
    thresholds = tau * weights * (np.arange(len(s)) >= keep)
    return (U * np.maximum(s - thresholds, 0)) @ Vt


def planted(m, n, rank, seed=0, noise=0.0):
    """A matrix of low rank, and the same with noise."""
    rng = np.random.default_rng(seed)
    clean = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    return clean, clean + noise * rng.standard_normal((m, n))


def random_mask(shape, share, seed=1):
    return np.random.default_rng(seed).random(shape) < share


def with_outliers(clean, share, size=50, seed=2):
    """The damaged matrix, and where the damage is."""
    rng = np.random.default_rng(seed)
    where = rng.random(clean.shape) < share
    return clean + where * rng.uniform(-size, size, clean.shape), where
