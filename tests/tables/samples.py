"""Small tables whose truth is known."""

import numpy as np


def sensors(m=400, n=4, period=24, noise=0.05, seed=0):
    """Series that share a season and a slow drift, each with a lasting error of its own."""
    rng = np.random.default_rng(seed)
    season = np.sin(2 * np.pi * np.arange(m) / period) + (np.arange(m) % period < period / 4)
    drifts = 0.1 * rng.standard_normal((m, n + 1)).cumsum(axis=0)
    shared = np.column_stack([season, drifts[:, 0]]) @ rng.uniform(0.5, 2, (2, n))
    return 20 + shared + drifts[:, 1:] + noise * rng.standard_normal((m, n))


def gaussian(m=300, n=6, seed=0):
    """Independent rows, and their covariance."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((n, 2))
    covariance = loadings @ loadings.T + 0.1 * np.eye(n)
    return rng.multivariate_normal(np.zeros(n), covariance, m), covariance


def growing(m=30, n=25, seed=0):
    """Totals by year, whose rows differ by orders of magnitude."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0.02, 0.01, (m, 1)) + rng.normal(0, 0.005, (m, n))
    return np.exp(rng.uniform(8, 20, (m, 1)) + steps.cumsum(axis=1))


def hiding(table, hidden):
    return np.where(hidden, np.nan, table)
