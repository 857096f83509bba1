import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from frsvt import io
from frsvt.io._request import Request
from frsvt.io._stored import StoredMatrix

STORED = np.array([[1.5, -999.9], [2.5, 3.5], [-999.9, 4.5]])
EXPECTED = [[1.5, np.nan], [2.5, 3.5], [np.nan, 4.5]]


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_a_sentinel_is_found_as_the_file_rounded_it(tmp_path, dtype):
    values = STORED.astype(dtype)
    np.save(tmp_path / "a.npy", values)
    pq.write_table(pa.table({"a": values[:, 0], "b": values[:, 1]}), tmp_path / "a.parquet")
    for name in ("a.npy", "a.parquet"):
        assert_array_equal(io.read(tmp_path / name, missing=-999.9).values, EXPECTED)
    on_disk = StoredMatrix(tmp_path / "a.npy", Request(missing=("-999.9",)))
    assert_array_equal(on_disk[:, :], EXPECTED)


def test_a_sentinel_is_not_rounded_to_a_whole_number(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[1, 2], [3, 4]], np.uint8))
    values = io.read(tmp_path / "a.npy", missing=[1.5, -253, 4]).values
    assert_array_equal(values, [[1, 2], [3, np.nan]])
