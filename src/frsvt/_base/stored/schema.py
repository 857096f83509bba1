"""The keys of a pickle, and the class and the attributes that stand for each of them today.

The keys stay for good. The classes and attributes may be moved and renamed at will, with their
lines here. A key that is added needs a default in its class. Any other change is a new `VERSION`,
and `codec` must then migrate the older ones.
"""

import functools
import importlib
from typing import Any

#: The first two forms had no version, and are the business of `legacy`.
VERSION = 3
TAG = "__frsvt__"

#: For each public class: its module, and its private attributes as key=attribute. Those of a
#: "key" alone are "_key". Its public attributes are stored under their own names.
PUBLIC = {
    "CompletionResult": ("frsvt", "layout model penalty units entries"),
    "Iteration": ("frsvt", ""),
    "LRRResult": ("frsvt", "layout"),
    "LowRank": ("frsvt", ""),
    "MinimizeResult": ("frsvt", "layout"),
    "Paper": ("frsvt", ""),
    "RPCAResult": ("frsvt", "layout problem vectors storage mask was_in_memory lower_bound"),
    "Randomized": ("frsvt", ""),
    "RegressionResult": ("frsvt", "layout feature_labels gap"),
    "TensorRPCAResult": ("frsvt", "layout mask residual"),
    "Thresholder": ("frsvt", "storage tol router"),
    "Dataset": ("frsvt.io", "origin"),
    "ModelResult": ("frsvt.model._result", "layout values spectral multipliers"),
    "Variable": ("frsvt.model", "leaf constant"),
    "LowRankImputer": ("frsvt.sklearn", "rows"),
    "LowRankRegressor": ("frsvt.sklearn", "target_labels"),
    "LowRankTagger": ("frsvt.sklearn", "tagger tag_labels"),
    "RobustPCA": ("frsvt.sklearn", "stream"),
    "SubspaceClustering": ("frsvt.sklearn", "constant axes mixture"),
    "TableCleaner": ("frsvt.sklearn", "rows"),
    "TableImputer": ("frsvt.sklearn", "rows"),
    "ColumnError": ("frsvt.tables", ""),
    "FillResult": ("frsvt.tables", "table timeline gaps errors"),
    "Outlier": ("frsvt.tables", ""),
    "OutlierResult": ("frsvt.tables", "table timeline cell_scores"),
    "RatingsResult": ("frsvt.tables", "given solution"),
    "AlignResult": ("frsvt.vision", "layout"),
    "BackgroundResult": ("frsvt.vision", "layout"),
    "DenoisedSeries": ("frsvt.vision", ""),
    "ExposureResult": ("frsvt.vision", ""),
    "PhotometricResult": ("frsvt.vision", ""),
    "RectifyResult": ("frsvt.vision", "layout"),
    "StructureResult": ("frsvt.vision", ""),
}

#: For each kind of private object: its class, and its attributes as "key" or as key=attribute.
PRIVATE = {
    "layout": ("_base.layout.Layout", "rows columns library details"),
    "storage": ("_sweeps.placement.Storage", "budget scratch is_required"),
    "router": (
        "_thresholding.router.Router",
        "method rng settings=_settings problem=_problem previous paper",
    ),
    "previous_call": ("_thresholding.router.Previous", "vectors spectrum rank rises steps"),
    "paper_route": ("_thresholding.paper.PaperRoute", "settings rng limit samples range saturated"),
    "rpca_problem": ("_solvers.pursuit.problem.Problem", "shape fraction lam keep weights noise"),
    "stream": ("_solvers.pursuit.stream.Stream", "values vectors rank weight noise waiting"),
    "entries": ("_solvers.completion.entries.Entries", "shape starts columns values"),
    "units": ("_solvers.completion.entries.Units", "centres scales unit"),
    "completion": ("_solvers.completion.problem.Model", "factors offsets"),
    "offsets": ("_solvers.completion.problem.Offsets", "rows columns row_penalty column_penalty"),
    "penalty": ("_solvers.completion.problem.Penalty", "tau weights"),
    "row_model": ("_solvers.completion.rows.RowModel", "units column_offsets loadings"),
    "subspace": ("_solvers.cluster.Subspace", "axes energies size"),
    "subspace_mixture": ("_solvers.cluster.SubspaceMixture", "subspaces noise"),
    "leaf": ("model._linear.Leaf", "key shape dtype"),
    "table": (
        "tables._frames.table.Table",
        "values form row_labels column_labels row_times column_times groups",
    ),
    "array_form": ("tables._frames.table.ArrayForm", "given is_masked"),
    "frame_form": ("tables._frames.dataframes.FrameForm", "native numbered data values"),
    "xarray_form": ("tables._frames.labelled.LabelledForm", "given dim variables"),
    "timeline": ("tables._order.Timeline", "along places notes"),
    "asinh": ("tables._models.asinh.AsinhTransform", "origins cofactors centres spreads"),
    "preprocessor": ("tables._preprocessing.Preprocessor", "varies constants transform timeline"),
    "traits": ("tables._models.library.TableTraits", "is_ordered is_whole periods unskew"),
    "choice": ("tables._models.library.Choice", "key is_unskewed"),
    "unskewed": ("tables._models.library.Unskewed", "model transform limits"),
    "means": ("tables._models.baselines.Means", "means variances"),
    "mixture": ("tables._models.mixture.Mixture", "weights means scatters"),
    "factors": ("tables._models.factors.Factors", "means loadings loading_variances noises"),
    "committee": ("tables._models.base.Committee", "members"),
    "stacking": ("tables._stacking.StackingWeights", "choices weights usual shares"),
    "ensemble": ("tables._stacking.Ensemble", "members stacking is_ordered"),
    "calibration": ("tables._fill.intervals.Calibration", "factors errors"),
    "gaps": (
        "tables._fill.gaps.Gaps",
        "preprocessor calibration limits columns kinds centres deviations own_deviations",
    ),
    "imputer": (
        "tables._fill.imputer.Imputer",
        "preprocessor traits stacking ensemble calibration limits",
    ),
    "scale": ("tables._cell_scores.ScaleEstimator", "below above floors"),
    "cell_scores": ("tables._outlier_detection.CellScores", "expected scores row_scores"),
    "detector": (
        "tables._outlier_detection.OutlierDetector",
        "preprocessor traits stacking ensemble scale",
    ),
    "row_filler": ("tables._new_rows.RowFiller", "imputer errors"),
    "row_cleaner": ("tables._new_rows.RowCleaner", "detector"),
    "ids": ("tables._collaborative_filtering.Ids", "names order=_order"),
    "ratings": ("tables._collaborative_filtering.Listing", "matrix users items"),
    "feature_scaler": ("tables._tagging.FeatureScaler", "units means spreads filler"),
    "feature_map": ("tables._tagging.FeatureMap", "landmarks projection"),
    "tagger": ("tables._tagging.Tagger", "scaler feature_maps models weights calibration"),
    "origin": ("io._dataset.Origin", "kind suffix table dtype template own_suffix others"),
    "file_kind": ("io._formats.Kind", "value"),
    "parsed_table": (
        "io._tables.table.ParsedTable",
        "kind above header names columns widths rows numeric numbers carried units decimal "
        "declared marks flags is_mended decimals pivot added dialect template",
    ),
    "pivot": ("io._tables.table.Pivot", "keys coords firsts"),
    "lazy_columns": ("io._tables.bulk.LazyColumns", "content dialect top width"),
    "dialect": (
        "io._tables.dialect.Dialect",
        "delimiter encoding newline quoting is_declared is_fixed is_arff",
    ),
    "encoding": ("io._tables.encoding.Encoding", "name mark"),
    "workbook": ("io._tables.excel.WorkbookTemplate", "content sheet"),
    "netcdf": ("io._arrays.netcdf.NetCDFTemplate", "dataset name engine"),
}
KINDS = {f"frsvt.{place}": kind for kind, (place, _) in PRIVATE.items()}


def class_of(name: str) -> Any:
    """A public class by its name, or a private one by its kind."""
    if name in PUBLIC:
        return getattr(importlib.import_module(PUBLIC[name][0]), name)
    module, _, own = PRIVATE[name][0].rpartition(".")
    return getattr(importlib.import_module(f"frsvt.{module}"), own)


@functools.cache
def attributes_of(name: str) -> dict[str, str]:
    """Its attributes, by their keys."""
    listed, prefix = (PUBLIC[name][1], "_") if name in PUBLIC else (PRIVATE[name][1], "")
    pairs = (each.partition("=") for each in listed.split())
    return {key: attribute or prefix + key for key, _, attribute in pairs}
