"""Labelled inputs are matched by label or refused, and no mask is dropped."""

import dask.array
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import frsvt
from frsvt.sklearn import LowRankImputer, LowRankRegressor, RobustPCA, SubspaceClustering
from tests.helpers import planted, random_mask

CLEAN = planted(60, 40, 2)[0]
KNOWN = random_mask(CLEAN.shape, 0.9)
CODED = np.where(KNOWN, CLEAN, -999)
MASKED = np.ma.array(CODED, mask=~KNOWN)
NAMES = [f"s{k}" for k in range(40)]
FILLS = {
    "rpca": lambda M, **options: frsvt.rpca(M, lam=10, **options).low_rank,
    "complete": lambda M, **options: frsvt.complete(M, tau=0, **options).filled,
    "tensor_rpca": lambda M, **options: frsvt.tensor_rpca(M, lam=10, **options).low_rank,
}


def frame(values):
    return pd.DataFrame(values, index=np.arange(60) * 10, columns=NAMES[: values.shape[1]])


def shuffled(table):
    return table.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)


def assert_clean(filled):
    np.testing.assert_allclose(np.asarray(filled), CLEAN, atol=1e-2)


@pytest.mark.parametrize("fill", FILLS.values(), ids=FILLS)
class TestSolvers:
    def test_a_mask_in_another_order_is_matched(self, fill):
        assert_clean(fill(frame(CODED), observed=shuffled(frame(KNOWN))))
        backwards = pa.table({name: frame(KNOWN)[name] for name in NAMES[::-1]})
        assert_clean(fill(frame(CODED), observed=backwards))

    def test_other_labels_are_refused_and_the_advice_pairs_by_position(self, fill):
        known = frame(KNOWN).rename(columns={"s3": "other"})
        with pytest.raises(ValueError, match=r"columns of observed.*'other', 's3'.*np.asarray"):
            fill(frame(CODED), observed=known)
        assert_clean(fill(frame(CODED), observed=np.asarray(known)))

    def test_named_dimensions(self, fill):
        xr = pytest.importorskip("xarray", reason="xarray is not installed")
        M, known = (xr.DataArray(frame(part), dims=("t", "x")) for part in (CODED, KNOWN))
        assert_clean(fill(M, observed=known.T[::-1]))

    @pytest.mark.parametrize("dtype", ["Float64", "double[pyarrow]"])
    def test_nullable_frames(self, fill, dtype):
        table = frame(CODED).astype(dtype)
        assert_clean(fill(table, observed=table != -999))
        table = table.where(frame(KNOWN))
        assert_clean(fill(table, observed=table > -50))

    def test_masks_in_other_containers(self, fill):
        assert_clean(fill(list(MASKED)))
        assert_clean(fill(dask.array.from_array(MASKED, chunks=25)))
        assert_clean(fill(CODED, observed=np.ma.array(np.ones_like(KNOWN), mask=~KNOWN)))


def test_masked_chunks_in_files():
    masked_mask = np.ma.array(np.ones_like(KNOWN), mask=~KNOWN)
    for M, observed in [(MASKED, None), (CODED, dask.array.from_array(masked_mask))]:
        result = frsvt.rpca(dask.array.from_array(M, chunks=25), observed=observed, memory="50MB")
        assert result.n_missing == np.count_nonzero(~KNOWN)


def test_repeated_labels_are_refused_unless_they_are_in_the_same_order():
    M, known = (frame(part).set_axis([0, 1] * 30) for part in (CODED, KNOWN))
    assert_clean(FILLS["rpca"](M, observed=known))
    with pytest.raises(ValueError, match="some labels repeat"):
        frsvt.rpca(M, observed=known[::-1])


def test_regression_matches_samples_and_features():
    X = frame(np.random.default_rng(0).normal(size=(60, 5)))
    Y = frame(X.to_numpy() @ CLEAN[:5, :3])
    result = frsvt.regress(X, Y[::-1], tau=0)
    np.testing.assert_allclose(result.predict(X.iloc[:, ::-1]), Y, atol=1e-9)
    model = LowRankRegressor(0).fit(X, Y[::-1])
    assert model.score(X, shuffled(Y)) == pytest.approx(1)


def test_a_dictionary_is_matched_by_its_features():
    X = frame(CLEAN)
    result = frsvt.lrr(X, dictionary=X.iloc[:10, ::-1], lam=100)
    assert_clean(result.coefficients @ CLEAN[:10])


def test_components_are_matched_by_name():
    model = RobustPCA(noise=None).set_output(transform="pandas").fit(CLEAN)
    assert_clean(model.inverse_transform(model.transform(CLEAN).iloc[:, ::-1]))


@pytest.mark.parametrize("wrap", [np.ma.array, list, dask.array.from_array])
def test_estimators_see_a_mask(wrap):
    assert_clean(LowRankImputer(0).fit_transform(wrap(MASKED)))
    assert_clean(RobustPCA(noise=None, lam=10).fit(wrap(MASKED)).low_rank_)
    fitted = LowRankRegressor(0).fit(CLEAN, CLEAN)
    for refused in (
        lambda: LowRankRegressor().fit(wrap(MASKED), CLEAN),
        lambda: LowRankRegressor().fit(CLEAN, wrap(MASKED)),
        lambda: fitted.predict(wrap(MASKED)),
        lambda: SubspaceClustering().fit(wrap(MASKED)),
    ):
        with pytest.raises(ValueError, match="NaN"):
            refused()
