import re
import sys

import pytest
from PIL import Image

from frsvt import _cli
from frsvt._cli.commands import demo


def errors(output):
    return [float(number) for number in re.findall(r"error (\S+)", output)]


def test_the_demo_recovers_its_pictures(cli, monkeypatch):
    monkeypatch.setattr(demo, "_COPIES", 60)
    status, output, _ = cli("demo")
    damaged, ours, exact = errors(output)
    assert status == 0
    assert ours < 0.02 * damaged
    assert ours == pytest.approx(exact, rel=0.2, abs=1e-6)
    with Image.open("frsvt-demo.png") as picture:
        assert picture.width > picture.height > 300


def test_the_demo_runs_without_matplotlib(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(demo, "_SYNTHETIC_SIDE", 200)
    monkeypatch.setitem(sys.modules, "frsvt._cli.pictures", None)
    monkeypatch.delattr(_cli, "pictures", raising=False)
    status, output, _ = cli("demo")
    assert status == 0
    assert errors(output)[1] < 1e-6
    assert not list(tmp_path.iterdir())
