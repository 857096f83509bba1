"""Any problem with nuclear norms, written as on paper: variables, terms, and `solve`.

Examples:
    >>> import numpy as np
    >>> from frsvt import model as m
    >>> M, known = np.outer([1, 2, 3], [1, 2, 3]), ~np.eye(3, k=2, dtype=bool)
    >>> X = m.Variable(M.shape)
    >>> m.solve(m.nuclear(X), [X[known] == M[known]])[X][0].round(2)
    array([1., 2., 3.])
"""

from frsvt.model._expressions import Variable
from frsvt.model._operators import apply
from frsvt.model._solve import solve
from frsvt.model._terms import l1, nuclear, proximal, psd, smooth, sum_squares

__all__ = [
    "Variable",
    "apply",
    "l1",
    "nuclear",
    "proximal",
    "psd",
    "smooth",
    "solve",
    "sum_squares",
]
