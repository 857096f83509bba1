import pickle

import numpy as np
import pytest

from benchmarks.cases.stream import batch
from benchmarks.harness import relative_error
from frsvt.sklearn import RobustPCA


def error_of(model, angle=0.0):
    damaged, clean = batch(99, 50, angle, 0, 100)
    return relative_error(model.inverse_transform(model.transform(damaged)), clean)


def test_a_stream_is_learnt_in_memory_that_does_not_grow():
    model, sizes = RobustPCA(), []
    for index in range(8):
        damaged, clean = batch(index, 50, 0, 0.02, 200)
        sizes.append(len(pickle.dumps(model.partial_fit(damaged))))
    assert (model.n_components_, sizes[-1]) == (4, sizes[3])
    assert error_of(model) < 0.003
    assert model.noise_ == pytest.approx(0.02, rel=0.2)
    assert relative_error(model.sparse_, damaged - clean) < 0.01
    whole = np.vstack([batch(index, 50, 0, 0.02, 200)[1] for index in range(8)])
    np.testing.assert_allclose(model.singular_values_, np.linalg.svdvals(whole)[:4], rtol=0.01)


def test_forgetting_follows_a_drift():
    models = RobustPCA(4), RobustPCA(4, half_life=100)
    for index, angle in enumerate(np.linspace(0, 0.5, 8)):
        for model in models:
            model.partial_fit(batch(index, 50, angle, 0, 200)[0])
    assert error_of(models[1], 0.5) < 0.05 < 0.2 < error_of(models[0], 0.5)


def test_a_pickle_goes_on_where_it_stopped_even_between_blocks():
    rows, model = batch(0, 50, 0, 0.02, 420)[0], RobustPCA()
    model.partial_fit(rows[:120]).partial_fit(rows[120:210]).partial_fit(rows[210:211])
    restored = pickle.loads(pickle.dumps(model)).partial_fit(rows[211:])
    in_blocks = RobustPCA().partial_fit(rows[:210]).partial_fit(rows[210:])
    np.testing.assert_allclose(restored.components_, in_blocks.components_, atol=1e-10)


def test_it_goes_on_from_fit_and_fit_starts_again():
    model = RobustPCA().fit(batch(0, 50, 0, 0, 200)[0])
    turned = batch(1, 50, np.pi / 2, 0, 200)[0]
    assert model.partial_fit(turned).n_components_ == 8
    assert error_of(model) < 0.01
    assert model.fit(turned).partial_fit(turned).n_components_ == 4


def test_bad_input_leaves_the_model_as_it_was():
    rows = batch(0, 50, 0, 0, 200)[0]
    model = RobustPCA().partial_fit(rows)
    with pytest.raises(ValueError, match="49 features"):
        model.partial_fit(rows[:, 1:])
    with pytest.raises(ValueError, match="half_life"):
        model.set_params(half_life=0).partial_fit(rows)
    assert error_of(model) < 0.01
