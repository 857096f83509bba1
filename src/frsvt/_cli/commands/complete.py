"""``frsvt complete``."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import scipy
import typer

import frsvt
from frsvt import io
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.checks import is_sparse, unlisted_as_nan
from frsvt._base.picture import thinned
from frsvt._base.types import Array, Matrix
from frsvt._cli import options, table_tasks
from frsvt._cli.changes import CellChanges
from frsvt._cli.outputs import ChangeOutputs, check_outputs, output_format, save_parts
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.summary import Summary
from frsvt._thresholding.methods import Method
from frsvt.tables._frames.reading import suits_tasks
from frsvt.tables._scaling import Scaling
from frsvt.tables._terms import SolverTerms


@reads_input
def complete(
    source: options.Input,
    *,
    read: Reader,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The input, with its missing values imputed."),
    ] = None,
    tau: Annotated[
        float | None,
        typer.Option(
            help="Larger gives a simpler model, and 0 an exact fit. By default it is chosen on "
            "held-out values."
        ),
    ] = None,
    rank: Annotated[
        str | None,
        typer.Option(
            help="Fit factors of at most this rank instead; or 'auto', as for a sparse long table."
        ),
    ] = None,
    scale: Annotated[
        bool | None,
        typer.Option(
            "--scale/--no-scale",
            help="Put the columns on one scale. By default, if their spreads differ widely.",
        ),
    ] = None,
    listed: Annotated[
        bool,
        typer.Option(
            "--listed", help="In a long table, fill the rows that lack a value, and add no others."
        ),
    ] = False,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    max_iter: options.MaxIter = options.MAX_ITER,
    seed: options.Seed = 0,
    changes: options.ChangesFile = None,
    report: options.ReportFile = None,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
    as_json: options.Json = False,
) -> int:
    """Imputation: fill the missing values of a table or a matrix.

    Known values stay as they are. A table gets the models that suit it best, unless one of --tau,
    --rank, --scale, --method, --tol and --max-iter asks for low-rank matrix completion itself.

    \b
    Example: frsvt complete readings.csv --missing -200 -o filled.csv
    Example: frsvt complete ratings.csv --long-columns user,film,stars -o predicted.csv
    """
    check_outputs(source, output, plot, force=force)
    change_outputs = ChangeOutputs(changes, report)
    change_outputs.check(source, [output, plot], force=force)
    data = read(source)
    target = output_format(output, source, data)
    if listed and (data.layout != "long" or (target and not target.is_table)):
        raise ValueError("--listed is for a long table that is saved as a table; see --long")
    matrix = _known_entries(data.values) if is_sparse(data.values) else dense_matrix(data)
    settings = tau, rank, scale, tol
    uses_defaults = data.layout != "array" and not options.asks_for_solver(
        method, max_iter, *settings
    )
    summary = Summary(source, data, matrix.shape, verbose=verbose or not uses_defaults)
    counts = _count_known(matrix)
    _report_gaps(summary, matrix.shape, int(counts[0].sum()))

    if counts[0].sum() == matrix.shape[0] * matrix.shape[1] and not (
        plot or change_outputs.are_requested
    ):
        if output is not None:
            save_parts(output, {"filled": dense_matrix(data)}, data, summary)
        return summary.finish(as_json=as_json, quiet=quiet)
    if uses_defaults and suits_tasks(data.values):
        imputed, terms = table_tasks.fill(data, dense_matrix(data), summary, seed, quiet=quiet)
        if output is not None:
            filled = _where_listed(data, lambda *at: imputed.new[at]) if listed else imputed.new
            save_parts(output, {"filled": filled}, data, summary)
        change_outputs.save(_only_listed(imputed) if listed else imputed, summary)
        if plot is not None:
            _plot_table(plot, imputed, terms)
            summary.add_output(plot, "a picture")
        return summary.finish(as_json=as_json, quiet=quiet)

    consequence = "they are filled with 0" if tau == 0 else "they are filled with averages"
    with (
        summary.naming_empty_lines([count == 0 for count in counts], consequence),
        summary.solving(),
    ):
        result = frsvt.complete(
            matrix,
            tau=tau,
            rank="auto" if uses_defaults else _as_rank(rank),
            scale=False if scale is None and data.layout == "long" else scale,
            method=cast(Method, method),
            tol=tol,
            max_iter=max_iter,
            random_state=seed,
            progress=not quiet,
        )
    _report(summary, result, data)

    if output is not None:
        filled = _where_listed(data, result.predict) if listed else result.filled
        save_parts(output, {"filled": filled}, data, summary)
    if change_outputs.are_requested:
        filled = result.filled  # It is refused first, if a dense matrix is too large.
        observed = unlisted_as_nan(matrix)
        imputed = CellChanges(data, observed, filled, np.isnan(observed))
        change_outputs.save(_only_listed(imputed) if listed else imputed, summary)
    if plot is not None:
        _plot(plot, matrix, result, data)
        summary.add_output(plot, "a picture")
    return summary.finish(as_json=as_json, quiet=quiet)


def _as_rank(given: str | None) -> Any:
    if given not in (None, "auto") and not str(given).isdecimal():
        raise typer.BadParameter(f"{given!r} is not 'auto' or a number", param_hint="--rank")
    return int(given) if given and given.isdecimal() else given


def _known_entries(sparse: Matrix) -> Matrix:
    entries = sparse.tocoo()
    known = ~np.isnan(entries.data)
    coords = tuple(axis[known] for axis in entries.coords)
    return scipy.sparse.coo_array((entries.data[known], coords), entries.shape).tocsr()


def _count_known(matrix: Matrix) -> tuple[Array, Array]:
    """In each row, and in each column."""
    if is_sparse(matrix):
        return np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=matrix.shape[1])
    known = ~np.isnan(matrix)
    return known.sum(axis=1), known.sum(axis=0)


def _report_gaps(summary: Summary, shape: tuple[int, int], known: int) -> None:
    size = shape[0] * shape[1]
    if not known:
        raise ValueError("every value is missing, so there is nothing to fill the gaps from")
    if known == size:
        warn("nothing is missing; if a number marks the gaps, pass --missing", DegenerateWarning)
    summary.add_gaps(size - known, size)


def _report(summary: Summary, result: frsvt.CompletionResult, data: io.Dataset) -> None:
    scales = result.column_scales
    if np.all(scales == 1):
        summary.add_detail(
            "  columns got their own offsets, and were not scaled (--scale)", scaling=None
        )
    else:
        summary.add_detail(
            f"  columns were divided by their standard deviations, which differ by up to "
            f"{scales.max() / scales.min():.4g} times (--no-scale)",
            scaling={"columns": data.column_labels, "spreads": scales},
        )
    summary.add_convergence(result.converged, result.n_iter)
    error = result.held_out_error
    summary.add_detail(
        f"rank {result.rank} at tau {result.tau:.4g}", rank=result.rank, tau=result.tau
    )
    lines = [] if error is None else [f"root mean square error on held-out values: {error:.4g}"]
    summary.outcome += lines
    summary.add(*lines, held_out_error=error)


def _where_listed(data: io.Dataset, predict: Callable[[Array, Array], Array]) -> Matrix:
    listed = data.values
    values = np.where(np.isnan(listed.data), predict(*listed.coords), listed.data)
    return scipy.sparse.coo_array((values, listed.coords), listed.shape)


def _only_listed(imputed: CellChanges) -> CellChanges:
    is_listed = np.zeros_like(imputed.is_changed)
    is_listed[imputed.data.values.coords] = True
    return replace(imputed, is_changed=imputed.is_changed & is_listed)


def _plot_table(path: Path, imputed: CellChanges, terms: SolverTerms) -> None:
    from frsvt._cli.pictures import plot_solution

    parts = {"Input, scaled": imputed.observed, "Filled, scaled": imputed.new}
    parts = {title: terms.units.apply(part) for title, part in parts.items()}
    plot_solution(path, parts, terms.spectrum, (), imputed.data.column_labels)


def _plot(path: Path, matrix: Matrix, result: frsvt.CompletionResult, data: io.Dataset) -> None:
    from frsvt._cli.pictures import plot_solution

    rows, columns = (np.arange(side)[thinned(side)] for side in matrix.shape)
    given = unlisted_as_nan(matrix[thinned(matrix.shape[0]), thinned(matrix.shape[1])])
    filled = np.where(np.isnan(given), result.predict(rows[:, None], columns), given)
    parts = {"Input": given, "Filled": filled}
    if np.any(result.column_scales != 1):
        scaling = Scaling.robust(filled)
        parts = {f"{title}, scaled": scaling.apply(part) for title, part in parts.items()}
    plot_solution(path, parts, result.factors.s, result.history, data.column_labels, matrix.shape)
