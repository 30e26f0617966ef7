import math
import threading
import weakref

import numpy as np

from gpuvitals.kernels.cpu._simd import LANES

_CACHE_LINE_BYTES = 64
_spare = threading.local()


def new_profiles(cells: int, frames: int) -> np.ndarray:
    """A thread's last room serves again once nothing looks into it. Fresh pages would cost as much as the FFT."""
    size_bytes, room = 8 * cells * frames, getattr(_spare, "room", None)
    if room is None or len(room) < size_bytes or _spare.lent() is not None:
        del room
        _spare.room = None
        # A little more, since a block in the middle has longer margins than the first.
        room = _spare.room = np.empty(size_bytes + size_bytes // 8, np.uint8)
    # NumPy makes this the base of every later view, because it does not see through the memoryview.
    lent = np.frombuffer(room.data, np.complex64, cells * frames)
    _spare.lent = weakref.ref(lent)
    return lent.reshape(cells, frames)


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
