"""``frsvt rpca``."""

import enum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import frsvt
from frsvt import io
from frsvt._base.picture import sample_of
from frsvt._base.types import Array
from frsvt._cli import options, out_of_core, table_tasks
from frsvt._cli.outliers import OutlierList
from frsvt._cli.outputs import (
    ChangeOutputs,
    check_listing,
    check_outputs,
    output_format,
    save_parts,
)
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.summary import Summary
from frsvt.io._writer import OutputFormat
from frsvt.tables._frames.reading import suits_tasks
from frsvt.tables._scaling import Scaling


class OutputPart(enum.StrEnum):
    """What can be saved."""

    LOW_RANK = "low_rank"
    SPARSE = "sparse"
    CLEANED = "cleaned"


@reads_input
def rpca(
    source: options.Input,
    *,
    read: Reader,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A folder, or a .xlsx, .npz, .mat or .h5 file, for all parts; any other file for "
            "the low-rank part.",
        ),
    ] = None,
    part: Annotated[
        OutputPart | None,
        typer.Option(
            help="Save only this. 'cleaned' is the input with outliers and missing values replaced."
        ),
    ] = None,
    listing: Annotated[
        Path | None, typer.Option("--outliers", help="Save the list of all outliers as a table.")
    ] = None,
    top: Annotated[int, typer.Option(min=0, help="The number of outliers to print.")] = 10,
    lam: options.SparseWeight = None,
    noise: Annotated[
        str | None,
        typer.Option(
            help="The standard deviation of dense noise, after any scaling; 'auto', as for "
            "tables; or 0, as for arrays."
        ),
    ] = None,
    scale: options.Scale = None,
    keep: options.Keep = 0,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    gap_tol: Annotated[
        float | None, typer.Option(help="Iterate until the duality gap is below this.")
    ] = None,
    max_iter: options.MaxIter = options.MAX_ITER,
    seed: options.Seed = 0,
    memory: out_of_core.Memory = None,
    scratch: out_of_core.Scratch = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(help="Work in files, and save the run here. If this exists, resume from it."),
    ] = None,
    scheduler: out_of_core.Scheduler = None,
    factors: Annotated[
        bool,
        typer.Option("--factors", help="In files or on a cluster: save L as U, s and Vt."),
    ] = False,
    changes: options.ChangesFile = None,
    report: options.ReportFile = None,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
    verbose: options.Verbose = False,
    as_json: options.Json = False,
) -> int:
    """Find anomalies and outliers in a table or a matrix.

    Robust PCA splits a matrix into a low-rank part and a sparse one. In a table each cell is
    predicted from its row and its neighbours in time instead, unless one of --lam, --noise,
    --scale, --keep, --method, --tol, --gap-tol and --max-iter asks for robust PCA itself.

    \b
    Example: frsvt rpca readings.csv --missing -200 -o parts --outliers outliers.csv
    Example: frsvt rpca faces.mat --var obj.X -o parts.npz --plot parts.png
    Example: frsvt rpca big.npy --memory 1GB --checkpoint run.npz -o parts
    """
    solver: dict[str, Any] = {
        "lam": lam,
        "keep": keep,
        "method": method,
        "tol": tol,
        "gap_tol": gap_tol,
    }
    solver |= {"max_iter": max_iter, "random_state": seed, "progress": not quiet}
    placement = out_of_core.OutOfCore(source, memory, scratch, scheduler, checkpoint)
    if placement.is_requested:
        in_memory = {"part": part, "outliers": listing, "changes": changes, "report": report}
        placement.check(output, force, in_memory | {"scale": scale})
        check_outputs(source, None, plot, force=force)
        solver |= {"noise": _noise_level(noise, "array", gap_tol), "as_factors": factors}
        return _split_out_of_core(placement, read, solver, output, plot).finish(
            as_json=as_json, quiet=quiet
        )
    if factors or scratch:
        raise ValueError("--factors and --scratch go with --memory")

    check_outputs(source, output, plot, force=force)
    check_listing(source, listing, output, force=force)
    change_outputs = ChangeOutputs(changes, report)
    change_outputs.check(source, [output, plot, listing], force=force)
    data = read(source)
    target = output_format(output, source, data)
    matrix = dense_matrix(data, allow_complex=True)
    settings = lam, noise, scale, tol, gap_tol, keep or None
    uses_defaults = data.layout != "array" and not options.asks_for_solver(
        method, max_iter, *settings
    )
    summary = Summary(source, data, matrix.shape, verbose=verbose or not uses_defaults)
    if uses_defaults and suits_tasks(data.values):
        outliers, terms = table_tasks.find_outliers(data, matrix, summary, seed, quiet=quiet)
        scaling, spectrum, history = terms.units, terms.spectrum, None
    else:
        is_scaled = data.layout == "table" if scale is None else scale
        scaling = Scaling.robust(matrix) if is_scaled else Scaling()
        solver["noise"] = _noise_level(noise, data.layout, gap_tol)
        outliers, result = _split(data, matrix, scaling, solver, summary)
        spectrum, history = result.factors.s, result.history
    outliers.report(summary, top)

    if output is not None and target is not None:
        names = _parts_to_save(part, target, data)
        parts = {name.value: _part(name, outliers, target) for name in names}
        save_parts(output, parts, data, summary)
    if listing is not None:
        outliers.save(listing, summary)
    if change_outputs.are_requested:
        change_outputs.save(outliers.changes(), summary)
    if plot is not None:
        from frsvt._cli.pictures import plot_solution

        title = "Input" if scaling.spreads is None else "Input, scaled"
        shown = {title: scaling.apply(matrix), "Low-rank": scaling.apply(outliers.expected)}
        shown["Sparse"] = np.sign(outliers.sparse) * outliers.strengths
        plot_solution(plot, shown, spectrum, history or (), data.column_labels)
        summary.add_output(plot, "a picture")
    return summary.finish(as_json=as_json, quiet=quiet)


def _split(
    data: io.Dataset, matrix: Array, scaling: Scaling, solver: dict[str, Any], summary: Summary
) -> tuple[OutlierList, frsvt.RPCAResult]:
    summary.add_scaling(scaling, data)
    gaps = np.isnan(matrix)
    empty = gaps.all(axis=1), gaps.all(axis=0)
    consequence = (
        "the low-rank part is 0 there" if scaling.centres is None else "they get the medians"
    )
    with summary.naming_empty_lines(empty, consequence), summary.solving():
        result = frsvt.rpca(scaling.apply(matrix), **solver)
    _report(summary, result, has_gap=solver["gap_tol"] is not None)
    expected, sparse = scaling.restore(result.low_rank), scaling.restore_differences(result.sparse)
    return OutlierList(data, matrix, expected, sparse, np.abs(result.sparse)), result


def _split_out_of_core(
    placement: out_of_core.OutOfCore,
    read: Reader,
    solver: dict[str, Any],
    output: Path | None,
    plot: Path | None,
) -> Summary:
    out = None if placement.scheduler else output
    # Whether a result may be replaced was checked first.
    in_files: dict[str, Any] = {"out": out, "force": True, "checkpoint": placement.checkpoint}
    with placement.opened(read) as (matrix, summary):
        with summary.solving():
            result = frsvt.rpca(matrix, **in_files, **placement.storage, **solver)
        _report(summary, result, has_gap=solver["gap_tol"] is not None)
        arrays = {"low_rank": result.low_rank}
        if solver["as_factors"]:
            arrays = {name: getattr(result.factors, name) for name in ("U", "s", "Vt")}
        if output is not None:
            if out is None:
                out_of_core.save_arrays(output, arrays | {"sparse": result.sparse})
            summary.add_output(output, ", ".join([*arrays, "sparse"]))
        if plot is not None:
            from frsvt._cli.pictures import plot_solution

            low_rank, sparse = map(sample_of, result)
            shown = {"Their sum": low_rank + sparse, "Low-rank": low_rank, "Sparse": sparse}
            plot_solution(
                plot, shown, np.asarray(result.factors.s), result.history, shape=matrix.shape
            )
            summary.add_output(plot, "a picture")
    return summary


def _noise_level(given: str | None, layout: str, gap_tol: float | None) -> Any:
    if given is None:
        return None if layout == "array" or gap_tol is not None else "auto"
    try:
        return given if given == "auto" else float(given) or None
    except ValueError:
        raise typer.BadParameter(
            f"{given!r} is not 'auto' or a number", param_hint="--noise"
        ) from None


def _report(summary: Summary, result: frsvt.RPCAResult, *, has_gap: bool) -> None:
    count, gaps = result.n_outliers, result.n_missing
    summary.add_gaps(gaps, result.sparse.size)
    summary.add_convergence(result.converged, result.n_iter)
    summary.add_detail(f"low-rank part: rank {result.rank}", rank=result.rank)
    share = count / (result.sparse.size - gaps)
    line = f"{count} outliers, {share:.1%} of the entries"
    summary.outcome.append(line)
    summary.add(f"sparse part: {line}", n_outliers=count)
    if share > 0.5 and result.noise is None:
        summary.add("  so many mean that it holds noise too; --noise auto tells them apart")
    summary.add_detail(
        *[f"noise level: {result.noise:.3g}"] if result.noise else [], noise=result.noise
    )
    line = f"objective: {result.objective:.7g} at lam {result.lam:.3g}"
    summary.add_detail(line, objective=result.objective, lam=result.lam)
    if has_gap:
        gap = result.duality_gap()
        summary.add(f"duality gap: {gap:.1e}", duality_gap=gap)


def _parts_to_save(
    part: OutputPart | None, target: OutputFormat, data: io.Dataset
) -> list[OutputPart]:
    if part is not None or not target.holds_several:
        return [part or OutputPart.LOW_RANK]
    return [OutputPart.LOW_RANK, OutputPart.SPARSE] if data.layout == "array" else list(OutputPart)


def _part(part: OutputPart, outliers: OutlierList, target: OutputFormat) -> Array:
    if part is OutputPart.LOW_RANK:
        return outliers.expected
    if part is OutputPart.CLEANED:
        return np.where(outliers.is_changed, outliers.expected, outliers.observed)
    # Pixels have no sign.
    return np.abs(outliers.sparse) if target.is_image else outliers.sparse
