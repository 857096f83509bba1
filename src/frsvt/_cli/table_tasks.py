"""``complete`` and ``rpca`` on a table: imputation and anomaly detection by `frsvt.tables`."""

import math

import numpy as np

from frsvt import io, tables
from frsvt._base.types import Array
from frsvt._cli.changes import LEVEL, CellChanges, verdict
from frsvt._cli.outliers import OutlierList
from frsvt._cli.summary import Summary, aligned, counted, labels_of
from frsvt.tables._fill.errors import overall_error
from frsvt.tables._terms import SolverTerms

_MOST_COLUMNS = 15


def fill(
    data: io.Dataset, observed: Array, summary: Summary, seed: int, *, quiet: bool
) -> tuple[CellChanges, SolverTerms]:
    with summary.solving():
        result = tables.fill(data, random_state=seed, progress=not quiet)
    errors, is_filled = result._errors, result.was_missing & ~np.isnan(result.filled)
    counts, sizes = is_filled.sum(axis=0), np.array([each.error for each in errors])
    gaps, columns = counted(counts.sum(), "gap"), counted(np.count_nonzero(counts), "column")
    _add_findings(summary, f"filled {gaps} in {columns}", result)
    _add_column_errors(summary, data, counts, errors)

    terms = SolverTerms.of(observed, result.filled, sizes)
    summary.add_detail(f"rank {terms.rank} at tau {terms.tau:.4g}", rank=terms.rank, tau=terms.tau)
    overall = overall_error(sizes, counts)
    summary.add(held_out_error=overall, scaling=summary.scaling_facts(terms.units))
    summary.suggest("--changes FILE.csv", f"lists each fill with its {LEVEL:.0%} interval")
    interval, timeline = result.interval(LEVEL), result._timeline
    changes = CellChanges(
        data, observed, result.filled, is_filled, interval, None, errors, timeline
    )
    return changes, terms


def find_outliers(
    data: io.Dataset, observed: Array, summary: Summary, seed: int, *, quiet: bool
) -> tuple[OutlierList, SolverTerms]:
    with summary.solving():
        result = tables.find_outliers(data, random_state=seed, progress=not quiet)
    flagged, gaps, deviations = (
        result.flagged,
        int(np.isnan(observed).sum()),
        result._usual_misses(),
    )
    count = int(flagged.sum())
    line = f"flagged {counted(count, 'cell')}, {count / (observed.size - gaps):.2%} of the values"
    summary.add_gaps(gaps, observed.size)
    _add_findings(summary, line, result)
    if rows := result.strange_rows:
        shown = "; ".join(map(str, rows[:5])) + "; ..." * (len(rows) > 5)
        summary.add(f"  {counted(len(rows), 'row')} anomalous as a whole: {shown}")
    summary.add(n_outliers=count, strange_rows=rows)
    _add_flag_counts(summary, data, flagged.sum(axis=0), deviations)

    terms = SolverTerms.of(observed, result.expected, deviations)
    sparse = np.where(flagged, observed - result.expected, 0)
    lam, objective = terms.pursuit(sparse)
    line = f"rank {terms.rank}, noise level {terms.noise:.3g}"
    summary.add_detail(line, rank=terms.rank, noise=terms.noise, lam=lam, objective=objective)
    summary.add(scaling=summary.scaling_facts(terms.units))
    if count:
        summary.suggest(
            "--changes FILE.csv", "lists the flagged cells, to check against the source"
        )
    strengths = np.where(flagged, result.scores, 0)
    return OutlierList(data, observed, result.expected, sparse, strengths, result._timeline), terms


def _add_findings(
    summary: Summary, headline: str, result: tables.FillResult | tables.OutlierResult
) -> None:
    """A task has no iteration that could be cut short."""
    summary.add_outcome(headline, result.notes)
    summary.add_detail(f"model: {result.model}", model=result.model, ordered=result.ordered)
    summary.add(converged=True, n_iter=1)
    summary.suggest("--report FILE.html", "shows each column")


def _add_column_errors(
    summary: Summary, data: io.Dataset, counts: Array, errors: list[tables.ColumnError]
) -> None:
    names = labels_of(data, 1, np.arange(len(counts)))
    facts = [
        {"column": name, "n_filled": count, **error._asdict()}
        for name, count, error in zip(names, counts, errors, strict=True)
    ]
    shown = _top_columns(counts)
    rows = [
        (names[k], counts[k], *(_rounded(each) for each in errors[k]), verdict(errors[k]))
        for k in shown
    ]
    title = "imputation error on held-out values, beside that of a simple baseline:"
    lines = aligned([("column", "gaps", "error", "baseline", ""), *rows], "<>>><")
    summary.add(*[title, *lines, *_omitted_line(counts)] * bool(rows), column_errors=facts)


def _add_flag_counts(summary: Summary, data: io.Dataset, counts: Array, deviations: Array) -> None:
    shown = _top_columns(counts)
    rows = list(
        zip(labels_of(data, 1, shown), counts[shown], map(_rounded, deviations[shown]), strict=True)
    )
    title = (
        "a flagged cell is over 4 times as far from what was expected as such cells usually are:"
    )
    lines = aligned([("column", "flagged", "usual error"), *rows], "<>>")
    summary.add(*[title, *lines, *_omitted_line(counts)] * bool(rows))


def _top_columns(counts: Array) -> Array:
    """The columns with the highest counts above 0, in their order."""
    highest = np.argsort(-counts, kind="stable")[:_MOST_COLUMNS]
    return np.sort(highest[counts[highest] > 0])


def _omitted_line(counts: Array) -> list[str]:
    more = int(np.count_nonzero(counts)) - _MOST_COLUMNS
    return [f"  and {counted(more, 'more column')}"] * (more > 0)


def _rounded(value: float) -> str:
    return "" if math.isnan(value) else f"{float(f'{value:.3g}'):.7g}"
