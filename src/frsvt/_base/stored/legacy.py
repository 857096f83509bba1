"""The pickles of the first two releases, which named private classes and their attributes.

Pickle gets a stand-in for each class that is gone. One that still exists serves as well: only its
attributes are read. `upgrade` then turns them into the plain data of form 3. Nothing else in the
package knows the old names, and nothing here may follow later changes to the package.
"""

import collections
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from frsvt._base.stored import schema

#: For each module: its public classes, and its private ones as Name=kind.
_MODULES = {
    "_base.layout": "Layout=layout",
    "_linalg.backends.placement": "Storage=storage",
    "_solvers.clustering.subspaces": "Mixture=subspace_mixture Subspace=subspace",
    "_solvers.completion.entries": "Entries=entries Units=units",
    "_solvers.completion.model": "Model=completion Penalty=penalty",
    "_solvers.completion.offsets": "Offsets=offsets",
    "_solvers.completion.problem": "Model=completion Offsets=offsets Penalty=penalty",
    "_solvers.completion.result": "CompletionResult",
    "_solvers.completion.rows": "RowModel=row_model",
    "_solvers.completion.swept": "Swept=swept",
    "_solvers.iteration": "Iteration",
    "_solvers.lrr.result": "LRRResult",
    "_solvers.minimize": "MinimizeResult",
    "_solvers.pursuit.problem": "Problem=rpca_problem",
    "_solvers.pursuit.result": "RPCAResult",
    "_solvers.pursuit.stream": "Stream=stream",
    "_solvers.regression.regress": "RegressionResult",
    "_solvers.regression.result": "RegressionResult",
    "_solvers.smooth.result": "MinimizeResult",
    "_solvers.tensor.result": "TensorRPCAResult",
    "_solvers.tensor.rpca": "TensorRPCAResult",
    "_sweeps.blocks": "Block=block",
    "_sweeps.disk": "DiskBlocks=disk_blocks",
    "_sweeps.placement": "Storage=storage",
    "_sweeps.sparse": "Compressed=compressed SparseBlocks=sparse_blocks",
    "_thresholding.lowrank": "LowRank",
    "_thresholding.methods": "Paper Randomized",
    "_thresholding.paper": "PaperRoute=paper_route",
    "_thresholding.router": "Previous=previous_call Router=router",
    "_thresholding.thresholder": "Thresholder",
    "io._arrays.netcdf": "Template=netcdf",
    "io._dataset": "Dataset Origin=origin",
    "io._formats": "Kind=file_kind",
    "io._tables.bulk": "_LazyColumns=lazy_columns _text=function",
    "io._tables.delimited": "Dialect=dialect fields=function",
    "io._tables.dialect": "Dialect=dialect",
    "io._tables.encoding": "Encoding=encoding",
    "io._tables.excel": "Template=workbook",
    "io._tables.table": "Pivot=pivot Table=parsed_table",
    "sklearn._clustering": "SubspaceClustering",
    "sklearn._imputer": "LowRankImputer",
    "sklearn._regressor": "LowRankRegressor",
    "sklearn._robust_pca": "RobustPCA",
    "sklearn._subspaces": "Mixture=subspace_mixture Subspace=subspace",
    "sklearn._tables": "TableCleaner TableImputer",
    "sklearn._tagger": "LowRankTagger",
    "tables._blend": "Blend=stacking Ensemble=ensemble",
    "tables._fill.gaps": "Gaps=gaps",
    "tables._fill.intervals": "Calibration=calibration",
    "tables._fill.result": "ColumnError FillResult",
    "tables._fill.steps": "Filler=imputer",
    "tables._frames.dataframes": "FrameForm=frame_form",
    "tables._frames.labelled": "LabelledForm=xarray_form",
    "tables._frames.table": "ArrayForm=array_form Table=table",
    "tables._models.base": "Committee=committee",
    "tables._models.baselines": "Means=means",
    "tables._models.catalogue": "Choice=choice Setting=traits Unskewed=unskewed",
    "tables._models.factors": "Factors=factors",
    "tables._models.mixture": "Mixture=mixture",
    "tables._new_rows": "RowCleaner=row_cleaner RowFiller=row_filler",
    "tables._order": "Timeline=timeline",
    "tables._outliers.result": "Outlier OutlierResult",
    "tables._outliers.steps": "Findings=cell_scores Judge=detector",
    "tables._problem": "View=preprocessor",
    "tables._ratings.problem": "Ids=ids Listing=ratings",
    "tables._ratings.result": "RatingsResult",
    "tables._screening": "Gauge=scale",
    "tables._tags.features": "Standard=feature_scaler View=feature_map",
    "tables._tags.steps": "Tagger=tagger",
    "tables._warp": "Warp=asinh",
    "vision._align": "AlignResult",
    "vision._align.result": "AlignResult",
    "vision._background.entry": "BackgroundResult",
    "vision._background.result": "BackgroundResult",
    "vision._exposures.result": "ExposureResult",
    "vision._photometric.result": "PhotometricResult",
    "vision._rectify": "RectifyResult",
    "vision._rectify.result": "RectifyResult",
    "vision._series.result": "DenoisedSeries",
    "vision._structure.result": "StructureResult",
}
_KINDS = {
    (f"frsvt.{module}", name): kind or name
    for module, listed in _MODULES.items()
    for name, _, kind in (each.partition("=") for each in listed.split())
}
#: The fields of those that were named tuples.
_TUPLES = {
    "cell_scores": "expected scores row_scores",
    "choice": "name is_unskewed",
    "compressed": "starts columns values",
    "encoding": "name mark",
    "netcdf": "dataset name engine",
    "pivot": "keys coords firsts",
    "workbook": "content sheet",
}
#: The attributes whose key is not their name without its underscore.
_KEYS = {
    "blend": "stacking",
    "doubts": "loading_variances",
    "findings": "cell_scores",
    "gauge": "scale",
    "judge": "detector",
    "knees": "cofactors",
    "reach": "limits",
    "setting": "traits",
    "standard": "scaler",
    "view": "preprocessor",
    "views": "feature_maps",
    "warp": "transform",
}
#: The models that an estimator could choose, which went by their labels.
_MODELS = {
    "column means": "means",
    "regression on the other columns": "regression",
    "damped regression": "ridge_regression",
    "a few factors": "factors",
    "local regression": "mixture",
}
#: Private attributes that were only caches, or that are made anew.
_DROPPED = ("_labels", "_offsets", "_range")

Fields = dict[str, Any]


def had_module(name: str) -> bool:
    return any(f"{module}.".startswith(f"{name}.") for module, _ in _KINDS)


@functools.cache
def stand_in(module: str, name: str) -> Any:
    """What a pickle gets for this name."""
    if (kind := _KINDS.get((module, name))) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if kind in schema.PUBLIC:
        return schema.class_of(kind)
    bases = (collections.namedtuple("Fields", _TUPLES[kind]),) if kind in _TUPLES else ()
    return type(name, bases, {"__module__": module})


def upgrade(name: str, state: Fields) -> Fields:
    """The state in form 3, for the public class `name`."""
    parts = {_key(attribute): attribute for attribute in state if attribute[0] == "_"}
    parts = {key: at for key, at in parts.items() if key in schema.attributes_of(name)}
    private = {key: _plain(state[attribute]) for key, attribute in parts.items()}
    if state.get("_labels") is not None:
        rows, columns = state["_labels"]
        private["layout"] = _tagged("layout", rows=rows, columns=columns, library="pandas")
    if name == "LowRankRegressor":
        private.setdefault("target_labels", None)
    if name == "TensorRPCAResult":  # The first release kept no mask, so no gap can be proven.
        private.setdefault("residual", math.inf)
    rest = {at: each for at, each in state.items() if at not in (*parts.values(), *_DROPPED)}
    return rest | {schema.TAG: private}


def _key(attribute: str) -> str:
    return _KEYS.get(attribute.lstrip("_"), attribute.lstrip("_"))


def _tagged(kind: str, /, **fields: Any) -> Fields:
    return {schema.TAG: kind, **fields}


def _plain(value: Any) -> Any:
    cls = type(value)
    if cls in (list, tuple):
        return cls(map(_plain, value))
    kind = _KINDS.get((cls.__module__, cls.__name__))
    if kind is None or kind in schema.PUBLIC:
        return value
    old = zip(_TUPLES[kind].split(), value, strict=True) if kind in _TUPLES else vars(value).items()
    fields = {_key(attribute): _plain(each) for attribute, each in old}
    return _tagged(kind, **fields) | (_CHANGES[kind](fields) if kind in _CHANGES else {})


def _entries_of(swept: Fields) -> Fields:
    """The entries of a completion in files, which were stored as its blocks."""
    import scipy.sparse

    blocks = swept["blocks"]
    if "arrays" in blocks:
        tall = np.asarray(blocks["arrays"]["matrix"])
        at = np.nonzero(~np.isnan(tall))
        matrix = scipy.sparse.csr_array((tall[at], at), tall.shape)
    else:
        parts = [block["matrix"] for block in blocks["blocks"]]
        starts = np.concatenate([parts[0]["starts"][:1], *(each["starts"][1:] for each in parts)])
        listed = scipy.sparse.csr_array(
            (parts[0]["values"], parts[0]["columns"], starts), blocks["shape"]
        ).tocoo()
        known = ~np.isnan(listed.data)
        matrix = scipy.sparse.csr_array(
            (listed.data[known], (listed.row[known], listed.col[known])), listed.shape
        )
    matrix = matrix.T.tocsr() if swept["is_transposed"] else matrix
    arrays = {"starts": matrix.indptr, "columns": matrix.indices, "values": matrix.data}
    return _tagged("entries", shape=matrix.shape, **arrays)


def _lazy_columns(old: Fields) -> Fields:
    content, sample, top = old["split"].args
    return {
        "content": content,
        "dialect": _plain(sample.dialect),
        "top": top,
        "width": old["count"],
    }


def _parsed_table(old: Fields) -> Fields:
    header, template = old["header"], old["template"]
    return {
        "names": old.get("names", [] if header is None else old["above"][header]),
        "template": template.args[0] if isinstance(template, functools.partial) else template,
    }


#: For each kind that has changed by more than its names: the keys to add.
_CHANGES: dict[str, Callable[[Fields], Fields]] = {
    "choice": lambda old: {"key": _MODELS[old["name"]]},
    "file_kind": lambda old: {"value": old["value_"]},
    "lazy_columns": _lazy_columns,
    "parsed_table": _parsed_table,
    "pivot": lambda old: {"keys": tuple(k if type(k) is tuple else (k,) for k in old["keys"])},
    "frame_form": lambda old: {"numbered": old["frame"].to_native()},
    "row_filler": lambda old: {"imputer": old["filler"]},
    "swept": _entries_of,
    "tagger": lambda old: {"weights": old["shares"]},
}
