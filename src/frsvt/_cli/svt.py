"""``frsvt svt``."""

import time
from pathlib import Path
from typing import Annotated, cast

import typer

import frsvt
from frsvt._base.progress import progress_bar
from frsvt._cli import options
from frsvt._cli.arrays import read_matrix, write_arrays
from frsvt._cli.outputs import check_outputs
from frsvt._thresholding.methods import Method


def svt(
    source: options.Input,
    tau: Annotated[float, typer.Option(help="The threshold, in the units of the data.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .npy file for the matrix, or a .npz or .mat file or a folder for U, s and Vt.",
        ),
    ] = None,
    var: options.Variable = None,
    keep: options.Keep = 0,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Subtract a threshold from the singular values of a matrix.

    Example: frsvt svt noisy.npy --tau 5 -o smooth.npy
    """
    check_outputs(source, output, plot, force=force)
    matrix = read_matrix(source, var)
    start = time.perf_counter()
    with progress_bar("svt", enabled=not quiet):
        result = frsvt.svt(
            matrix, tau, keep=keep, method=cast(Method, method), tol=tol, random_state=seed
        )
    seconds = time.perf_counter() - start
    if output is not None and output.suffix.lower() == ".npy":
        write_arrays(output, {"low_rank": result.toarray()})
    elif output is not None:
        write_arrays(output, {"U": result.U, "s": result.s, "Vt": result.Vt})
    m, n = result.shape
    if plot is not None:
        from frsvt._cli.pictures import plot_solution, thinned

        sample = (result.U[thinned(m)] * result.s) @ result.Vt[:, thinned(n)]
        plot_solution(plot, {"Low-rank": sample}, result.s)
    if not quiet:
        print(f"{m} x {n}: rank {result.rank} at tau {tau:g}, {seconds:.2f} s")
        print(f"route: {result.route}; relative error at most {result.error_bound:.1e}")
        print(f"wrote {output}" if output else "nothing was saved; name a place with -o")
    return options.Status.OK
