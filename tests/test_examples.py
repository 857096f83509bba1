import runpy
from pathlib import Path

import numpy as np
from scipy.special import expit


def run(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))


def test_the_anomalies_are_found_and_nothing_else():
    example = run("seasonal_anomalies")
    anomalies, found = example["anomalies"], example["found"]
    assert found.tolist() == list(anomalies)
    np.testing.assert_allclose(example["excess"][found], list(anomalies.values()), atol=3)


def test_every_column_is_filled_far_better_than_by_its_mean():
    errors = run("fill_a_table")["errors"]
    assert (errors["complete"] < 0.3 * errors["column mean"]).all()


def test_the_own_loop_reaches_an_optimum():
    example = run("own_loop")
    gradient = example["asked"] * (expit(example["X"]) - example["likes"])
    factors, tau = example["factors"], example["tau"]
    assert np.linalg.norm(gradient, 2) < 1.01 * tau
    np.testing.assert_allclose(-gradient @ factors.Vt.T, tau * factors.U, atol=0.01)
    assert factors.rank == 3
    assert example["agreement"] > 0.88
