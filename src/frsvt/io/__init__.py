"""Matrices from files as people save them, and results written back in the same form."""

from frsvt.io._dataset import Dataset
from frsvt.io._reader import read
from frsvt.io._writer import write

__all__ = ["Dataset", "read", "write"]
