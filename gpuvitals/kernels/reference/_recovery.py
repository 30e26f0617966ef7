import numpy as np

from gpuvitals.kernels._constants import TINY
from gpuvitals.kernels._interface import Recovery


def recover_steps(sweeps: np.ndarray, recovery: Recovery) -> np.ndarray:
    length, steps = recovery.length, sweeps.shape[1]
    missing = np.isnan(sweeps)

    def descend(profile: np.ndarray) -> np.ndarray:
        misfit = np.where(missing, 0, sweeps - np.fft.fft(profile)[:, :steps])
        return profile + np.fft.ifft(misfit, length)

    profile = ahead = np.zeros((len(sweeps), length), complex)
    strongest = np.abs(descend(profile)).max(axis=1, keepdims=True)
    for threshold, momentum in zip(recovery.thresholds, recovery.momenta, strict=True):
        moved = descend(ahead)
        shrunk = moved * np.maximum(1 - threshold * strongest / np.maximum(np.abs(moved), TINY), 0)
        profile, ahead = shrunk, shrunk + momentum * (shrunk - profile)
    return np.where(missing, np.fft.fft(profile)[:, :steps], sweeps).astype(np.complex64)
