"""``frsvt rpca``."""

import enum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import frsvt
from frsvt import io
from frsvt._base.showing import sample_of
from frsvt._base.types import Array
from frsvt._cli import large, on_tables, options
from frsvt._cli.outliers import Outliers
from frsvt._cli.outputs import Displays, check_listing, check_outputs, save_parts, target_of
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.summary import Summary
from frsvt.io._writer import Target
from frsvt.tables._frames.reading import suits_tasks
from frsvt.tables._scaling import Scaling


class Part(enum.StrEnum):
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
        Part | None,
        typer.Option(
            help="Save only this. 'cleaned' is the input with outliers and gaps replaced."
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
    memory: large.Memory = None,
    scratch: large.Scratch = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(help="Work in files, and save the run here. If this exists, resume from it."),
    ] = None,
    scheduler: large.Scheduler = None,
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
    """Find outliers: split a table or a matrix into a low-rank part and a sparse one.

    In a table each cell is judged by its row and its neighbours in time, unless one of --lam,
    --noise, --scale, --keep, --method, --tol, --gap-tol and --max-iter asks for robust PCA itself.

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
    elsewhere = large.Large(source, memory, scratch, scheduler, checkpoint)
    if elsewhere.is_asked:
        in_memory = {"part": part, "outliers": listing, "changes": changes, "report": report}
        elsewhere.check(output, force, in_memory | {"scale": scale})
        check_outputs(source, None, plot, force=force)
        solver |= {"noise": _noise_level(noise, "array", gap_tol), "as_factors": factors}
        return _split_large(elsewhere, read, solver, output, plot).finish(
            as_json=as_json, quiet=quiet
        )
    if factors or scratch:
        raise ValueError("--factors and --scratch go with --memory")

    check_outputs(source, output, plot, force=force)
    check_listing(source, listing, output, force=force)
    displays = Displays(changes, report)
    displays.check(source, [output, plot, listing], force=force)
    data = read(source)
    target = target_of(output, source, data)
    matrix = dense_matrix(data, allow_complex=True)
    settings = lam, noise, scale, tol, gap_tol, keep or None
    is_plain = data.layout != "array" and not options.asks_for_solver(method, max_iter, *settings)
    summary = Summary(source, data, matrix.shape, verbose=verbose or not is_plain)
    if is_plain and suits_tasks(data.values):
        outliers, terms = on_tables.find_outliers(data, matrix, summary, seed, quiet=quiet)
        units, spectrum, history = terms.units, terms.spectrum, None
    else:
        is_scaled = data.layout == "table" if scale is None else scale
        units = Scaling.robust(matrix) if is_scaled else Scaling()
        solver["noise"] = _noise_level(noise, data.layout, gap_tol)
        outliers, result = _split(data, matrix, units, solver, summary)
        spectrum, history = result.factors.s, result.history
    outliers.report(summary, top)

    if output is not None and target is not None:
        names = _parts_to_save(part, target, data)
        parts = {name.value: _part(name, outliers, target) for name in names}
        save_parts(output, parts, data, summary)
    if listing is not None:
        outliers.save(listing, summary)
    if displays.are_asked:
        displays.save(outliers.changes(), summary)
    if plot is not None:
        from frsvt._cli.pictures import plot_solution

        title = "Input" if units.spreads is None else "Input, scaled"
        shown = {title: units.apply(matrix), "Low-rank": units.apply(outliers.expected)}
        shown["Sparse"] = np.sign(outliers.sparse) * outliers.strengths
        plot_solution(plot, shown, spectrum, history or (), data.column_labels)
        summary.add_output(plot, "a picture")
    return summary.finish(as_json=as_json, quiet=quiet)


def _split(
    data: io.Dataset, matrix: Array, units: Scaling, solver: dict[str, Any], summary: Summary
) -> tuple[Outliers, frsvt.RPCAResult]:
    summary.add_scaling(units, data)
    gaps = np.isnan(matrix)
    empty = gaps.all(axis=1), gaps.all(axis=0)
    consequence = (
        "the low-rank part is 0 there" if units.centres is None else "they get the medians"
    )
    with summary.naming_gaps(empty, consequence), summary.solving():
        result = frsvt.rpca(units.apply(matrix), **solver)
    _report(summary, result, has_gap=solver["gap_tol"] is not None)
    expected, sparse = units.restore(result.low_rank), units.restore_differences(result.sparse)
    return Outliers(data, matrix, expected, sparse, np.abs(result.sparse)), result


def _split_large(
    elsewhere: large.Large,
    read: Reader,
    solver: dict[str, Any],
    output: Path | None,
    plot: Path | None,
) -> Summary:
    out = None if elsewhere.scheduler else output
    # Whether a result may be replaced was checked first.
    in_files: dict[str, Any] = {"out": out, "force": True, "checkpoint": elsewhere.checkpoint}
    with elsewhere.opened(read) as (matrix, summary):
        with summary.solving():
            result = frsvt.rpca(matrix, **in_files, **elsewhere.storage, **solver)
        _report(summary, result, has_gap=solver["gap_tol"] is not None)
        arrays = {"low_rank": result.low_rank}
        if solver["as_factors"]:
            arrays = {name: getattr(result.factors, name) for name in ("U", "s", "Vt")}
        if output is not None:
            if out is None:
                large.save_arrays(output, arrays | {"sparse": result.sparse})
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
    summary.add_ending(result.converged, result.n_iter)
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


def _parts_to_save(part: Part | None, target: Target, data: io.Dataset) -> list[Part]:
    if part is not None or not target.holds_several:
        return [part or Part.LOW_RANK]
    return [Part.LOW_RANK, Part.SPARSE] if data.layout == "array" else list(Part)


def _part(part: Part, outliers: Outliers, target: Target) -> Array:
    if part is Part.LOW_RANK:
        return outliers.expected
    if part is Part.CLEANED:
        return np.where(outliers.is_changed, outliers.expected, outliers.seen)
    # Pixels have no sign.
    return np.abs(outliers.sparse) if target.is_image else outliers.sparse
