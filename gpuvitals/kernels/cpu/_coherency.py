"""Each lane of a vector holds one cell, so filters and running sums need no shuffle and no unaligned load."""

import functools

import numpy as np

from gpuvitals.kernels._interface import BandFilter, Windows
from gpuvitals.kernels.cpu._buffers import padded, scratch
from gpuvitals.kernels.cpu._jit import helper, kernel
from gpuvitals.kernels.cpu._polar import cut, polar_steps
from gpuvitals.kernels.cpu._simd import LANES, fabs, load, splat, sqrt, store, transpose, where_less, widen

_OUTPUTS = 5
"""Of both signals at once, which makes ten independent sums."""
_PIECE = 256


def coherency(profiles: np.ndarray, cells: np.ndarray, windows: Windows, bands: tuple[BandFilter, ...]) -> np.ndarray:
    scores = np.empty((len(bands), padded(len(cells)), len(windows.starts)), np.float32)
    lead, frames = max(band.reach for band in bands), -(-profiles.shape[1] // _PIECE) * _PIECE
    steps = scratch(2, frames + 2 * lead + _OUTPUTS * max(band.step for band in bands) + _PIECE, LANES)
    buffers = scratch(2 * _PIECE + 2), scratch(2, LANES, _PIECE + LANES)
    jobs = []
    for band in bands:
        first = -windows.origin % band.step
        starts = -((first - windows.starts) // band.step)
        edges, index = np.unique([starts, starts + windows.length // band.step], return_inverse=True)
        filtered, sums = scratch(2, edges[-1] + _OUTPUTS, LANES), scratch(len(edges) + 1, 5, LANES, dtype=np.float64)
        jobs.append(
            (lead + first - band.reach, band.step, _staggered(band), edges, index.reshape(2, -1), filtered, sums)
        )
    for at in range(0, len(cells), LANES):
        _steps_by_lane(profiles.view(np.float32), cells[at : at + LANES].astype(np.int64), lead, steps, *buffers)
        for score, job in zip(scores, jobs, strict=True):
            _correlate(steps, *job, score[at : at + LANES])
    return scores[:, : len(cells)]


@functools.lru_cache(maxsize=16)
def _staggered(band: BandFilter) -> np.ndarray:
    """(input, output): the weight of each input in several outputs in a row."""
    rows = [np.pad(band.taps, (n * band.step, (_OUTPUTS - 1 - n) * band.step)) for n in range(_OUTPUTS)]
    return np.stack(rows, axis=1, dtype=np.float32)


@kernel
def _steps_by_lane(
    parts: np.ndarray, cells: np.ndarray, lead: int, steps: np.ndarray, line: np.ndarray, rows: np.ndarray
) -> None:
    """Magnitude and phase steps as (signal, lead + frame, cell)."""
    stride = rows.shape[2]
    for first in range(0, parts.shape[1] // 2, _PIECE):
        for lane in range(len(cells)):
            cut(parts, cells[lane], first - 1, line)
            polar_steps(line, 0j, rows[0, lane], rows[1, lane, :_PIECE])
        for signal in range(2):
            for t in range(0, _PIECE, LANES):
                target = (signal * steps.shape[1] + lead + first + t) * LANES
                transpose(rows, signal * LANES * stride + t, stride, steps, target)


@helper
def _decimate(steps: np.ndarray, first: int, step: int, taps: np.ndarray, out: np.ndarray) -> None:
    other, other_out = steps.shape[1] * LANES, out.shape[1] * LANES
    for m in range(0, out.shape[1] - _OUTPUTS, _OUTPUTS):
        a = b = c = d = e = v = w = x = y = z = splat(0)
        at = (first + m * step) * LANES
        for j in range(len(taps)):
            size, turn = load(steps, at), load(steps, at + other)
            a, v = a + taps[j, 0] * size, v + taps[j, 0] * turn
            b, w = b + taps[j, 1] * size, w + taps[j, 1] * turn
            c, x = c + taps[j, 2] * size, x + taps[j, 2] * turn
            d, y = d + taps[j, 3] * size, y + taps[j, 3] * turn
            e, z = e + taps[j, 4] * size, z + taps[j, 4] * turn
            at += LANES
        at = m * LANES
        for size, turn in ((a, v), (b, w), (c, x), (d, y), (e, z)):
            store(out, at, size)
            store(out, at + other_out, turn)
            at += LANES


@kernel
def _correlate(
    steps: np.ndarray,
    first: int,
    step: int,
    taps: np.ndarray,
    edges: np.ndarray,
    bounds: np.ndarray,
    filtered: np.ndarray,
    sums: np.ndarray,
    score: np.ndarray,
) -> None:
    _decimate(steps, first, step, taps, filtered)
    m = p = mm = pp = mp = widen(splat(0))
    for edge in range(1, len(edges)):
        for t in range(edges[edge - 1], edges[edge]):
            a, b = widen(load(filtered, t * LANES)), widen(load(filtered, (filtered.shape[1] + t) * LANES))
            m, p, mm, pp, mp = m + a, p + b, mm + a * a, pp + b * b, mp + a * b
        at = 5 * edge * LANES
        for value in (m, p, mm, pp, mp):
            store(sums, at, value)
            at += LANES
    for window in range(bounds.shape[1]):
        start, stop = 5 * LANES * bounds[0, window], 5 * LANES * bounds[1, window]
        share = 1 / (edges[bounds[1, window]] - edges[bounds[0, window]])
        m, p = load(sums, stop) - load(sums, start), load(sums, stop + LANES) - load(sums, start + LANES)
        mm = load(sums, stop + 2 * LANES) - load(sums, start + 2 * LANES) - m * m * share
        pp = load(sums, stop + 3 * LANES) - load(sums, start + 3 * LANES) - p * p * share
        mp = load(sums, stop + 4 * LANES) - load(sums, start + 4 * LANES) - m * p * share
        found = fabs(mp) / sqrt(mm * pp)
        found = where_less(0 - mm, 0, where_less(0 - pp, 0, where_less(found, 1, found, 1), 0), 0)
        store(sums, 5 * len(edges) * LANES, found)
        for lane in range(LANES):
            score[lane, window] = sums[len(edges), 0, lane]
