import numpy as np

from gpuvitals.kernels._interface import BandFilter, Windows
from gpuvitals.kernels.cpu._buffers import padded, scratch
from gpuvitals.kernels.cpu._filter import decimate, polyphase
from gpuvitals.kernels.cpu._jit import kernel
from gpuvitals.kernels.cpu._polar import cut, polar_steps


def coherency(profiles: np.ndarray, cells: np.ndarray, windows: Windows, bands: tuple[BandFilter, ...]) -> np.ndarray:
    scores = np.empty((len(bands), len(cells), len(windows.starts)), np.float32)
    frames = padded(profiles.shape[1])
    line, steps = scratch(2 * frames + 2), scratch(2, frames)
    for score, band in zip(scores, bands, strict=True):
        first = -windows.origin % band.step
        taps, phases, magnitude = polyphase(band.taps, band.step, frames // band.step + 1)
        _correlate(
            profiles.view(np.float32),
            cells.astype(np.int64),
            -((first - windows.starts) // band.step),
            windows.length // band.step,
            first - band.reach,
            taps,
            score,
            line,
            steps,
            phases,
            magnitude,
            scratch(len(magnitude)),
            scratch(len(magnitude) + 1, 5, dtype=np.float64),
        )
    return scores


@kernel
def _correlate(
    parts: np.ndarray,
    cells: np.ndarray,
    starts: np.ndarray,
    length: int,
    first: int,
    taps: np.ndarray,
    score: np.ndarray,
    line: np.ndarray,
    steps: np.ndarray,
    phases: np.ndarray,
    magnitude: np.ndarray,
    phase: np.ndarray,
    sums: np.ndarray,
) -> None:
    for row in range(len(cells)):
        cut(parts, cells[row], np.int64(-1), line)
        polar_steps(line, 0j, steps[0], steps[1])
        decimate(steps[0], first, taps, phases, magnitude)
        decimate(steps[1], first, taps, phases, phase)
        m = p = mm = pp = mp = 0.0
        for t in range(len(phase)):
            a, b = np.float64(magnitude[t]), np.float64(phase[t])
            m, p, mm, pp, mp = m + a, p + b, mm + a * a, pp + b * b, mp + a * b
            sums[t + 1, 0], sums[t + 1, 1], sums[t + 1, 2], sums[t + 1, 3], sums[t + 1, 4] = m, p, mm, pp, mp
        for window in range(len(starts)):
            start, stop = starts[window], starts[window] + length
            m, p = sums[stop, 0] - sums[start, 0], sums[stop, 1] - sums[start, 1]
            mm = sums[stop, 2] - sums[start, 2] - m * m / length
            pp = sums[stop, 3] - sums[start, 3] - p * p / length
            mp = sums[stop, 4] - sums[start, 4] - m * p / length
            score[row, window] = min(abs(mp) / np.sqrt(mm * pp), 1.0) if mm > 0 and pp > 0 else 0.0
