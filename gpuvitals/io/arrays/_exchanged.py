"""Notices an array whose time runs along its last axis, as MATLAB's usual order has it.

Walls and the leakage between the antennas echo alike in every frame. So a mean along time keeps their power, whereas a
mean along the samples of a chirp keeps next to nothing.
"""

from collections.abc import Sequence

import numpy as np

from gpuvitals.core._settings import SHORTEST_WINDOW_S
from gpuvitals.io.arrays._array import Array

# These are judgements. They are strict, since a false alarm refuses a good array.
_PROBED, _MIN_LENGTH = 256, 8
_MIN_STATIC_SHARE, _MIN_RATIO = 0.2, 8.0


def seems_exchanged(arrays: Sequence[Array], frame_rate_hz: float) -> bool:
    shape = arrays[0].shape
    if len(shape) < 2 or shape[0] < _MIN_LENGTH or shape[-1] < max(SHORTEST_WINDOW_S * frame_rate_hz, _MIN_LENGTH):
        return False
    index = (slice(_PROBED), *[slice(1)] * (len(shape) - 2), slice(_PROBED))
    parts = [array.take(index) for array in arrays]
    if names := parts[0].dtype.names:
        parts = [parts[0][name] for name in names]
    with np.errstate(all="ignore"):
        z = np.nan_to_num(parts[0] + (1j * parts[1] if parts[1:] else 0j)).reshape(len(parts[0]), -1)
        z = z - z.mean()
        along_first, along_last = (np.mean(np.abs(z.mean(axis)) ** 2) / np.mean(np.abs(z) ** 2) for axis in (0, 1))
    return bool(along_last > max(_MIN_STATIC_SHARE, _MIN_RATIO * along_first))
