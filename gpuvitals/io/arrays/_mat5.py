"""Reading the numeric arrays in MATLAB's files from v4 to v7.

SciPy's reader is not used, because it loads a variable whole and trusts the sizes and type codes in a damaged file.
"""

import itertools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.arrays._deflated import Deflated, DeflatedArray
from gpuvitals.io.arrays._npy import NpyArray
from gpuvitals.io.files._access import first_bytes, map_bytes, size_bytes, stamp
from gpuvitals.io.files._limits import MAX_ARRAYS, MAX_WHOLE_BYTES

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DTYPE_BY_TYPE_CODE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_DTYPE_BY_CLASS = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_V4_DTYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_STRUCT, _MAX_DEPTH = 2, 8
_COMPLEX, _LOGICAL = 0x800, 0x200
_MAX_FIELD_BYTES = 256
"""This limits the name and the shape of a variable. It is a judgement: ample for real files, and cheap to read."""


@dataclass(frozen=True)
class MatArray:
    parts: tuple[Array, ...]
    """These are the real and any imaginary part. MATLAB stores each in the narrowest type that holds its values."""
    word: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return self.parts[0].shape

    @property
    def dtype(self) -> np.dtype:
        return self.word if len(self.parts) == 1 else np.dtype([("real", self.word), ("imag", self.word)])

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        parts = [part.take(index) for part in self.parts]
        with np.errstate(all="ignore"):
            return parts[0].astype(self.word) if len(parts) == 1 else np.rec.fromarrays(parts, self.dtype)


@dataclass(frozen=True)
class _Variable:
    """The bytes of a variable, which lie either in the file itself or in a deflate stream."""

    path: Path
    byte_order: str
    stream: Deflated | None
    end_bytes: int

    def read(self, start: int, count: int) -> bytes:
        if self.stream:
            return self.stream.read_exactly(start, start + count).tobytes()
        if start + count > self.end_bytes:
            raise ValueError("a variable ends early")
        return map_bytes(self.path, start, start + count).tobytes()

    def element(self, start: int) -> tuple[int, int, int, int]:
        """Return the element's type code, the start and size of its data, and the start of the next element."""
        code, size = struct.unpack(f"{self.byte_order}II", self.read(start, 8))
        # Data of up to four bytes are stored inside the tag of eight bytes.
        if code >> 16:
            return code & 0xFFFF, start + 4, code >> 16, start + 8
        return code, start + 8, size, start + 8 + size + -size % 8

    def field(self, start: int) -> tuple[bytes, int]:
        """Return the data of a small element, such as a name or a shape, and the start of the next element."""
        _, first, size, following = self.element(start)
        if size > _MAX_FIELD_BYTES:
            raise ValueError(f"a name or shape of {size:,} bytes is past the limit")
        return self.read(first, size), following

    def numeric_arrays(self, start: int, within: tuple[str, ...] = ()) -> Iterator[tuple[str, Array]]:
        """Yield the variable's name and array if it is numeric, or those of its fields if it is a single struct.

        A field has no name of its own, so `within` gives the names that lead to it.
        """
        flag_bytes, start = self.field(start)
        (flags,) = struct.unpack_from(f"{self.byte_order}I", flag_bytes)
        if flags & 0xFF not in (_STRUCT, *_DTYPE_BY_CLASS) or flags & _LOGICAL:
            return
        lengths, start = self.field(start)
        name, start = self.field(start)
        shape, parts = tuple(np.frombuffer(lengths, f"{self.byte_order}u4").tolist()), list[Array]()
        # MATLAB keeps its own data on objects in an array with no name.
        names = within or (name.decode("latin-1"),)
        if flags & 0xFF == _STRUCT:
            yield from self._fields(start, names) if names[0] and math.prod(shape) == 1 else ()
            return
        for _ in range(2 if flags & _COMPLEX else 1):
            code, first, size, start = self.element(start)
            stored = np.dtype(self.byte_order + _DTYPE_BY_TYPE_CODE[code])
            if size != math.prod(shape) * stored.itemsize or size > MAX_WHOLE_BYTES:
                raise ValueError(f"{size:,} bytes are stated for shape {shape}; the format's limit is 2 GiB")
            if self.stream:
                self.stream.check_holds(first + size)
                parts.append(DeflatedArray(first, shape, stored, fortran_order=True, stream=self.stream))
            elif first + size <= self.end_bytes:
                parts.append(NpyArray(first, shape, stored, fortran_order=True, path=self.path))
            else:
                raise ValueError("a variable ends early")
        if names[0]:
            yield ".".join(names), MatArray(tuple(parts), np.dtype(_DTYPE_BY_CLASS[flags & 0xFF]))

    def _fields(self, start: int, within: tuple[str, ...]) -> Iterator[tuple[str, Array]]:
        width_bytes, start = self.field(start)
        (width,) = struct.unpack(f"{self.byte_order}I", width_bytes)
        _, first, size, start = self.element(start)
        if len(within) > _MAX_DEPTH or not size:
            return
        if not 0 < width <= _MAX_FIELD_BYTES or size > MAX_ARRAYS * width:
            raise ValueError("the names of a struct's fields are past the limit")
        names = self.read(first, size)
        for at in range(0, size, width):
            _, first, field_bytes, start = self.element(start)
            if field_bytes:
                name = names[at : at + width].partition(b"\0")[0].decode("latin-1")
                yield from self.numeric_arrays(first, (*within, name))


def mat_arrays(path: Path) -> dict[str, Array]:
    try:
        found = _v4_arrays(path) if 0 in first_bytes(path, 4) else _v5_arrays(path)
        arrays = dict(itertools.islice(found, MAX_ARRAYS))
        if next(found, None):
            raise ValueError(f"it holds more variables than the limit of {MAX_ARRAYS:,}")
        return arrays
    except InputError:
        raise
    except (ValueError, LookupError, struct.error) as error:
        raise InputError(
            f"{path.name} is not a MATLAB file, or is cut short or damaged ({error}). Copy or save it again."
        ) from None


def _v5_arrays(path: Path) -> Iterator[tuple[str, Array]]:
    byte_order = {b"IM": "<", b"MI": ">"}.get(first_bytes(path, _HEADER_BYTES)[_HEADER_BYTES - 2 :])
    if byte_order is None:
        raise ValueError("it lacks the header")
    file, start = _Variable(path, byte_order, None, size_bytes(path)), _HEADER_BYTES
    for _ in range(MAX_ARRAYS):
        if start == file.end_bytes:
            return
        code, first, size, _ = file.element(start)
        start = first + size
        if start > file.end_bytes or code not in (_MATRIX, _COMPRESSED):
            raise ValueError("a variable ends early")
        if code == _COMPRESSED:
            yield from _Variable(path, byte_order, Deflated(path, stamp(path), first, size), 0).numeric_arrays(8)
        elif size:
            yield from _Variable(path, byte_order, None, start).numeric_arrays(first)
    raise ValueError(f"it holds more variables than the limit of {MAX_ARRAYS:,}")


def _v4_arrays(path: Path) -> Iterator[tuple[str, Array]]:
    file, start = _Variable(path, "<", None, size_bytes(path)), 0
    for _ in range(MAX_ARRAYS):
        if start == file.end_bytes:
            return
        head = file.read(start, 20)
        byte_order = "<" if int.from_bytes(head[:4], "little") < 1000 else ">"
        code, rows, columns, is_complex, name_bytes = struct.unpack(f"{byte_order}5I", head)
        stored = np.dtype(byte_order + _V4_DTYPES[code % 1000 // 10])
        first, size, count = start + 20 + name_bytes, rows * columns * stored.itemsize, 2 if is_complex else 1
        if name_bytes > _MAX_FIELD_BYTES or first + count * size > file.end_bytes:
            raise ValueError("a variable ends early")
        if code % 10 == 0:
            parts = tuple(
                NpyArray(first + n * size, (rows, columns), stored, fortran_order=True, path=path) for n in range(count)
            )
            name = file.read(start + 20, name_bytes).rstrip(b"\0").decode("latin-1")
            yield name, MatArray(parts, stored.newbyteorder("="))
        start = first + count * size
    raise ValueError(f"it holds more variables than the limit of {MAX_ARRAYS:,}")
