"""``frsvt rpca``."""

import enum
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import typer

import frsvt
from frsvt import io
from frsvt._base.types import Array
from frsvt._cli import options, scaling
from frsvt._cli.outliers import Outliers
from frsvt._cli.outputs import check_listing, check_outputs, save_parts, target_of
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.scaling import Scaling
from frsvt._cli.summary import Summary
from frsvt._thresholding.methods import Method
from frsvt.io._formats import Kind
from frsvt.io._writer import Target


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
    lam: Annotated[
        float | None,
        typer.Option(help="The weight on the sparse part; larger means fewer outliers."),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(
            help="The standard deviation of dense noise, after any scaling; 'auto', the default "
            "for tables; or 0, the default for arrays."
        ),
    ] = None,
    scale: scaling.Scale = None,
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
    as_json: options.Json = False,
) -> int:
    """Find outliers: split a table or a matrix into a low-rank part and a sparse one.

    \b
    Example: frsvt rpca readings.csv --missing -200 -o parts --outliers outliers.csv
    Example: frsvt rpca faces.mat --var obj.X -o parts.npz --plot parts.png
    """
    check_outputs(source, output, plot, force=force)
    check_listing(source, listing, output, force=force)
    data = read(source)
    target = target_of(output, source, data)
    matrix = dense_matrix(data, allow_complex=True)
    gaps = np.isnan(matrix)
    summary = Summary(source, data, matrix.shape)
    units = Scaling.robust(matrix) if scaling.is_wanted(scale, data) else Scaling()
    units.report(summary, data)

    scaled = units.apply(matrix)
    empty = gaps.all(axis=1), gaps.all(axis=0)
    consequence = (
        "the low-rank part is 0 there" if units.centres is None else "they get the medians"
    )
    with summary.naming_gaps(empty, consequence), summary.solving():
        result = frsvt.rpca(
            scaled,
            lam=lam,
            noise=_noise_level(noise, data, gap_tol),
            keep=keep,
            method=cast(Method, method),
            tol=tol,
            gap_tol=gap_tol,
            max_iter=max_iter,
            random_state=seed,
            progress=not quiet,
        )
    _report(summary, result, int(gaps.sum()), has_gap=gap_tol is not None)
    outliers = Outliers(data, matrix, units.restore(result.low_rank), result.sparse)
    outliers.report(summary, top)

    if output is not None and target is not None:
        names = _parts_to_save(part, target, data)
        parts = {name.value: _part(name, outliers, units, target) for name in names}
        save_parts(output, parts, data, summary)
    if listing is not None:
        outliers.save(listing, summary)
    if plot is not None:
        from frsvt._cli.pictures import plot_solution

        title = "Input" if units.spreads is None else "Input, scaled"
        shown = {title: scaled, "Low-rank": result.low_rank, "Sparse": result.sparse}
        plot_solution(plot, shown, result.factors.s, result.history, data.column_labels)
        summary.add_output(plot, "a picture")
    return summary.finish(as_json=as_json, quiet=quiet)


def _noise_level(given: str | None, data: io.Dataset, gap_tol: float | None) -> Any:
    if given is None:
        return None if data.layout == "array" or gap_tol is not None else "auto"
    try:
        return given if given == "auto" else float(given) or None
    except ValueError:
        raise typer.BadParameter(
            f"{given!r} is not 'auto' or a number", param_hint="--noise"
        ) from None


def _report(summary: Summary, result: frsvt.RPCAResult, gaps: int, *, has_gap: bool) -> None:
    count = np.count_nonzero(result.sparse)
    if gaps:
        summary.add(f"  {gaps} values are missing ({gaps / result.sparse.size:.1%})")
    summary.add_ending(result.converged, result.n_iter)
    summary.add(f"low-rank part: rank {result.rank}", rank=result.rank, n_missing=gaps)
    share = count / (result.sparse.size - gaps)
    summary.add(f"sparse part: {count} outliers, {share:.1%} of the entries", n_outliers=count)
    if share > 0.5 and result.noise is None:
        summary.add("  so many mean that it holds noise too; --noise auto tells them apart")
    summary.add(*[f"noise level: {result.noise:.3g}"] if result.noise else [], noise=result.noise)
    line = f"objective: {result.objective:.7g} at lam {result.lam:.3g}"
    summary.add(line, objective=result.objective, lam=result.lam)
    if has_gap:
        gap = result.duality_gap()
        summary.add(f"duality gap: {gap:.1e}", duality_gap=gap)


def _parts_to_save(part: Part | None, target: Target, data: io.Dataset) -> list[Part]:
    if part is not None or not target.holds_several:
        return [part or Part.LOW_RANK]
    return [Part.LOW_RANK, Part.SPARSE] if data.layout == "array" else list(Part)


def _part(part: Part, outliers: Outliers, units: Scaling, target: Target) -> Array:
    if part is Part.LOW_RANK:
        return outliers.expected
    if part is Part.CLEANED:
        is_sound = (outliers.sparse == 0) & ~np.isnan(outliers.seen)
        return np.where(is_sound, outliers.seen, outliers.expected)
    sparse = units.restore_differences(outliers.sparse)
    return np.abs(sparse) if target.kind is Kind.IMAGE else sparse  # Pixels have no sign.
