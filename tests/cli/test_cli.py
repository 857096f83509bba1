"""What svt, rpca, complete and cluster have in common."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import typer
from PIL import Image

import frsvt
from frsvt._cli.main import app
from tests.helpers import planted, with_outliers

COMMANDS = {
    "svt": ["svt", "--tau", 1],
    "rpca": ["rpca"],
    "complete": ["complete", "--missing", 0, "--tau", 1],
    "cluster": ["cluster", "-k", 2],
}
every_command = pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
EXTRAS = ("pandas", "pyarrow", "openpyxl", "h5py", "PIL", "tifffile", "matplotlib", "sklearn")


@pytest.fixture(autouse=True)
def matrix(cli):
    """The matrix in m.npy, in the folder where commands run."""
    values, _ = with_outliers(planted(30, 20, 2, noise=0.01)[1], 0.03, size=10)
    values[3, 4] = 0
    np.save("m.npy", values)
    return values


def is_one_error(errors):
    return errors.startswith("frsvt: error: ") and errors.count("\n") == 1


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(cli, name):
    status, output, _ = cli(name, "--help")
    assert status == 0
    assert f"Example: frsvt {name} " in output


def test_every_command_has_a_whole_line_in_the_help(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("--help")[1].partition("Commands:\n")[2].splitlines()
    listed = dict(line.split(maxsplit=1) for line in lines)
    commands = typer.main.get_command(app).commands
    assert listed == {name: command.help.splitlines()[0] for name, command in commands.items()}


def test_version(cli):
    assert cli("--version") == (0, f"frsvt {frsvt.__version__}\n", "")


@every_command
def test_json_is_all_that_is_printed_and_a_picture_is_drawn(cli, command):
    status, output, errors = cli(*command, "m.npy", "-o", "out.npy", "--json", "--plot", "p.png")
    facts = json.loads(output)
    assert (status, errors, facts["shape"]) == (0, "", [30, 20])
    assert facts["written"] == ["out.npy", "p.png"]
    with Image.open("p.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 100


@every_command
def test_quiet_runs_with_one_seed_agree(cli, command):
    for name in ("a.npy", "b.npy"):
        run = cli(*command, "m.npy", "-o", name, "-q", "--seed", 7, "--method", "randomized")
        assert run == (0, "", "")
    assert Path("a.npy").read_bytes() == Path("b.npy").read_bytes()


@every_command
def test_an_output_is_replaced_only_by_force_and_the_input_never(cli, command, matrix):
    Path("out.npy").write_text("old")
    status, _, errors = cli(*command, "m.npy", "-o", "out.npy")
    assert (status, Path("out.npy").read_text()) == (1, "old")
    assert "--force" in errors
    assert cli(*command, "m.npy", "-o", "out.npy", "--force")[0] == 0
    assert len(np.load("out.npy")) == 30
    assert cli(*command, "m.npy", "-o", "m.npy", "--force")[0] == 1
    np.testing.assert_array_equal(np.load("m.npy"), matrix)


@every_command
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["absent.csv"], 1, "absent.csv: No such file"),
        (["."], 1, ".: "),
        (["word.csv"], 1, "row 3, column 2 (b): 'oops'"),
        (["inf.npy"], 1, "INPUT[0, 1]"),
        (["empty.npy"], 1, "empty"),
        (["two.mat"], 1, "--var among"),
        (["m.npy", "-o", "nowhere/out.npy"], 1, "no such folder"),
        (["m.npy", "-o", "out.docx"], 1, "must end in"),
        (["m.npy", "--plot", "out.csv"], 1, "must end in .png"),
        (["m.npy", "--method", "magic"], 1, "method"),
        (["m.npy", "--seed", "x"], 2, "--seed"),
        (["m.npy", "--frobnicate"], 2, "--frobnicate"),
    ],
)
def test_a_mistake_gives_one_line_and_writes_nothing(cli, command, arguments, status, message):
    Path("word.csv").write_text("a,b\n1,2\n3,oops\n5,6\n")
    np.save("inf.npy", [[1, np.inf], [2, 3]])
    np.save("empty.npy", np.empty((0, 3)))
    scipy.io.savemat("two.mat", {"A": np.eye(2), "B": np.eye(3)})
    before = set(Path().iterdir())
    got, output, errors = cli(*command, *arguments)
    assert (got, output) == (status, "")
    assert is_one_error(errors)
    assert message in errors
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("name", ["rpca", "complete", "cluster"])
def test_a_run_that_did_not_converge_has_its_own_status_and_is_saved(cli, name):
    limits = "--max-iter", 1, "--tol", 1e-9
    status, output, errors = cli(*COMMANDS[name], "m.npy", *limits, "-o", "out.npy")
    assert status == 3
    assert "did not converge" in output
    assert errors.startswith("frsvt: warning: ")
    assert Path("out.npy").exists()


def test_an_interrupt_leaves_nothing_behind(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("frsvt.io._arrays.write_npy", interrupt)
    status, _, errors = cli("rpca", "m.npy", "-o", "parts")
    assert (status, errors.strip()) == (130, "frsvt: error: interrupted")
    assert os.listdir() == ["m.npy"]


@pytest.mark.parametrize("name", ["svt", "rpca"])
def test_progress_goes_to_standard_error_on_a_terminal(cli, name, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.console.Console.is_terminal", True)
    _, output, errors = cli(*COMMANDS[name], "m.npy")
    assert name in errors
    assert "\x1b" not in output
    assert cli(*COMMANDS[name], "m.npy", "--quiet") == (0, "", "")


def test_arrays_need_no_extra_and_a_table_says_what_to_install(matrix):
    scipy.io.savemat("m.mat", {"obj": {"X": matrix}})
    Path("t.csv").write_text("a,b\n1,2\n")
    code = f"""
import sys
sys.modules.update(dict.fromkeys({EXTRAS}))
from frsvt._cli.main import run
lines = "rpca m.npy -o parts.npz", "svt m.mat --var obj.X --tau 1 -o out.mat", "rpca t.csv"
print([int(run([*line.split(), "-q"])) for line in lines])
"""
    env = os.environ | {"PYTHONPATH": str(Path(frsvt.__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env)
    assert done.stdout == "[0, 0, 1]\n"
    assert is_one_error(done.stderr)
    assert 'pip install ".[io]"' in done.stderr
