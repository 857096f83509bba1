import pytest

from benchmarks.datasets import DataMissingError
from frsvt._cli.main import run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test that needs real data or PyTorch is skipped, with the reason, where there is none."""
    try:
        return (yield)
    except DataMissingError as error:
        pytest.skip(str(error))
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        pytest.skip("PyTorch is not installed")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call
