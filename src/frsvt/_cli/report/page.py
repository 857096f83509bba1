"""Rendering the report. Everything that comes from the user's file is escaped."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.types import Array
from frsvt._cli.changes import LEVEL, CellChanges, verdict
from frsvt._cli.report.charts import HEIGHT, WIDTH, Chart, ChartSeries, shaded
from frsvt._cli.summary import Summary, labels_of
from frsvt.tables._ranking import strongest

with needs_extra("plot"):
    import jinja2

#: These keep the page within 5 MB. The charts share one budget of markers.
_MOST_CHARTS, _MOST_MARKS, _ALL_MARKS = 400, 300, 45_000
_MOST_ERRORS, _MOST_CELLS, _MOST_NAMES, _LONGEST_LABEL = 1000, 50, 40, 80


def write_report(path: Path, changes: CellChanges, summary: Summary) -> None:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("frsvt._cli.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= {"number": _number, "label": _label}
    data, (m, n) = changes.data, changes.observed.shape
    is_filled, is_flagged = changes.is_filled, changes.is_flagged
    page = pages.get_template("page.html").render(
        title=summary.title,
        outcome=summary.outcome,
        data=data,
        shape=(m, n),
        level=f"{LEVEL:.0%}",
        has_intervals=changes.interval is not None,
        has_flags=changes.scores is not None,
        map={"gap": shaded(np.isnan(changes.observed)), "flag": shaded(is_flagged)},
        map_names=labels_of(data, 1, np.arange(n)) if n <= _MOST_NAMES else [],
        row_ends=labels_of(data, 0, np.array([0, m - 1])),
        errors=_errors(changes, is_filled.sum(axis=0)),
        cells=_top_outliers(changes, is_flagged),
        size=(WIDTH, HEIGHT),
        **_charts(changes, is_filled, is_flagged),
    )
    with staged(path) as draft:
        draft.write_text(page, "utf-8", "replace")


def _charts(changes: CellChanges, is_filled: Array, is_flagged: Array) -> dict[str, Any]:
    """One for each column, or for each row if time runs along the rows."""
    timeline, blank = changes.timeline, np.broadcast_to(np.nan, changes.observed.shape)
    axis = 0 if timeline.along == "columns" else 1
    parts = [
        changes.observed,
        changes.new,
        changes.is_changed,
        *(changes.interval or (blank, blank)),
    ]
    parts.append(blank if changes.scores is None else changes.scores)
    fills, flags = is_filled.sum(axis=1 - axis), is_flagged.sum(axis=1 - axis)
    shown = np.sort(np.lexsort((-fills, -flags))[:_MOST_CHARTS])
    marks, length = min(_ALL_MARKS // len(shown), _MOST_MARKS), blank.shape[1 - axis]
    order = np.arange(length) if timeline.places is None else np.argsort(timeline.places)
    charts = []
    for index, name in zip(shown, labels_of(changes.data, axis, shown), strict=True):
        lines = ((part[:, index] if axis else part[index])[order] for part in parts)
        series = ChartSeries(*(np.abs(line) if line.dtype.kind == "c" else line for line in lines))
        chart = Chart.of(series, marks, is_ordered=timeline.along is not None)
        charts.append((name, fills[index], flags[index], chart))
    return {
        "charts": charts,
        "charted": ("row", "column")[axis],
        "uncharted": len(fills) - len(shown),
        "chart_ends": labels_of(changes.data, 1 - axis, order[[0, -1]]),
        "is_ordered": timeline.along is not None,
    }


def _errors(changes: CellChanges, counts: Array) -> list[tuple[Any, ...]]:
    if changes.errors is None:
        return []
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_ERRORS])
    names, errors = labels_of(changes.data, 1, shown), changes.errors
    return [
        (name, counts[k], *errors[k], verdict(errors[k]))
        for name, k in zip(names, shown, strict=True)
    ]


def _top_outliers(changes: CellChanges, is_flagged: Array) -> list[tuple[Any, ...]]:
    if changes.scores is None:
        return []
    at = strongest(np.where(is_flagged, changes.scores, 0), _MOST_CELLS)
    labels = (labels_of(changes.data, axis, at[axis]) for axis in (0, 1))
    return list(
        zip(*labels, changes.observed[at], changes.new[at], changes.scores[at], strict=True)
    )


def _number(value: Any, digits: int = 4) -> str:
    if isinstance(value, complex | np.complexfloating):
        return f"{value:.{digits}g}"
    return "" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):,.10g}"


def _label(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}..."
