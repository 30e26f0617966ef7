"""Reading slices of arrays inside a deflate stream, as .npz and .mat files hold them, without decompressing it all."""

import math
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io.arrays._array import ContiguousArray
from gpuvitals.io.arrays._loaded import Contents, load_cached
from gpuvitals.io.files._access import reading
from gpuvitals.io.files._limits import MAX_WHOLE_BYTES

_MAX_COMPRESSION_RATIO = 1032
"""Deflate cannot compress by more than this: its longest match of 258 bytes takes at least 2 bits."""
# These sizes are judgements. Closer checkpoints make a seek faster, but each keeps a decompressor in memory.
_CHECKPOINT_BYTES = 1 << 22
_INPUT_BYTES = 1 << 15


@dataclass(frozen=True)
class Deflated:
    """A deflate stream in a file. Positions in its methods count decompressed bytes."""

    path: Path
    stamp: tuple[int, int]
    offset_bytes: int
    packed_bytes: int
    zip_crc: int | None = None
    """A zip file keeps the checksum outside the stream. If this is None, it is a zlib stream, which has its own."""

    def check_holds(self, size_bytes: int) -> None:
        """Refuse a stream that is too short to decompress to this size."""
        if size_bytes > _MAX_COMPRESSION_RATIO * self.packed_bytes:
            raise self._damaged(f"{self.packed_bytes:,} bytes cannot unpack to {size_bytes:,}")

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the bytes from `start` to `stop`, or fewer if the stream ends first."""
        out, checkpoints = np.empty(stop - start, np.uint8), _checkpoints(self)
        # The keys are copied because other threads add checkpoints meanwhile.
        position = max(known for known in list(checkpoints) if known <= start)
        used, crc, inflater = checkpoints[position]
        inflater = inflater.copy()
        with reading(self.path), self.path.open("rb") as file:
            # Reading a little past `stop` reaches the checksum, if the stream ends that soon.
            while position < stop + _INPUT_BYTES and not inflater.eof:
                file.seek(self.offset_bytes + used)
                packed = file.read(min(_INPUT_BYTES, self.packed_bytes - used))
                max_bytes = min(_CHECKPOINT_BYTES - position % _CHECKPOINT_BYTES, stop + _INPUT_BYTES - position)
                try:
                    piece = inflater.decompress(packed, max_bytes)
                except zlib.error as error:
                    raise self._damaged(str(error)) from None
                if not packed and not piece and not inflater.eof:
                    raise self._damaged("its compressed data end early")
                used, crc = used + len(packed) - len(inflater.unconsumed_tail), zlib.crc32(piece, crc)
                low, high = max(position, start), min(position + len(piece), stop)
                if low < high:
                    out[low - start : high - start] = np.frombuffer(piece, np.uint8)[low - position : high - position]
                position += len(piece)
                if position % _CHECKPOINT_BYTES == 0 and position not in checkpoints:
                    checkpoints[position] = (used, crc, inflater.copy())
        if inflater.eof and self.zip_crc not in (None, crc):
            raise self._damaged("it fails its checksum")
        return out[: max(position - start, 0)]

    def read_exactly(self, start: int, stop: int) -> np.ndarray:
        if len(data := self.read(start, stop)) < stop - start:
            raise self._damaged("it holds less than it states")
        return data

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} is cut short or damaged ({cause}). Copy or save it again.")


@lru_cache(maxsize=8)
def _checkpoints(stream: Deflated) -> dict[int, tuple[int, int, Any]]:
    """Return the points at which decompression can resume.

    Each key is a position in decompressed bytes. Its value holds the compressed bytes used, the checksum so far and the
    decompressor.
    """
    return {0: (0, 0, zlib.decompressobj(zlib.MAX_WBITS if stream.zip_crc is None else -zlib.MAX_WBITS))}


@dataclass(frozen=True)
class DeflatedArray(ContiguousArray):
    """An array in a deflate stream. Its offset counts decompressed bytes."""

    stream: Deflated

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        axis_order = slice(None, None, -1 if self.fortran_order else 1)
        shape, index = self.shape[axis_order], index[axis_order]
        outer = next((axis for axis, length in enumerate(shape) if length > 1), 0)
        if any(index[axis].indices(length)[:2] != (0, length) for axis, length in enumerate(shape) if axis > outer):
            # The slice is spread over the whole stream, so the array is decompressed once and cached.
            part = load_cached(_load_whole, self.stream.path, self).arrays[0].reshape(shape)[index]
        else:
            start, stop, _ = index[outer].indices(shape[outer])
            part = self._values(start * math.prod(shape[outer + 1 :]), stop * math.prod(shape[outer + 1 :]))
            part = part.reshape(*shape[:outer], stop - start, *shape[outer + 1 :])[index[:outer]]
        return part.T if self.fortran_order else part

    def _values(self, start: int, stop: int) -> np.ndarray:
        first, last = (self.offset_bytes + number * self.dtype.itemsize for number in (start, stop))
        if last - first > MAX_WHOLE_BYTES:
            raise InputError(
                f"{self.stream.path.name} would have to be unpacked {last - first:,} bytes at a time, and the limit is "
                "2 GiB. Save it without compression, or as HDF5 or MATLAB v7.3."
            )
        return self.stream.read_exactly(first, last).view(self.dtype)


def _load_whole(path: Path, array: DeflatedArray) -> Contents:
    return Contents((array._values(0, math.prod(array.shape)),))
