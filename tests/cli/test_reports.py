"""What the commands tell an analyst: the summary, the list of changes, and the report."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from frsvt import io, tables
from frsvt._cli.changes import CellChanges
from frsvt._cli.report.page import write_report
from frsvt._cli.summary import Summary
from tests.helpers import planted, random_mask
from tests.tables.samples import growing

HOSTILE = "<img src=x onerror=\"document.title='run'\">"
NAMES = ["north", HOSTILE, "=1+1", "{{ 7 * 7 }}", "a & b"]


@pytest.fixture
def table(cli):
    """Saved as t.csv, with gaps and one outlier."""
    values = np.round(20 + planted(80, 5, 1, noise=0.1)[1], 2)
    values[random_mask(values.shape, 0.05)] = np.nan
    values[7, 1] = 35
    labels = pd.Index([f"</td><script>{k}" for k in range(80)], name="site")
    frame = pd.DataFrame(values, labels, NAMES)
    frame.to_csv("t.csv")
    return frame


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )


def opened(browser, name):
    """The page, once it has asked for nothing but itself and logged no error."""
    page, events, address = browser.new_page(offline=True), [], Path(name).resolve().as_uri()
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(address)
    assert events == [address]
    return page


def test_the_command_gives_what_the_call_gives(cli, table):
    facts = json.loads(cli("complete", "t.csv", "-o", "out.npy", "--json")[1])
    result = tables.fill(io.read("t.csv"), random_state=0)
    assert np.array_equal(np.load("out.npy"), result.filled)
    assert [each["error"] for each in facts["column_errors"]] == [
        each.error for each in result.column_errors.values()
    ]
    assert facts["held_out_error"] == pytest.approx(0.12, abs=0.04)


@pytest.mark.parametrize("command", ["complete", "rpca"])
def test_solver_terms_are_kept_for_those_who_ask(cli, table, command):
    plain, verbose = (cli(command, "t.csv", *flags)[1] for flags in ([], ["--verbose"]))
    assert [word for word in ("rank", "tau", "lam", "iterations", "model:") if word in plain] == []
    assert "next: --changes" in plain
    assert "rank" in verbose
    assert "iterations" in cli(command, "t.csv", "--no-scale")[1]


def test_the_list_of_fills_agrees_with_the_output(cli, table):
    assert cli("complete", "t.csv", "-o", "out.csv", "--changes", "changes.csv")[0] == 0
    changes, filled = pd.read_csv("changes.csv"), pd.read_csv("out.csv", index_col=0)
    rows, columns = np.nonzero(table.isna())
    assert list(changes) == ["row", "column", "old", "new", "lower", "upper"]
    assert list(changes["row"]) == list(table.index[rows])
    assert list(changes["column"]) == ["'" * (k == 2) + NAMES[k] for k in columns.tolist()]
    assert np.array_equal(changes["new"], filled.to_numpy()[rows, columns])
    assert changes.eval("lower < new < upper").all()
    assert Path("changes.csv").read_text().count(",,") == len(changes)


@pytest.mark.parametrize("options", [[], ["--noise", "auto"]])
def test_the_list_of_corrections_agrees_with_the_output(cli, table, options):
    cli("rpca", "t.csv", "--part", "cleaned", "-o", "out.csv", "--changes", "c.csv", *options)
    changes, cleaned = pd.read_csv("c.csv"), pd.read_csv("out.csv", index_col=0).to_numpy()
    assert np.array_equal(changes["new"], cleaned[cleaned != table.to_numpy()])
    assert changes.loc[changes["score"].idxmax(), "old"] == 35


def test_in_a_long_table_only_the_listed_gaps_are_changes(cli, table):
    long = table.set_axis(list("abcde"), axis=1).reset_index().melt("site").drop(range(9, 19))
    long.to_csv("long.csv", index=False)
    assert cli("complete", "long.csv", "--long", "--listed", "--changes", "c.csv")[0] == 0
    assert len(pd.read_csv("c.csv")) == long["value"].isna().sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--report", "r.txt"], "must end in .html"),
        (["--changes", "c.npy"], "must end in .csv"),
        (["--changes", "t.csv", "--force"], "input"),
        (["--changes", "c.csv", "-o", "c.csv"], "two outputs"),
    ],
)
def test_bad_names_are_refused_before_any_work(cli, table, options, message):
    status, _, errors = cli("complete", "t.csv", *options)
    assert (status, message in errors) == (1, True)
    assert [path.name for path in Path().iterdir()] == ["t.csv"]


def test_the_report_of_fills_in_a_browser(cli, table, browser):
    cli("complete", "t.csv", "--report", "r.html")
    page = opened(browser, "r.html")
    assert page.title() == "t.csv"
    assert page.locator("script, img").count() == 0
    assert page.locator("figcaption span").all_inner_texts() == NAMES
    assert page.locator("#errors td:first-child").all_inner_texts() == NAMES
    assert "site" in page.inner_text("#reading")
    for kind in ("dots", "bars"):
        paths = [each.get_attribute("d") for each in page.locator(f"path.fill.{kind}").all()]
        assert [path.count("M") for path in paths] == table.isna().sum().tolist()
    assert page.locator("#map path.gap").first.bounding_box()["width"] > 500


def test_the_report_of_outliers_in_a_browser(cli, table, browser):
    cli("rpca", "t.csv", "--report", "r.html")
    page = opened(browser, "r.html")
    first = page.locator("#cells tr").nth(1).locator("td").all_inner_texts()
    assert first[:3] == [table.index[7], HOSTILE, "35"]
    assert page.locator("#map path.flag").count() == 1


def test_series_along_the_rows_are_charted_by_row(cli, browser):
    frame = pd.DataFrame(growing(12, 10).round(), list("abcdefghijkl"), range(2000, 2010))
    frame.iloc[3, :2] = np.nan
    frame.to_csv("t.csv", index_label="country")
    cli("complete", "t.csv", "--report", "r.html")
    assert opened(browser, "r.html").locator("figcaption span").all_inner_texts() == [*frame.index]


@pytest.mark.parametrize("shape", [(1_000_000, 3), (1000, 1200)])
def test_the_report_of_a_large_table_is_small(cli, shape):
    values = np.random.default_rng(0).standard_normal(shape)
    np.save("t.npy", np.where(values > 1, np.nan, values))
    data, path = io.read("t.npy"), Path("r.html")
    shown = CellChanges(data, data.values, -values, abs(values) > 1, (values, -values), abs(values))
    write_report(path, shown, Summary(path, data, shape))
    assert path.stat().st_size < 5e6
