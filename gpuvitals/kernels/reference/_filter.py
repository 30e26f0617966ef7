import numpy as np

from gpuvitals.kernels._interface import BandFilter


def band_pass(steps: np.ndarray, band: BandFilter) -> np.ndarray:
    taps = band.taps.astype(np.float64)
    return np.array([np.correlate(row, taps)[:: band.step] for row in steps], np.float32)
