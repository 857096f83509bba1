"""Programs that were written for a release keep working, and what they stored keeps opening."""

import pickle
import shutil

import numpy as np
import pytest

import frsvt
from tests.released import commands, interface, stored
from tests.released.records import read_record


@pytest.mark.parametrize("part", [interface, commands], ids=["interface", "commands"])
def test_the_record_is_true_and_whole(part):
    recorded, today = read_record(part), set(part.statements())
    recorded = {line for line in recorded if not line.startswith(interface.ABSENT)}
    assert sorted(recorded - today) == [], "this was released, and must stay true"
    assert sorted(today - recorded) == [], "this is new; if it is to stay for good: make record"


@pytest.mark.parametrize("name", stored.CHECKPOINTS)
def test_a_checkpoint_resumes(tmp_path, name):
    clean, damaged = stored.checkpoint_problem()
    path, seen = shutil.copy(stored.FOLDER / f"{name}.npz", tmp_path), []
    result = frsvt.rpca(damaged, checkpoint=path, callback=seen.append, **stored.CHECKPOINTS[name])
    assert result.converged
    assert seen[0].n_iter == 6
    np.testing.assert_allclose(result.low_rank, clean, atol=1e-2)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", stored.PICKLES)
def test_a_pickle_loads_and_answers_as_it_did(name):
    model = pickle.loads((stored.FOLDER / f"{name}.pickle").read_bytes())
    expected = dict(np.load(stored.FOLDER / f"{name}.npz"))
    found = stored.outputs_of(model, expected.pop("rows"))
    for key, value in expected.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-7, atol=1e-9, err_msg=key)
    assert stored.PICKLES[name][1].items() <= model.get_params().items()
    assert repr(model).startswith(stored.PICKLES[name][0])
