"""Other windows and finer bins for a range FFT."""

from dataclasses import replace

import numpy as np

from gpuvitals.kernels._interface import RangeFft
from gpuvitals.signal._ranging import Ranging

TAPERS = {
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
    "none": (1.0,),
}
"""The weights of their cosines."""


def retapered(ranging: Ranging, name: str, padding: int) -> Ranging:
    fft = ranging.transform
    if not isinstance(fft, RangeFft) or (name, padding) == ("hann", 1):
        return ranging
    samples, length = len(fft.taper), fft.length * padding
    turns = np.linspace(-np.pi, np.pi, samples + 2)[1:-1]
    taper = np.cos(np.outer(turns, np.arange(len(TAPERS[name])))) @ TAPERS[name]
    coarse, fine = np.divmod(np.arange((len(fft.bins) - 1) * padding + 1), padding)
    shift = fine * (1 if (fft.bins[-1] - fft.bins[len(fft.bins) - 2]) % fft.length == 1 else -1)
    rotation = fft.rotation[coarse] * np.exp(1j * np.pi * shift * (samples - 1) / length)
    bins = (fft.bins[coarse] * padding + shift) % length
    range_m = np.interp(coarse + fine / padding, np.arange(len(fft.bins)), ranging.range_m)
    finer = replace(fft, taper=(taper / taper.sum()).astype(np.float32), length=length, bins=bins, rotation=rotation)
    return replace(ranging, transform=finer, range_m=range_m)
