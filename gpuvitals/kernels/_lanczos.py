import functools

import numpy as np


@functools.lru_cache(maxsize=8)
def seeds(samples: int, order: int) -> np.ndarray:
    """A vector to start from, or start again from, for each step of Lanczos iteration on a series' Hankel matrix."""
    size = samples - samples // 2 + 1
    # A band-limited window has few directions, so this many steps find the leading ones to rounding.
    return np.random.default_rng(0).standard_normal((min(2 * order + 12, size), size))
