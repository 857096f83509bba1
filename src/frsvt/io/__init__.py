"""Matrices from files as people save them, and results written back in the same form.

Examples:
    >>> from frsvt import io
    >>> data = io.read("readings.csv", missing=-200)  # doctest: +SKIP
    >>> io.write("doubled.csv", 2 * data.values, like=data)  # doctest: +SKIP
"""

from frsvt.io._dataset import Dataset
from frsvt.io._reader import read
from frsvt.io._writer import write

__all__ = ["Dataset", "read", "write"]
