"""An occupancy measure saved by numpy.save."""

import io
import math
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from dsac_cli.errors import UserError, require
from dsac_cli.files.text import read_bytes

OCCUPANCY_FILE = "occupancy.npy"  # in a run's folder
MAX_OCCUPANCY_BYTES = 256 * 2**20
MAX_OCCUPANCY_ENTRIES = 30_000_000


def read_occupancy(path: Path) -> np.ndarray:
    """Floats in the stored shape: finite, non-negative and not all zero, but not normalised."""
    stream = io.BytesIO(read_bytes(path, MAX_OCCUPANCY_BYTES))
    try:
        # numpy allocates whatever the header claims, so the header is checked first.
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        require(dtype.kind in "biuf", f"{path} holds {dtype} values, not real numbers. Save an array of floats.")
        require(
            math.prod(shape) <= MAX_OCCUPANCY_ENTRIES,
            f"{path} has shape {shape}, over the limit of {MAX_OCCUPANCY_ENTRIES:,} entries. Use a coarser grid.",
        )
        stream.seek(0)
        array = np.load(stream, allow_pickle=False).astype(float, copy=False)
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError):
        raise UserError(f"{path} is not a complete .npy file. Write it with numpy.save.") from None
    require(array.ndim, f"{path} holds a single number. Save an array with an entry for each cell.")
    bad = ~np.isfinite(array) | (array < 0)
    if bad.any():
        index = tuple(map(int, np.unravel_index(bad.argmax(), array.shape)))
        raise UserError(f"{path} has {array[index]} at index {index}. Make every entry finite and non-negative.")
    require(array.any(), f"{path} has no entry above zero. Put some mass on at least one cell.")
    return array
