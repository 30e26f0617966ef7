"""The position of a peak between samples."""

import numpy as np
from numpy.typing import ArrayLike


def parabolic_offset(left: ArrayLike, peak: ArrayLike, right: ArrayLike, min_curvature: float = 0.0) -> np.ndarray:
    """Return how many samples the vertex of the parabola through three samples lies to the right of the middle one.

    At a local maximum this is within ±0.5. Where the samples may be flat or may not hold a maximum, give a small
    `min_curvature`, which keeps the result finite and on the higher side, and clip the result.
    """
    left, peak, right = np.asarray(left), np.asarray(peak), np.asarray(right)
    return (left - right) / (2 * np.minimum(left - 2 * peak + right, -min_curvature))
