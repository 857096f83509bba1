"""The commands give the right numbers, in the form of their input."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from benchmarks.harness import relative_error
from tests.helpers import planted, random_mask, reference_svt, with_outliers

UNITS = 10.0 ** np.arange(-4, 8)
NAMES = [f"x{index}" for index in range(len(UNITS))]


def facts_of(run):
    status, output, _ = run
    assert status == 0
    return json.loads(output)


def save_table(values, name="t.csv", **style):
    frame = pd.DataFrame(values, columns=NAMES[: values.shape[1]])
    frame.insert(0, "sample", [f"s{row}" for row in range(len(values))])
    frame.to_csv(name, index=False, **style)


def load_table(name, **style):
    return pd.read_csv(name, index_col="sample", **style)


@pytest.fixture
def readings():
    """Twelve columns, each in its own unit and with its own offset: the truth, and with noise."""
    clean, noisy = planted(120, 12, 2, noise=0.02)
    truth = clean / clean.std(axis=0) + 5
    return truth * UNITS, (truth + noisy - clean) * UNITS


def test_svt_matches_lapack_as_a_matrix_and_as_factors(cli):
    A = planted(30, 20, 3, noise=0.3)[1]
    scipy.io.savemat("a.mat", {"obj": {"X": A, "Y": A.T}})
    for output in ("out.npy", "out.mat"):
        assert cli("svt", "a.mat", "--var", "obj.X", "--tau", 4, "--keep", 1, "-o", output)[0] == 0
    saved, expected = scipy.io.loadmat("out.mat"), reference_svt(A, 4, keep=1)
    assert_allclose(np.load("out.npy"), expected, atol=1e-8)
    assert_allclose((saved["U"] * saved["s"].T) @ saved["Vt"], expected, atol=1e-8)


def test_svt_never_makes_a_sparse_matrix_dense(cli):
    diagonal = np.zeros(100_000)
    diagonal[:2] = 9, 5
    scipy.sparse.save_npz("a.npz", scipy.sparse.diags_array(diagonal).tocsr())
    facts = facts_of(cli("svt", "a.npz", "--tau", 1, "--json"))
    assert_allclose(facts["singular_values"], [8, 4])


def test_svt_names_a_gap(cli):
    Path("t.csv").write_text("name,a,b\nx,1,2\ny,3,\n")
    status, _, errors = cli("svt", "t.csv", "--tau", 1)
    assert status == 1
    assert "(y, b) is missing" in errors


@pytest.mark.parametrize("suffix", ["npy", "mat"])
def test_rpca_recovers_a_planted_matrix(cli, suffix):
    clean, _ = planted(60, 50, 2)
    damaged, where = with_outliers(clean, 0.05)
    np.save("m.npy", damaged)
    scipy.io.savemat("m.mat", {"obj": {"X": damaged}})
    facts = facts_of(cli("rpca", f"m.{suffix}", "-o", "parts.npz", "--gap-tol", 1e-4, "--json"))
    with np.load("parts.npz") as parts:
        assert relative_error(parts["low_rank"], clean) < 1e-4
        assert_array_equal(abs(parts["sparse"]) > 1e-2, where)
    assert (facts["rank"], facts["scaling"]) == (2, None)
    assert facts["duality_gap"] <= 1e-4
    strongest = np.argsort(-abs(damaged - clean), axis=None)[:10]
    assert [50 * each["row"] + each["column"] for each in facts["outliers"]] == strongest.tolist()


def test_rpca_finds_outliers_whatever_the_unit_of_their_column(cli, readings):
    truth, seen = readings
    seen[7, 0] += 30 * UNITS[0]
    seen[50, 11] -= 10 * UNITS[11]
    seen[9, 3] = np.nan
    save_table(seen, sep=";", decimal=",")
    status, output, _ = cli("rpca", "t.csv", "-o", "parts", "--outliers", "list.csv")
    assert status == 0
    assert "carried through untouched: sample" in output
    assert output.split("expected\n")[1].split()[:3] == ["s7", "x0", f"{seen[7, 0]:.7g}"]

    listed = pd.read_csv("list.csv", sep=";", decimal=",")[:2]
    assert listed[["row", "column"]].to_numpy().tolist() == [["s7", "x0"], ["s50", "x11"]]
    assert_allclose(listed.expected, truth[[7, 50], [0, 11]], rtol=0.03)
    cleaned, sparse = (
        load_table(f"parts/{name}.csv", sep=";", decimal=",").to_numpy()
        for name in ("cleaned", "sparse")
    )
    assert abs((cleaned - truth) / UNITS).max() < 0.2
    is_sound = (sparse == 0) & ~np.isnan(seen)
    assert is_sound.mean() > 0.99
    assert_allclose(cleaned[is_sound], seen[is_sound], rtol=1e-12)


def test_rpca_says_when_the_sparse_part_is_only_noise(cli):
    np.save("m.npy", planted(40, 30, 2, noise=0.1)[1])
    assert "--noise auto" in cli("rpca", "m.npy")[1]
    facts = facts_of(cli("rpca", "m.npy", "--noise", "auto", "--json"))
    assert facts["n_outliers"] <= 1
    assert facts["noise"] == pytest.approx(0.1, rel=0.2)


def test_rpca_lists_a_complex_outlier(cli):
    matrix = np.full((20, 20), 1 + 2j)
    matrix[3, 4] = 9j
    np.save("m.npy", matrix)
    assert cli("rpca", "m.npy", "--outliers", "list.csv")[0] == 0
    first = pd.read_csv("list.csv").iloc[0]
    assert (first.row, first.column, complex(first.seen)) == (3, 4, 9j)
    assert complex(first.expected) == pytest.approx(1 + 2j, abs=1e-4)


def test_rpca_takes_the_specks_out_of_an_image(cli):
    ramp = np.outer(np.linspace(4, 14, 40), np.linspace(8, 15, 50)).round().astype(np.uint8)
    Image.fromarray(np.where(random_mask(ramp.shape, 0.03), 255, ramp)).save("a.png")
    assert cli("rpca", "a.png", "-o", "out.png")[0] == 0
    with Image.open("out.png") as image:
        assert abs(np.asarray(image, float) - ramp).max() <= 3


def test_complete_fills_the_gaps_and_changes_nothing_else(cli, readings):
    truth, seen = readings
    gaps = random_mask(seen.shape, 0.1)
    save_table(np.where(gaps, -200, seen), float_format="%.9e")
    status, output, _ = cli("complete", "t.csv", "--missing", -200, "-o", "out.csv")
    assert status == 0
    assert f"filled {gaps.sum()} gaps in 12 columns" in output
    before, after = (load_table(name, dtype=str).to_numpy() for name in ("t.csv", "out.csv"))
    assert_array_equal(after[~gaps], before[~gaps])
    assert np.std(((after.astype(float) - truth) / UNITS)[gaps]) < 0.1


def test_a_sentinel_that_was_not_declared_is_pointed_out(cli):
    values = planted(30, 4, 1)[0]
    values[[3, 8], 1] = -999
    save_table(values)
    assert "pass --missing -999" in cli("complete", "t.csv")[2]


def test_a_row_with_no_value_is_named_by_its_label(cli):
    values = planted(30, 4, 1)[0]
    values[5] = np.nan
    save_table(values)
    assert "these rows have no value: s5;" in cli("complete", "t.csv", "--tau", 1)[2]


def test_complete_predicts_the_pairs_that_a_long_table_lacks(cli):
    truth = planted(25, 12, 1)[0]
    pairs = [(f"user {i}", f"film {j}") for i, j in np.ndindex(truth.shape)]
    stars = pd.Series(truth.ravel(), pd.MultiIndex.from_tuples(pairs, names=["user", "film"]))
    given = stars[random_mask(truth.size, 0.75)].rename("stars")
    given.iloc[0] = np.nan
    given.to_csv("t.csv")
    for flags, count in (([], truth.size), (["--listed"], len(given))):
        assert cli("complete", "t.csv", "--tau", 0.05, "-o", "out.csv", "--force", *flags)[0] == 0
        got = pd.read_csv("out.csv", index_col=[0, 1]).stars
        assert len(got) == count
        assert got.index[: len(given)].equals(given.index)
        assert relative_error(got, stars[got.index].to_numpy()) < 0.05


def test_cluster_labels_the_rows_of_a_table_or_the_columns_of_an_array(cli):
    points = np.vstack([planted(20, 12, 2, seed)[0] for seed in range(3)])
    same = np.equal.outer(*[np.arange(60) // 20] * 2)
    save_table(points * UNITS)
    np.save("a.npy", points.T)
    assert cli("cluster", "t.csv", "-k", 3, "-o", "out.csv")[0] == 0
    assert cli("cluster", "a.npy", "--samples", "columns", "-o", "out.npy")[0] == 0
    lines = Path("out.csv").read_text().splitlines()
    assert [line.rpartition(",")[0] for line in lines] == Path("t.csv").read_text().splitlines()
    for labels in (load_table("out.csv").cluster.to_numpy(), np.load("out.npy")):
        assert_array_equal(np.equal.outer(labels, labels), same)
