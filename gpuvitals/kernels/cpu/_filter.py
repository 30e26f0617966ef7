import numpy as np

from gpuvitals.kernels._interface import BandFilter
from gpuvitals.kernels.cpu._buffers import padded, scratch
from gpuvitals.kernels.cpu._jit import helper, kernel
from gpuvitals.kernels.cpu._simd import LANES, load, splat, store

# Independent sums that hide the latency of a multiply-add.
_VECTORS = 6


def band_pass(steps: np.ndarray, band: BandFilter) -> np.ndarray:
    out = np.empty((len(steps), (steps.shape[1] - len(band.taps)) // band.step + 1), np.float32)
    _filter_rows(steps, *polyphase(band, out.shape[1]), out)
    return out


def polyphase(band: BandFilter, outputs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The taps as (phase, tap), and room for the input's phases and for the output."""
    taps = np.pad(band.taps.astype(np.float32), (0, -len(band.taps) % band.step)).reshape(-1, band.step).T.copy()
    outputs = padded(outputs, _VECTORS)
    return taps, scratch(band.step, padded(outputs + taps.shape[1])), scratch(outputs)


@helper
def decimate(series: np.ndarray, first: int, taps: np.ndarray, phases: np.ndarray, out: np.ndarray) -> None:
    """out[m] = sum of taps[j] * series[first + m * step + j], where the series is zero beyond its ends."""
    step, stride = phases.shape
    for phase in range(step):
        t = first + phase
        for m in range(stride):
            phases[phase, m] = series[np.uint64(t)] if 0 <= t < len(series) else 0
            t += step
    for m in range(0, len(out), _VECTORS * LANES):
        a = b = c = d = e = f = splat(0)
        for phase in range(step):
            at = phase * stride + m
            for j in range(taps.shape[1]):
                tap = splat(taps[phase, j])
                a += tap * load(phases, at + j)
                b += tap * load(phases, at + j + LANES)
                c += tap * load(phases, at + j + 2 * LANES)
                d += tap * load(phases, at + j + 3 * LANES)
                e += tap * load(phases, at + j + 4 * LANES)
                f += tap * load(phases, at + j + 5 * LANES)
        store(out, m, a)
        store(out, m + LANES, b)
        store(out, m + 2 * LANES, c)
        store(out, m + 3 * LANES, d)
        store(out, m + 4 * LANES, e)
        store(out, m + 5 * LANES, f)


@kernel
def _filter_rows(steps: np.ndarray, taps: np.ndarray, phases: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(steps)):
        decimate(steps[row], np.int64(0), taps, phases, line)
        for m in range(out.shape[1]):
            out[row, m] = line[m]
