"""The leading left singular vectors of a series' Hankel matrix, by Lanczos iteration on its Gram matrix.

Vectors are float32 rows, padded with zeros to a multiple of `GROUP` elements.
"""

import math

import numpy as np

from gpuvitals.kernels._constants import SINGULAR_FLOOR
from gpuvitals.kernels.cpu._jit import helper
from gpuvitals.kernels.cpu._linear import combine, dot
from gpuvitals.kernels.cpu._simd import LANES, load, splat, store

_EPSILON = 6e-8


@helper
def _gram(x: np.ndarray, columns: int, gram: np.ndarray) -> float:
    """Each element is its upper left neighbour with one product gained and one lost: O(size²) in all."""
    size, width = len(gram) - 1, gram.shape[1]  # The spare row takes what the last store spills.
    for k in range(0, width, LANES):
        top = splat(0)
        for t in range(columns):
            top += x[t] * load(x, t + k)
        store(gram, k, top)
    trace = np.float64(gram[0, 0])
    for row in range(1, size):
        gained, lost = x[row - 1 + columns], x[row - 1]
        for k in range(0, size - 1, LANES):
            above = load(gram, (row - 1) * width + k)
            store(gram, row * width + k + 1, above + gained * load(x, k + columns) - lost * load(x, k))
        gram[row, 0] = gram[0, row]
        trace += gram[row, row]
    for row in range(size):
        for k in range(size, width):
            gram[row, k] = 0
    return trace


@helper
def _orthogonalise(basis: np.ndarray, count: int, weights: np.ndarray) -> float:
    """Take the first `count` rows out of the next one, and return its squared length."""
    width = basis.shape[1]
    for row in range(count):
        weights[row] = -dot(basis, row * width, basis, count * width, width)
    combine(weights, count, basis, basis[count])
    return dot(basis, count * width, basis, count * width, width)


@helper
def _lanczos(
    gram: np.ndarray, trace: float, seeds: np.ndarray, basis: np.ndarray, band: np.ndarray, weights: np.ndarray
) -> None:
    """An orthonormal basis in which the Gram matrix is tridiagonal: band[0] is its diagonal, band[1] beside it."""
    width, size = basis.shape[1], len(gram) - 1
    square = 0.0
    for step in range(band.shape[1]):
        at = step * width
        if square <= (4 * _EPSILON * trace) * (4 * _EPSILON * trace):
            # The space is used up, as after a pure tone. A fresh start finds a singular value's twin.
            band[1, step - 1] = 0
            for k in range(0, width, LANES):
                store(basis, at + k, load(seeds, at + k))
            _orthogonalise(basis, step, weights)
            square = _orthogonalise(basis, step, weights)
        for k in range(0, width, LANES):
            store(basis, at + k, load(basis, at + k) * (1 / math.sqrt(square)))
            store(basis, at + width + k, splat(0))
        combine(basis[step], size, gram, basis[step + 1])
        band[0, step] = dot(basis, at, basis, at + width, width)
        back, previous = (band[1, step - 1], at - width) if step else (0.0, at)
        for k in range(0, width, LANES):
            known = band[0, step] * load(basis, at + k) + back * load(basis, previous + k)
            store(basis, at + width + k, load(basis, at + width + k) - known)
        before = dot(basis, at + width, basis, at + width, width)
        square = _orthogonalise(basis, step + 1, weights)
        if square < before / 2:
            square = _orthogonalise(basis, step + 1, weights)
        band[1, step] = math.sqrt(square)


@helper
def _diagonalise(band: np.ndarray, trace: float, turns: np.ndarray) -> None:
    """Implicit QL: the eigenvalues replace band[0], and their vectors become the rows of `turns`."""
    size, width = turns.shape
    d, e = band[0], band[1]
    for row in range(size):
        for k in range(0, width, LANES):
            store(turns, row * width + k, splat(0))
        turns[row, row] = 1
    e[size - 1] = 0
    for low in range(size):
        for _ in range(30):
            high = low
            while abs(e[high]) > _EPSILON * trace:
                high += 1
            if high == low:
                break
            g = (d[low + 1] - d[low]) / (2 * e[low])
            g = d[high] - d[low] + e[low] / (g + math.copysign(math.sqrt(g * g + 1), g))
            s, c, p = 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):
                f, b = s * e[i], c * e[i]
                r = math.sqrt(f * f + g * g) + 1e-300
                e[i + 1], s, c, g = r, f / r, g / r, d[i + 1] - p
                r = (d[i] - g) * s + 2 * c * b
                p = s * r
                d[i + 1], g = g + p, c * r - b
                for k in range(i * width, (i + 1) * width, LANES):
                    upper, lower = load(turns, k), load(turns, k + width)
                    store(turns, k, c * upper - s * lower)
                    store(turns, k + width, s * upper + c * lower)
            d[low], e[low], e[high] = d[low] - p, g, 0


@helper
def leading_vectors(
    x: np.ndarray,
    columns: int,
    seeds: np.ndarray,
    gram: np.ndarray,
    basis: np.ndarray,
    band: np.ndarray,
    turns: np.ndarray,
    weights: np.ndarray,
    vectors: np.ndarray,
) -> int:
    """Fill the rows of `vectors` but the last, as far as the rank allows, and return how many were filled."""
    trace = _gram(x, columns, gram)
    _lanczos(gram, trace, seeds, basis, band, weights)
    _diagonalise(band, trace, turns)
    floor = 0.0
    for rank in range(len(vectors) - 1):
        best = 0
        for k in range(len(turns)):
            if band[0, k] > band[0, best]:
                best = k
        if not band[0, best] > floor:
            return rank
        floor = max(floor, SINGULAR_FLOOR * SINGULAR_FLOOR * band[0, best])
        band[0, best] = -1
        for k in range(0, vectors.shape[1], LANES):
            store(vectors, rank * vectors.shape[1] + k, splat(0))
        combine(turns[best], len(turns), basis, vectors[rank])
    return len(vectors) - 1
