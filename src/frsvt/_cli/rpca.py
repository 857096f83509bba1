"""``frsvt rpca``."""

import time
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import typer

import frsvt
from frsvt._base.checks import as_array
from frsvt._cli import options
from frsvt._cli.arrays import read_matrix, write_arrays
from frsvt._cli.outputs import check_outputs
from frsvt._thresholding.methods import Method


def rpca(
    source: options.Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .npz or .mat file or a folder for both parts; .npy for the low-rank one.",
        ),
    ] = None,
    var: options.Variable = None,
    lam: Annotated[
        float | None,
        typer.Option(help="The weight on the sparse part; larger means fewer outliers."),
    ] = None,
    keep: options.Keep = 0,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    gap_tol: Annotated[
        float | None, typer.Option(help="Iterate until the duality gap is below this.")
    ] = None,
    max_iter: options.MaxIter = 1000,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> int:
    """Split a matrix into a low-rank part and sparse outliers. NaN means missing.

    Example: frsvt rpca faces.mat --var obj.X -o parts.npz --plot parts.png
    """
    check_outputs(source, output, plot, force=force)
    matrix = as_array(read_matrix(source, var), var or source.name, allow_complex=True)
    start = time.perf_counter()
    result = frsvt.rpca(
        matrix,
        lam=lam,
        keep=keep,
        method=cast(Method, method),
        tol=tol,
        gap_tol=gap_tol,
        max_iter=max_iter,
        random_state=seed,
        progress=not quiet,
    )
    seconds = time.perf_counter() - start
    if output is not None:
        write_arrays(output, {"low_rank": result.low_rank, "sparse": result.sparse})
    if plot is not None:
        from frsvt._cli.pictures import plot_solution

        parts = {"Input": matrix, "Low-rank": result.low_rank, "Sparse": result.sparse}
        plot_solution(plot, parts, result.factors.s, result.history)
    if not quiet:
        m, n = matrix.shape
        state = "converged" if result.converged else "did not converge"
        print(f"{m} x {n}: {state} in {result.n_iter} iterations, {seconds:.2f} s")
        print(f"low-rank part: rank {result.rank}")
        print(f"sparse part: {np.count_nonzero(result.sparse) / (m * n):.1%} of the entries")
        print(f"objective: {result.objective:.7g} at lam {result.lam:.3g}")
        if gap_tol is not None:
            print(f"duality gap: {result.duality_gap():.1e}")
        print(f"wrote {output}" if output else "no parts were saved; name a place with -o")
    return options.Status.OK if result.converged else options.Status.NOT_CONVERGED
