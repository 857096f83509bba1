"""Table 5 as the paper prints it: Matlab 2014a for the full SVD, one thread of a 3.4 GHz i7."""

import csv
from pathlib import Path

SHAPES = [(10000, 100), (2000, 2000), (4000, 4000), (6000, 6000)]


def table_5(solver: str, shape: tuple[int, int]) -> list[str]:
    """Iterations, non-zeros in S, NRMSE and seconds; blank where the paper has none."""
    lines = Path(__file__).with_name("table_5.csv").read_text().splitlines()
    for name, m, n, iterations, non_zeros, error, seconds in csv.reader(lines[1:]):
        if (name, int(m), int(n)) == (solver, *shape):
            formatted = f"{int(non_zeros):,}", f"{float(error):.1e}", f"{float(seconds):,.1f}"
            return [iterations, *formatted]
    return [""] * 4
