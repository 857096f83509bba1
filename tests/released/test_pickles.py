"""Pickles of every form open and answer as they did, and today's depend on nothing private."""

import copy
import dataclasses
import importlib
import io
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest

import frsvt
from frsvt._base.stored import schema
from frsvt.sklearn import RobustPCA
from tests.helpers import planted
from tests.released import RELEASES, interface, pickles, stored

FORMS = sorted({schema.VERSION, *(form for _, form in RELEASES.values())})
SAMPLES = {
    f"{form}-{name}": sample
    for form in FORMS
    for name, sample in pickles.read(stored.FOLDER / f"pickles-{form}.tar.xz").items()
}

pytestmark = pytest.mark.filterwarnings("ignore::frsvt.DegenerateWarning")


class Listener(pickle.Unpickler):
    """Notes each name of ours that a pickle asks for."""

    def __init__(self, content):
        super().__init__(io.BytesIO(content))
        self.names = set()

    def find_class(self, module, name):
        if module.startswith("frsvt"):
            self.names.add(f"{module}.{name}")
        return super().find_class(module, name)


def opened(name):
    content, _, _, versions = SAMPLES[name]
    try:
        return pickle.loads(content)
    except Exception:
        if versions != pickles.versions_in(content):
            pytest.skip(f"the sample holds objects of {versions}")
        raise


def assert_same(found, expected, where):
    if isinstance(expected, dict):
        assert found.keys() >= expected.keys(), where
        for key, value in expected.items():
            assert_same(found[key], value, f"{where}.{key}")
    elif isinstance(expected, list | tuple):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{where}[{index}]")
    elif np.asarray(expected).dtype.kind in "fc":
        assert np.asarray(found).dtype == np.asarray(expected).dtype, where
        rounding = 1e-5 if np.asarray(expected).dtype == np.float32 else 1e-7
        np.testing.assert_allclose(found, expected, rtol=rounding, atol=rounding, err_msg=where)
    else:
        np.testing.assert_array_equal(found, expected, where)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_answers_as_it_did_and_again_once_it_is_stored_anew(name):
    _, rows, expected, _ = SAMPLES[name]
    thing = opened(name)
    listener = Listener(pickle.dumps(thing))
    again = listener.load()
    assert listener.names == {"frsvt._unpickle"}
    for each in thing, again:
        found = pickles.outputs_of(each, rows, expected)
        if found.get("duality_gap") is not None:  # A second solve, which a release may improve.
            assert 0 <= found["duality_gap"] <= 2 * expected["duality_gap"] + 1e-6
            found["duality_gap"] = expected["duality_gap"]
        assert_same(found, expected, name)
        assert repr(each).startswith(type(each).__name__)


def test_every_public_class_has_a_stored_form_and_every_form_a_sample():
    modules = map(importlib.import_module, interface.public_modules())
    classes = {
        name
        for module in modules
        for name in module.__all__
        if isinstance(thing := getattr(module, name), type) and not issubclass(thing, Warning)
    }
    assert classes | {"ModelResult"} == set(schema.PUBLIC)
    latest = [each[0] for name, each in SAMPLES.items() if name.startswith(f"{schema.VERSION}-")]
    for name in [*schema.PUBLIC, *schema.PRIVATE]:
        spelt = pickle.dumps(name)[11:-2]
        assert any(spelt in content for content in latest), name


@pytest.mark.parametrize("name", [*schema.PUBLIC, *schema.PRIVATE])
def test_no_field_is_left_without_a_key(name):
    cls, keyed = schema.class_of(name), set(schema.attributes_of(name).values())
    fields = set(getattr(cls, "_fields", ()))
    if dataclasses.is_dataclass(cls):
        fields = {field.name for field in dataclasses.fields(cls)}
    assert {field for field in fields if name in schema.PRIVATE or field[0] == "_"} <= keyed


def test_a_pickle_of_a_newer_form_is_refused(monkeypatch):
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    content = pickle.dumps(frsvt.rpca(planted(20, 10, 1)[0]))
    monkeypatch.undo()
    with pytest.raises(pickle.UnpicklingError, match="RPCAResult was pickled by a newer frsvt"):
        pickle.loads(content)


class Mine(RobustPCA):
    def __getstate__(self):
        return {name: each for name, each in super().__getstate__().items() if name != "log"}


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_subclass_keeps_its_class_and_its_own_attributes(protocol):
    rows = planted(30, 10, 1, noise=0.1)[1]
    model = Mine().partial_fit(rows)
    model._note, model.log, model.itself = "mine", sys.stdout, model
    again = pickle.loads(pickle.dumps(model, protocol))
    assert (type(again), again._note, again.itself) == (Mine, "mine", again)
    np.testing.assert_array_equal(
        again.partial_fit(rows).components_, model.partial_fit(rows).components_
    )


def test_joblib_and_copies(tmp_path):
    result = frsvt.complete(np.where(np.eye(20, 8), np.nan, planted(20, 8, 1)[0]), tau=0.1)
    joblib.dump(result, tmp_path / "result")
    mapped = joblib.load(tmp_path / "result", mmap_mode="r")
    for each in mapped, copy.copy(result), copy.deepcopy(result):
        np.testing.assert_array_equal(each.predict([0, 5], [0, 1]), result.predict([0, 5], [0, 1]))


def test_the_old_names_are_loaded_only_for_an_old_pickle():
    program = (
        "import pickle, sys, frsvt, frsvt.io, frsvt.tables, frsvt.vision, frsvt._cli.main;"
        "pickle.loads(pickle.dumps(frsvt.rpca([[1, 2], [2, 4]])));"
        "print('frsvt._base.stored.legacy' in sys.modules);"
        "print(type(pickle.load(sys.stdin.buffer)).__name__)"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], input=SAMPLES["1-tensor"][0], capture_output=True
    )
    assert run.stdout.split() == [b"False", b"TensorRPCAResult"], run.stderr
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("frsvt.tables._never_was")
