import gc

import pytest
import threadpoolctl

from benchmarks.datasets import DataMissingError
from frsvt._cli.main import run

#: These run on all cores, as a user's solve would.
_THREADED = (
    "tests/linalg",
    "tests/solvers",
    "tests/thresholding",
    "tests/test_process",
    "tests/sweeps/test_checkpoint",
    "tests/sweeps/test_disk",
)


def pytest_collection_finish():
    """Spare the garbage collector the million objects of the libraries that are loaded by now."""
    gc.freeze()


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


@pytest.fixture(autouse=True, scope="module")
def _one_thread(request):
    """The tests run in two processes, whose threads would wait for each other's cores."""
    with threadpoolctl.threadpool_limits(None if request.node.nodeid.startswith(_THREADED) else 1):
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call
