import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import frsvt
from benchmarks import datasets
from frsvt import io, tables
from tests.helpers import planted, random_mask

TRUTH = planted(60, 40, 2)[0] + np.linspace(0, 6, 40)
USERS, FILMS = np.nonzero(random_mask(TRUTH.shape, 0.4))
LISTED = {"user": [f"u{k}" for k in USERS], "film": 7 * FILMS, "stars": TRUTH[USERS, FILMS]}
CLIPPED = np.clip(TRUTH, LISTED["stars"].min(), LISTED["stars"].max())


def from_a_file(columns):
    pd.DataFrame(columns).to_csv("r.csv", index=False)
    return io.read("r.csv", long=True)


@pytest.mark.parametrize(
    "kind",
    [pd.DataFrame, pl.DataFrame, lambda each: [*zip(*each.values(), strict=True)], from_a_file],
)
def test_pairs_of_ids_are_predicted(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = tables.fit_ratings(kind(LISTED))
    assert model.predict(["u3", "u59"], [14, 0]) == pytest.approx(
        CLIPPED[[3, 59], [2, 0]], abs=1e-4
    )
    unseen = np.setdiff1d(range(40), FILMS[USERS == 3])
    best = unseen[np.argsort(-TRUTH[3, unseen])[:3]]
    assert [int(item) for item, _ in model.best("u3", 3)] == list(7 * best)


def test_an_unknown_id_gets_the_offsets():
    frame = pd.DataFrame(LISTED)[["stars", "film", "user"]]
    model = tables.fit_ratings(frame, columns=["user", "film", "stars"])
    found = model.predict(["new", "u5", "new"], [21, 1, 1])
    assert found == pytest.approx([TRUTH[:, 3].mean(), TRUTH[5].mean(), TRUTH.mean()], abs=1e-4)
    assert model.best("new", 1)[0][0] == 7 * TRUTH.mean(axis=0).argmax()


def test_a_pair_that_is_listed_twice_gets_its_mean():
    frame = pd.DataFrame(LISTED)
    twice = pd.concat([frame.assign(stars=frame["stars"] + shift) for shift in (-1, 1)])
    assert tables.fit_ratings(twice).predict("u3", 14) == pytest.approx(CLIPPED[3, 2], abs=1e-4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"a": [1], "b": [2]}), "must name the user"),
        (pd.DataFrame({"a": [1, None], "b": [2, 3], "c": [1, 2]}), "row 1 of table has no id"),
        ([("a", "b", "five")], "'five'"),
        ([("a", "b", np.inf)], "inf"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tables.fit_ratings(table)


def test_a_large_sparse_table_is_filled_by_factors(cli):
    known, (rows, columns, values) = datasets.planted_ratings(200, 250, 9000)
    result = tables.fill(np.where(known.toarray(), known.toarray(), np.nan))
    assert "offsets and a few factors" in result.model
    convex = frsvt.complete(known).predict(rows, columns)
    assert np.linalg.norm(result.filled[rows, columns] - values) < np.linalg.norm(convex - values)

    entries = known.tocoo()
    listed = {"user": entries.row, "film": entries.col, "stars": entries.data}
    pd.DataFrame(listed).to_csv("r.csv", index=False)
    assert json.loads(cli("complete", "r.csv", "--long", "--json")[1])["rank"] <= 8
