"""Thresholder in a loop of your own: recover a matrix from the signs of half its entries.

This is proximal gradient descent on a logistic loss plus tau |X|_*. Each call of `shrink` starts
from the range and the rank that the one before found.
"""

import numpy as np
from scipy.special import expit

import frsvt

rng = np.random.default_rng(0)
taste = rng.standard_normal((300, 3)) @ rng.standard_normal((3, 200))
likes = rng.random(taste.shape) < expit(2 * taste)
asked = rng.random(taste.shape) < 0.5

tau, step = 9.0, 4.0  # The curvature of the logistic loss is at most 1/4.
shrink = frsvt.Thresholder()
X = np.zeros(taste.shape)
for iteration in range(1, 501):
    gradient = asked * (expit(X) - likes)
    factors = shrink(X - step * gradient, step * tau)
    previous, X = X, factors.toarray()
    if np.linalg.norm(X - previous) <= 1e-4 * np.linalg.norm(X):
        print(f"Converged in {iteration} iterations, at rank {factors.rank}")
        break

agreement = np.mean(((X > 0) == (taste > 0))[~asked])
print(f"The sign is right for {agreement:.0%} of the entries that were not seen")
