import math

import numpy as np

from gpuvitals.kernels.cpu._simd import LANES

_CACHE_LINE_BYTES = 64


def scratch(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """Zeros that begin on a cache line. Kernels get their working memory from Python, which keeps compiling short."""
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size_bytes + _CACHE_LINE_BYTES, np.uint8)
    skip = -room.__array_interface__["data"][0] % _CACHE_LINE_BYTES
    return room[skip : skip + size_bytes].view(dtype).reshape(shape)


def padded(count: int, vectors: int = 1) -> int:
    """`count` rounded up to whole groups of vectors."""
    return -(-count // (vectors * LANES)) * vectors * LANES


def read_only(array: np.ndarray) -> np.ndarray:
    """Numba would compile a kernel once for writable input and again for a memory map."""
    view = np.asarray(np.ascontiguousarray(array)).view()
    view.flags.writeable = False
    return view
