import itertools

import numpy as np
import pytest

from dsac_cli.kernels.matmul import GATE, IDENTITY, RELU, matmul

MARGIN = 80


def among_nans(values):
    """A copy with NaN on both sides, and that whole memory."""
    memory = np.full(values.size + 2 * MARGIN, np.nan, np.float32)
    inside = memory[MARGIN:-MARGIN].reshape(values.shape)
    inside[:] = values
    return inside, memory


@pytest.mark.parametrize("finish", [IDENTITY, RELU, GATE])
def test_every_shape_of_tile_gives_the_product_and_writes_nothing_else(finish):
    rng = np.random.default_rng(0)
    for rows, columns, depth in itertools.product([1, 5, 8, 17], [1, 5, 8, 13, 32, 64, 103], [1, 8, 9, 40]):
        shapes = (rows, depth), (depth, columns), (columns,), (rows, columns), (rows, columns)
        (a, _), (b, _), (bias, _), (gate, _), (c, memory) = (among_nans(rng.normal(size=shape)) for shape in shapes)
        left, right, out, start, test = (array.ctypes.data for array in (a, b, c, bias, gate))
        matmul(rows, columns, depth, left, depth, 1, right, out, start, 0, finish, test)
        product = a @ b + bias
        expected = {IDENTITY: product, RELU: product.clip(min=0), GATE: product * (gate > 0)}[finish]
        np.testing.assert_allclose(c, expected, atol=2e-5, err_msg=str((rows, columns, depth)))
        assert np.isnan(memory).sum() == 2 * MARGIN
