"""One small table, and ways to save it."""

from pathlib import Path

import numpy as np

from frsvt import io

NAMES = ("level", "cost", "°C")
VALUES = np.array([[1.5, 1200, -3], [0.25, np.nan, 4], [-2.75, 1234567.5, 0], [8, 3400, 12.125]])
CLEAN = (
    "site,level,cost,°C\nZürich,1.5,1200,-3\nOslo,0.25,,4\nLima,-2.75,1234567.5,0\n"
    "Pune,8,3400,12.125\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def saved(content, name="table.csv"):
    path = Path(name)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(content, **options):
    return io.read(saved(content), **options)
