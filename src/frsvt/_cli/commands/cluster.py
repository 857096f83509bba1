"""``frsvt cluster``."""

import enum
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
import typer

import frsvt
from frsvt import io
from frsvt._base.alerts import list_some
from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt._cli import options
from frsvt._cli.outputs import check_outputs, output_format
from frsvt._cli.reading import Reader, dense_matrix, reads_input
from frsvt._cli.summary import Summary, labels_of
from frsvt._thresholding.methods import Method
from frsvt.io._writer import OutputFormat, write_columns
from frsvt.tables._scaling import Scaling


class Samples(enum.StrEnum):
    """What is clustered."""

    ROWS = "rows"
    COLUMNS = "columns"


@reads_input
def cluster(
    source: options.Input,
    *,
    read: Reader,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A table gets a column 'cluster'; an array gives the labels."
        ),
    ] = None,
    clusters: Annotated[
        int | None,
        typer.Option("--clusters", "-k", min=1, help="How many. By default it is estimated."),
    ] = None,
    samples: Annotated[Samples, typer.Option(help="What to cluster.")] = Samples.ROWS,
    lam: Annotated[
        float | None, typer.Option(help="The weight on errors; smaller suits noisier data.")
    ] = None,
    affine: Annotated[
        bool, typer.Option("--affine", help="The subspaces need not pass through the origin.")
    ] = False,
    scale: options.Scale = None,
    method: options.MethodName = "auto",
    tol: options.Tolerance = None,
    max_iter: options.MaxIter = 1000,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> int:
    """Cluster rows, or columns, by the subspaces that they lie in.

    \b
    Example: frsvt cluster samples.csv -k 3 -o clustered.csv
    Example: frsvt cluster faces.mat --var obj.X --samples columns -k 10 -o labels.csv
    """
    check_outputs(source, output, plot, force=force)
    with needs_extra("sklearn"):
        from frsvt.sklearn import SubspaceClustering
    data = read(source)
    target = output_format(output, source, data, like_input=False)
    if target is not None and target.is_image:
        raise ValueError(f"{output}: labels are no image; name a .csv or .npy file")
    matrix = dense_matrix(data)
    summary = Summary(source, data, matrix.shape)
    matrix = _filled(matrix, summary, seed, progress=not quiet)
    scaling = (
        Scaling.by_size(matrix)
        if (data.layout == "table" if scale is None else scale)
        else Scaling()
    )
    summary.add_scaling(scaling, data)

    points = scaling.apply(matrix) if samples is Samples.ROWS else scaling.apply(matrix).T
    if clusters is not None and clusters > len(points):
        raise ValueError(f"-k is {clusters}, but there are only {len(points)} {samples}")
    model = SubspaceClustering(
        clusters,
        lam=lam,
        affine=affine,
        method=cast(Method, method),
        tol=tol,
        max_iter=max_iter,
        random_state=seed,
        progress=not quiet,
    )
    with summary.solving():
        labels = model.fit_predict(points)
    _report(summary, model, samples)

    if output is not None and target is not None:
        _save(output, target, labels, data, samples)
        summary.add_output(output, f"the cluster of each of the {samples}, from 0")
    if plot is not None:
        from frsvt._cli.pictures import plot_clusters

        plot_clusters(plot, points, labels, model.representation_)
        summary.add_output(plot, "a picture")
    return summary.finish(as_json=as_json, quiet=quiet)


def _filled(matrix: Array, summary: Summary, seed: int, *, progress: bool) -> Array:
    gaps = np.isnan(matrix)
    summary.add(n_missing=gaps.sum())
    if not gaps.any():
        return matrix
    summary.add(
        f"  {gaps.sum()} missing values were filled for the clustering, as by frsvt complete"
    )
    empty = gaps.all(axis=1), gaps.all(axis=0)
    with summary.naming_empty_lines(empty, "they are filled with averages"), summary.solving():
        return frsvt.complete(matrix, random_state=seed, progress=progress).filled


def _report(summary: Summary, model: Any, samples: Samples) -> None:
    sizes = np.bincount(model.labels_).tolist()
    summary.add_convergence(model.converged_, model.n_iter_)
    other = Samples.COLUMNS if samples is Samples.ROWS else Samples.ROWS
    estimated = " (an estimate; -k sets it)" if model.n_clusters is None else ""
    summary.add(
        f"clustered the {len(model.labels_)} {samples} (--samples {other} for the {other})",
        f"{len(sizes)} clusters{estimated} at lam {model.lam_:.3g}; sizes {list_some(sizes, 20)}",
        samples=samples.value,
        n_clusters=len(sizes),
        lam=model.lam_,
        sizes=sizes,
        labels=model.labels_,
    )


def _save(
    path: Path, target: OutputFormat, labels: Array, data: io.Dataset, samples: Samples
) -> None:
    if not target.is_table:
        io.write(path, {"cluster": labels}, like=data, force=True)
        return
    path = path / f"cluster{target.suffix}" if path.is_dir() else path
    if data.layout == "table" and samples is Samples.ROWS:
        write_columns(path, {"cluster": labels}, like=data, beside=True)
    else:
        names = labels_of(data, int(samples is Samples.COLUMNS), np.arange(len(labels)))
        write_columns(path, {samples.removesuffix("s"): names, "cluster": labels}, like=data)
