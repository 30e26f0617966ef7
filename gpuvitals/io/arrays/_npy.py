"""Reading NumPy's .npy files. The header is parsed and the values are memory-mapped, so no pickle is ever loaded."""

import io
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.io.arrays._array import ContiguousArray
from gpuvitals.io.arrays._arrays import array_recording
from gpuvitals.io.arrays._columns import chosen_columns
from gpuvitals.io.description._lookup import Description, array_description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import first_bytes, map_bytes, size_bytes

HEADER_BYTES = 1 << 14
"""This many bytes hold any header that NumPy accepts, since it refuses by default one of over 10,000."""


@dataclass(frozen=True)
class NpyArray(ContiguousArray):
    """An uncompressed array in a file, which is read through a memory map."""

    path: Path

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        values = map_bytes(self.path, self.offset_bytes, self.end_bytes).view(self.dtype)
        return values.reshape(self.shape, order="F" if self.fortran_order else "C")[index]


def open_npy(path: Path, given: Description | None, options: Options) -> Recording:
    array = npy_array(path)
    if array.dtype.hasobject:
        raise InputError(f"{path.name} holds pickled Python objects, which are never loaded. Save an array of numbers.")
    if (size := size_bytes(path)) < array.end_bytes:
        raise InputError(
            f"{path.name} was cut short: it holds {size:,} bytes, but its array of shape {array.shape} needs "
            f"{array.end_bytes:,}. Copy or save it again."
        )
    description = array_description(path, given, f"a {array.dtype} array of shape {array.shape}")
    return array_recording(path, chosen_columns(path, array, description.table), description, "NumPy array")


def npy_array(path: Path) -> NpyArray:
    return parsed_header(path, first_bytes(path, HEADER_BYTES))


def parsed_header(path: Path, head: bytes) -> NpyArray:
    """Return the array that an .npy header describes. Its offset counts from the start of `head`."""
    npy, file = np.lib.format, io.BytesIO(head)
    with suppress(ValueError, TypeError, SyntaxError, TokenError, LookupError, RecursionError, MemoryError):
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
        if min(shape, default=0) >= 0:
            return NpyArray(file.tell(), shape, dtype, fortran_order, path)
    raise InputError(f"{path.name} is not a NumPy file, or its header is cut or damaged. Save it again with NumPy.")
