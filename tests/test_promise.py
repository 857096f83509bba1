"""The quick form of the property test in `promise.py`."""

import pytest

from tests.promise import TRIALS, verdict


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial.__name__)
def test_right_or_it_says_so(trial):
    verdicts = [verdict(trial, seed) for seed in range(6)]
    assert "wrong in silence" not in verdicts
    assert "right" in verdicts  # A warning on everything would keep the promise too.
