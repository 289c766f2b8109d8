import numpy as np
import pytest

from dsac_cli.errors import UserError
from dsac_cli.files.occupancy import read_occupancy


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "i8", "?"])
def test_any_real_array_is_read_as_floats(tmp_path, dtype):
    np.save(tmp_path / "o.npy", np.array([[0, 1], [0, 1]], dtype, order="F"))
    array = read_occupancy(tmp_path / "o.npy")
    assert (array.dtype, array.tolist()) == (np.float64, [[0, 1], [0, 1]])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 2], [-1, 0]], r"-1.0 at index \(1, 0\)"),
        ([1, np.nan], "nan at index"),
        ([0, 0], "no entry above zero"),
        (1.0, "single number"),
        (["a"], "not real numbers"),
        ([1j], "not real numbers"),
        ([{}], "not real numbers"),
    ],
)
def test_an_array_that_is_not_a_measure_is_refused(tmp_path, values, message):
    np.save(tmp_path / "o.npy", np.array(values))
    with pytest.raises(UserError, match=f"o.npy.*{message}"):
        read_occupancy(tmp_path / "o.npy")


@pytest.mark.parametrize(("shape", "message"), [((10**6, 10**6), "over the limit"), ((4,), "not a complete")])
def test_a_header_is_not_trusted(tmp_path, shape, message):
    with (tmp_path / "o.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with pytest.raises(UserError, match=message):
        read_occupancy(tmp_path / "o.npy")


def test_text_under_an_npy_name_is_refused(tmp_path):
    (tmp_path / "o.npy").write_text("0.5,0.5")
    with pytest.raises(UserError, match="not a complete"):
        read_occupancy(tmp_path / "o.npy")
