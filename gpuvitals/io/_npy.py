"""NumPy's .npy files. Only the header is parsed, so no pickle is ever loaded."""

import math
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals.io._arrays import array_recording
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


@dataclass(frozen=True)
class NpyColumn:
    """One column of a two-dimensional array."""

    array: NpyArray
    column: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[:1]

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.array.take(index)[:, self.column]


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
    table = description.table
    if table is None or table.i is None:
        return array_recording(path, [array], description, "NumPy array")
    columns = []
    for column in (table.i, table.q) if table.q is not None else (table.i,):
        if len(array.shape) != 2 or not isinstance(column, int) or column >= array.shape[1]:
            raise InputError(
                f"{path.name} holds an array of shape {array.shape}, which has no column {column!r}. "
                "Give i and q as column numbers from 0, or remove them and name an iq axis in axes."
            )
        columns.append(NpyColumn(array, column))
    return array_recording(path, columns, description, "NumPy array")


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
