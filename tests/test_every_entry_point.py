"""What all entry points promise, whatever they compute."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import frsvt
from benchmarks.harness import relative_error
from tests.helpers import planted, with_outliers

CLEAN, NOISY = planted(40, 30, 2, noise=0.05)
M = with_outliers(NOISY, 0.02, size=10)[0]


def call_minimize(A, tau=1, **options):
    return frsvt.minimize(lambda X: (np.sum((X - M) ** 4), 4 * (X - M) ** 3), A, tau, **options)


class Entry(NamedTuple):
    """A call with the data first, the name of that argument, and its main output."""

    call: object
    argument: str
    output: object


ENTRIES = {
    "svt": Entry(lambda A, tau=1, **options: frsvt.svt(A, tau, **options), "A", np.asarray),
    "rpca": Entry(frsvt.rpca, "M", lambda result: result.low_rank),
    "noisy rpca": Entry(
        lambda A, **options: frsvt.rpca(A, noise="auto", **options),
        "M",
        lambda result: result.low_rank,
    ),
    "complete": Entry(frsvt.complete, "M", lambda result: result.factors.toarray()),
    "regress": Entry(
        lambda A, **options: frsvt.regress(CLEAN[:, :5], A, **options),
        "Y",
        lambda result: result.coef,
    ),
    "minimize": Entry(call_minimize, "x0", lambda result: result.x),
}


def entries(*names):
    return pytest.mark.parametrize(
        "entry", [pytest.param(ENTRIES[name], id=name) for name in names or ENTRIES]
    )


solvers = entries(*list(ENTRIES)[1:])
with_gaps = entries("rpca", "complete")


def spoilt(value, dtype=float):
    A = M.astype(dtype)
    A[3, 4] = value
    return A


@entries()
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (spoilt(np.inf), r"\[3, 4\] is inf"),
        (spoilt("six", object), r"\[3, 4\] is 'six'"),
        (spoilt("six", object).tolist(), r"\[3, 4\] is 'six'"),
        (np.ones((2, 2, 2)), "dimensions"),
        (np.ones((0, 3)), "empty"),
        ([[1, 2], [3]], "rectangular"),
        ("data.csv", "array of numbers"),
        (None, "array of numbers"),
    ],
)
def test_bad_data_is_named(entry, bad, message):
    with pytest.raises((ValueError, TypeError), match=f"^{entry.argument}.*{message}"):
        entry.call(bad)


@entries("svt", "regress", "minimize")
@pytest.mark.parametrize("bad", [spoilt(np.nan), np.ma.masked_invalid(spoilt(np.inf))])
def test_nan_is_refused_where_it_cannot_mean_missing(entry, bad):
    with pytest.raises(ValueError, match=r"\[3, 4\] is NaN"):
        entry.call(bad)


@entries("complete", "regress")
def test_complex_data_is_refused(entry):
    with pytest.raises(TypeError, match="complex"):
        entry.call(M + 1j)


@entries("svt", "complete", "regress", "minimize")
@pytest.mark.parametrize("tau", [-1, np.nan, np.inf, "1"])
def test_a_bad_tau_is_refused(entry, tau):
    with pytest.raises((ValueError, TypeError), match=r"^tau"):
        entry.call(M, tau=tau)


@entries()
@pytest.mark.parametrize("option", [{"method": "fast"}, {"tol": 0}, {"random_state": 1.5}])
def test_a_bad_option_is_named(entry, option):
    with pytest.raises((ValueError, TypeError), match=f"^{next(iter(option))}"):
        entry.call(M, **option)


@entries("svt", "rpca", "complete", "minimize")
@pytest.mark.parametrize("weights", [np.ones(3), -np.ones(30), np.full(30, np.nan)])
def test_bad_weights_are_refused(entry, weights):
    with pytest.raises(ValueError, match=r"^weights"):
        entry.call(M, weights=weights)


@entries("svt", "rpca", "noisy rpca", "complete", "regress")
@pytest.mark.parametrize(
    ("dtype", "unit"), [("f8", 1e-200), ("f8", 3e200), ("f8", 7.0), ("f4", 1e-30), ("f4", 1e30)]
)
def test_any_units(entry, dtype, unit):
    options = {"tau": unit} if entry.argument == "A" else {}
    scaled = entry.output(entry.call((M * unit).astype(dtype), **options))
    expected = entry.output(entry.call(M.astype(dtype)))
    assert relative_error(scaled.astype(float) / unit, expected) < (1e-3 if dtype == "f4" else 1e-4)


@entries("svt", "rpca", "noisy rpca")
@pytest.mark.parametrize("part", [M, M[:30]])
def test_the_transpose(entry, part):
    assert relative_error(entry.output(entry.call(part.T)).T, entry.output(entry.call(part))) < 1e-6


@pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")
@pytest.mark.parametrize("method", ["auto", "randomized", "exact", "paper"])
@pytest.mark.parametrize("value", [0.0, 3.0])
@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1), (25, 20)])
def test_degenerate_matrices(shape, value, method):
    A = np.full(shape, value)
    shrink = frsvt.Thresholder(method=method)
    for tau in (1e9, 1, 1):
        x = shrink(A, tau)
        assert x.U.ndim == x.Vt.ndim == 2
        np.testing.assert_allclose(x, A * max(1 - tau / (np.linalg.norm(A) or 1), 0), atol=1e-12)
    split = frsvt.rpca(A, method=method)
    assert split.converged
    assert split.factors.U.ndim == 2
    assert split.objective == pytest.approx(np.linalg.norm(A))
    np.testing.assert_allclose(split.low_rank + split.sparse, A, atol=1e-6)
    assert frsvt.rpca(A, noise="auto", method=method).converged
    for tau in (None, 0, 1):
        np.testing.assert_allclose(frsvt.complete(A, tau=tau, method=method).factors, A, atol=1e-5)
    np.testing.assert_allclose(frsvt.regress(A, A, method=method).predict(A), A)


@entries("svt", "rpca", "noisy rpca", "complete", "minimize")
def test_single_precision_stays(entry):
    single = entry.output(entry.call(M.astype(np.float32)))
    assert single.dtype == np.float32
    assert relative_error(single, entry.output(entry.call(M))) < 5e-3


@entries()
def test_containers_and_layouts(entry):
    whole = np.round(10 * M)
    expected = entry.output(entry.call(whole))
    frozen = whole.copy()
    frozen.flags.writeable = False
    strided = np.repeat(whole, 2, axis=1)[:, ::2]
    forms = [whole.tolist(), np.asfortranarray(whole), strided, frozen, whole.view(np.matrix)]
    for form in [*forms, pd.DataFrame(whole), whole.astype(np.int16), whole.astype(">f8")]:
        output = entry.output(entry.call(form))
        assert output.dtype == np.float64
        assert relative_error(output, expected) < 1e-5
        np.testing.assert_array_equal(form, np.round(10 * M))


@solvers
def test_running_out_of_iterations_warns_at_the_caller(entry):
    with pytest.warns(frsvt.ConvergenceWarning, match="max_iter") as caught:
        result = entry.call(M, max_iter=2)
    assert (result.converged, result.n_iter, caught[0].filename) == (False, 2, __file__)
    assert "converged=False" in repr(result)


@solvers
def test_a_callback_sees_the_history_and_can_stop(entry):
    seen = []
    result = entry.call(
        M, callback=lambda step: seen.append(step) or step.n_iter == 2, progress=True
    )
    assert (tuple(seen), result.n_iter, result.converged) == (result.history, 2, False)


@with_gaps
def test_empty_rows_and_columns_are_named(entry):
    A = M.copy()
    A[[5, 7]] = A[:, 2] = np.nan
    with pytest.warns(frsvt.DegenerateWarning) as caught:
        entry.call(A)
    assert [
        "rows of M: 5, 7;" in str(caught[0].message),
        "columns of M: 2;" in str(caught[1].message),
    ] == [True] * 2


@with_gaps
def test_disconnected_blocks_are_named(entry):
    known = np.equal.outer(np.arange(40) < 20, np.arange(30) < 15)
    with pytest.warns(frsvt.DegenerateWarning, match="2 disconnected blocks.*rows 20, 21"):
        entry.call(M, observed=known)


@with_gaps
@pytest.mark.parametrize("observed", [np.zeros(M.shape, bool), np.ones((3, 3), bool), M])
def test_a_bad_mask_is_refused(entry, observed):
    with pytest.raises((ValueError, TypeError), match="observed"):
        entry.call(M, observed=observed)


@entries()
def test_a_second_lapack_driver_is_tried(entry, monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("did not converge")

    expected = entry.output(entry.call(M))
    monkeypatch.setattr(np.linalg, "svd", fail)
    monkeypatch.setattr(np.linalg, "eigh", fail)
    assert relative_error(entry.output(entry.call(M)), expected) < 1e-5


@entries()
def test_a_seed_repeats_and_the_global_generator_is_untouched(entry):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (
        entry.output(entry.call(M, method="randomized", random_state=7)) for _ in range(2)
    )
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@entries()
def test_what_cannot_fit_is_refused_with_its_size(entry):
    with pytest.raises(MemoryError, match="8 TB"):
        entry.call(np.broadcast_to(1.0, (10**6, 10**6)))
