"""Magnitude and phase steps of one cell."""

import numpy as np

from gpuvitals.kernels.cpu._jit import helper, inlined
from gpuvitals.kernels.cpu._simd import LANES, copysign, fabs, load_pairs, sqrt, store, where_less

_TINY = 1e-37


@inlined
def _atan2(y: float, x: float) -> float:
    """Within 3e-7 rad, by the polynomial of Abramowitz and Stegun (1964), 4.4.49."""
    ax, ay = fabs(x), fabs(y)
    ratio = where_less(ax, ay, ax, ay) / (where_less(ax, ay, ay, ax) + _TINY)
    s = ratio * ratio
    poly = (((0.0028662257 * s - 0.0161657367) * s + 0.0429096138) * s - 0.0752896400) * s + 0.1065626393
    angle = ratio + ratio * s * (((poly * s - 0.1420889944) * s + 0.1999355085) * s - 0.3333314528)
    angle = where_less(ax, ay, np.pi / 2 - angle, angle)
    return copysign(where_less(x, 0, np.pi - angle, angle), y)


@helper
def cut(parts: np.ndarray, cell: int, first: int, line: np.ndarray) -> None:
    """Fill `line` with a cell's samples from frame `first` on. Frames beyond the profiles count as lost."""
    start = min(max(-2 * first, 0), len(line))
    stop = max(min(parts.shape[1] - 2 * first, len(line)), start)
    for k in range(start):
        line[k] = 0
    for k in range(start, stop):
        line[np.uint64(k)] = parts[cell, np.uint64(2 * first + k)]
    for k in range(stop, len(line)):
        line[k] = 0


@helper
def polar_steps(line: np.ndarray, offset: complex, magnitude: np.ndarray, phase: np.ndarray) -> None:
    """Steps from sample t of `line` to sample t + 1. The phase turns about `offset`; the magnitude is plain."""
    for t in range(0, len(phase), LANES):
        x0, y0 = load_pairs(line, 2 * t)
        x1, y1 = load_pairs(line, 2 * t + 2)
        size0, size1 = sqrt(x0 * x0 + y0 * y0), sqrt(x1 * x1 + y1 * y1)
        smaller = where_less(size0, size1, size0, size1)
        x0, y0, x1, y1 = x0 - offset.real, y0 - offset.imag, x1 - offset.real, y1 - offset.imag
        # The cross product of a sample and its change is exactly zero for a still one, fused or not.
        turn = _atan2((y1 - y0) * x0 - (x1 - x0) * y0, x1 * x0 + y1 * y0)
        store(magnitude, t, where_less(smaller, _TINY, 0, size1 - size0))
        store(phase, t, where_less(smaller, _TINY, 0, turn))
