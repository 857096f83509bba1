"""``frsvt svt``."""

from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import typer

import frsvt
from frsvt import io
from frsvt._base.checks import is_sparse
from frsvt._base.picture import sample_of
from frsvt._base.progress import progress_bar
from frsvt._base.types import Matrix
from frsvt._cli import options, out_of_core
from frsvt._cli.outputs import check_outputs, output_format, save_parts
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.summary import Summary, labels_of
from frsvt._thresholding.methods import Method
from frsvt.tables._scaling import Scaling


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
    memory: out_of_core.Memory = None,
    scratch: out_of_core.Scratch = None,
    scheduler: out_of_core.Scheduler = None,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> int:
    """Subtract a threshold from the singular values of a matrix.

    Example: frsvt svt noisy.npy --tau 5 -o smooth.npy
    """

    def threshold(matrix: Matrix, summary: Summary, **storage: Any) -> frsvt.LowRank:
        with summary.solving(), progress_bar("svt", enabled=not quiet):
            result = frsvt.svt(
                matrix,
                tau,
                keep=keep,
                method=cast(Method, method),
                tol=tol,
                random_state=seed,
                **storage,
            )
        _report(summary, result, tau)
        return result

    placement = out_of_core.OutOfCore(source, memory, scratch, scheduler)
    if placement.is_requested:
        placement.check(output, force, {"scale": scale})
        check_outputs(source, None, plot, force=force)
        with placement.opened(read) as (matrix, summary):
            result = threshold(matrix, summary, **placement.storage)
            if output is not None:
                out_of_core.save_arrays(output, {"U": result.U, "s": result.s, "Vt": result.Vt})
                summary.add_output(output, "U, s, Vt")
            if plot is not None:
                _plot(plot, {}, result, None, summary)
        return summary.finish(as_json=as_json, quiet=quiet)
    if scratch:
        raise ValueError("--scratch goes with --memory")

    check_outputs(source, output, plot, force=force)
    data = read(source)
    target = output_format(output, source, data)
    matrix = _whole_matrix(data, stays_sparse=not scale)
    summary = Summary(source, data, matrix.shape)
    scaling = Scaling.robust(matrix) if scale else Scaling()
    summary.add_scaling(scaling, data)

    scaled = scaling.apply(matrix)
    result = threshold(scaled, summary)

    if output is not None and target is not None:
        if target.holds_several and not (target.is_table or target.is_image):
            factors = {"U": result.U, "s": result.s, "Vt": result.Vt}
            if scaling.centres is not None and scaling.spreads is not None:
                factors |= {"centres": scaling.centres, "spreads": scaling.spreads}
            io.write(output, factors, like=data, force=True)
            summary.add_output(output, ", ".join(factors))
        else:
            save_parts(output, {"low_rank": scaling.restore(result.toarray())}, data, summary)
    if plot is not None:
        _plot(plot, {"Input": scaled}, result, data.column_labels, summary)
    return summary.finish(as_json=as_json, quiet=quiet)


def _report(summary: Summary, result: frsvt.LowRank, tau: float) -> None:
    summary.add(
        f"rank {result.rank} at tau {tau:g}",
        f"route: {result.route}; relative error at most {result.error_bound:.1e}",
        rank=result.rank,
        tau=tau,
        route=result.route,
        error_bound=result.error_bound,
        singular_values=np.asarray(result.s),
    )


def _plot(
    path: Path, inputs: dict[str, Matrix], result: frsvt.LowRank, columns: Any, summary: Summary
) -> None:
    from frsvt._cli.pictures import plot_solution

    shown = {title: sample_of(matrix) for title, matrix in (inputs | {"Low-rank": result}).items()}
    plot_solution(path, shown, np.asarray(result.s), columns=columns, shape=result.shape)
    summary.add_output(path, "a picture")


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
