"""NumPy's .npy files. Only the header is parsed, so no pickle is ever loaded."""

import math
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals.io._arrays import array_recording
from gpuvitals.io._columns import chosen_columns
from gpuvitals.io._description import Description, array_description
from gpuvitals.io._files import map_bytes, reading, size_bytes


@dataclass(frozen=True)
class NpyArray:
    path: Path
    offset_bytes: int
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran_order: bool

    @property
    def end_bytes(self) -> int:
        return self.offset_bytes + math.prod(self.shape) * self.dtype.itemsize

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        values = map_bytes(self.path, self.offset_bytes, self.end_bytes).view(self.dtype)
        return values.reshape(self.shape, order="F" if self.fortran_order else "C")[index]


def open_npy(path: Path, given: Description | None) -> Recording:
    array = _header(path)
    if array.dtype.hasobject:
        raise InputError(f"{path.name} holds pickled Python objects, which are never loaded. Save an array of numbers.")
    if (size := size_bytes(path)) < array.end_bytes:
        raise InputError(
            f"{path.name} was cut short: it holds {size:,} bytes, but its array of shape {array.shape} needs "
            f"{array.end_bytes:,}. Copy or save it again."
        )
    description = array_description(path, given, f"a {array.dtype} array of shape {array.shape}")
    return array_recording(path, chosen_columns(path, array, description.table), description, "NumPy array")


def _header(path: Path) -> NpyArray:
    npy = np.lib.format
    with reading(path), path.open("rb") as file:
        try:
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
            if min(shape, default=0) >= 0:
                return NpyArray(path, file.tell(), shape, dtype, fortran_order)
        except (ValueError, TypeError, SyntaxError, TokenError):
            pass
    raise InputError(f"{path.name} is not an .npy file, or its header is cut or damaged. Save it with numpy.save.")
