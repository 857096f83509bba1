"""``frsvt svt``."""

from pathlib import Path
from typing import Annotated, cast

import numpy as np
import typer

import frsvt
from frsvt import io
from frsvt._base.checks import is_sparse
from frsvt._base.progress import progress_bar
from frsvt._base.types import Matrix
from frsvt._cli import options
from frsvt._cli.outputs import check_outputs, save_parts, target_of
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.scaling import Scaling
from frsvt._cli.summary import Summary, labels_of
from frsvt._thresholding.methods import Method
from frsvt.io._formats import TABLES, Kind


@reads_input
def svt(
    source: options.Input,
    *,
    read: Reader,
    tau: Annotated[float, typer.Option(help="The threshold, in the units of the data.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A file for the matrix; or .npz, .mat, .h5 or a folder for U, s and Vt.",
        ),
    ] = None,
    scale: Annotated[
        bool,
        typer.Option("--scale", help="Put the columns on one scale first; tau is on that scale."),
    ] = False,
    keep: options.Keep = 0,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> int:
    """Subtract a threshold from the singular values of a matrix.

    Example: frsvt svt noisy.npy --tau 5 -o smooth.npy
    """
    check_outputs(source, output, plot, force=force)
    data = read(source)
    target = target_of(output, source, data)
    matrix = _whole_matrix(data, stays_sparse=not scale)
    summary = Summary(source, data, matrix.shape)
    units = Scaling.robust(matrix) if scale else Scaling()
    units.report(summary, data)

    scaled = units.apply(matrix)
    with summary.solving(), progress_bar("svt", enabled=not quiet):
        result = frsvt.svt(
            scaled, tau, keep=keep, method=cast(Method, method), tol=tol, random_state=seed
        )
    summary.add(
        f"rank {result.rank} at tau {tau:g}",
        f"route: {result.route}; relative error at most {result.error_bound:.1e}",
        rank=result.rank,
        tau=tau,
        route=result.route,
        error_bound=result.error_bound,
        singular_values=result.s,
    )

    if output is not None and target is not None:
        if target.holds_several and target.kind not in (*TABLES, Kind.IMAGE):
            factors = {"U": result.U, "s": result.s, "Vt": result.Vt}
            if units.centres is not None and units.spreads is not None:
                factors |= {"centres": units.centres, "spreads": units.spreads}
            io.write(output, factors, like=data, force=True)
            summary.add_output(output, ", ".join(factors))
        else:
            save_parts(output, {"low_rank": units.restore(result.toarray())}, data, summary)
    if plot is not None:
        from frsvt._cli.pictures import plot_solution, sample_of, thinned

        m, n = result.shape
        shown = {"Input": sample_of(scaled)}
        shown["Low-rank"] = (result.U[thinned(m)] * result.s) @ result.Vt[:, thinned(n)]
        plot_solution(plot, shown, result.s, columns=data.column_labels, shape=(m, n))
        summary.add_output(plot, "a picture")
    return summary.finish(as_json=as_json, quiet=quiet)


def _whole_matrix(data: io.Dataset, *, stays_sparse: bool) -> Matrix:
    if stays_sparse and data.layout == "array" and is_sparse(data.values):
        return data.values
    matrix = dense_matrix(data, allow_complex=True)
    gaps = np.isnan(matrix)
    if gaps.any():
        first = np.unravel_index([gaps.argmax()], gaps.shape)
        (row,), (column,) = (labels_of(data, axis, first[axis]) for axis in (0, 1))
        raise ValueError(
            f"svt needs every value, and the one at ({row}, {column}) is missing "
            f"({gaps.sum()} in all); run frsvt complete first"
        )
    return matrix
