"""The order of I and Q words in a two-lane capture, and whether the samples bear it out."""

from functools import lru_cache

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals.io._ti_cfg import TiConfig
from gpuvitals.kernels._packing import Packing


@lru_cache(maxsize=32)
def two_lane_packing(channels: int, samples: int, q_first: bool) -> Packing:
    """Groups of four words hold two samples: one part of both, then the other part of both."""
    order = np.arange(channels * samples, dtype=np.int32).reshape(channels, samples)
    leading = 4 * (order // 2) + order % 2
    return Packing(leading + 2, leading) if q_first else Packing(leading, leading + 2)


def complex_samples(words: np.ndarray, q_first: bool) -> np.ndarray:
    """The stream of samples, which is the same whatever the shape of a frame."""
    groups = words[: len(words) // 4 * 4].reshape(-1, 2, 2).astype(np.float64)
    return (groups[:, int(q_first)] + 1j * groups[:, int(not q_first)]).ravel()


def check_order(name: str, config: TiConfig, words: np.ndarray) -> list[str]:
    """Refuse words that the recorder reordered, and warn where I and Q look swapped."""
    chirps = min(len(words) // (4 * config.samples) * 2, 64)
    if config.samples < 32 or chirps == 0 or config.radar.slope_hz_per_s < 0:
        return []
    words = words[: 2 * chirps * config.samples]
    stated = _power(complex_samples(words, config.q_first), config.samples)
    paired = _power(words[::2] + 1j * words[1::2], config.samples)
    # A wrong grouping splits each echo into four images, which fill bins that the right one leaves quiet.
    if _mean_level_db(paired) < _mean_level_db(stated) - 2:
        raise InputError(
            f"{name} has I and Q side by side, as TI's recorder writes them with reorderEnable = 1, which is not "
            "supported. Record with reorderEnable = 0, or save the samples as an .npy array."
        )
    if _nearness_db(stated) < -10:
        return [
            f"The echoes in {name} lie at the far end of the range, as they do when I and Q are swapped. "
            f"If they should be near, set the I/Q order in adcbufCfg to {int(not config.q_first)}."
        ]
    return []


def _power(stream: np.ndarray, samples: int) -> np.ndarray:
    chirps = stream.reshape(-1, samples)
    spectra = np.fft.fft((chirps - chirps.mean(axis=1, keepdims=True)) * np.hanning(samples))
    # The floor is a little above the noise of rounding to integers.
    return (np.abs(spectra) ** 2).mean(axis=0) + samples


def _nearness_db(power: np.ndarray) -> float:
    """The power in the near half of the range over that in the farthest quarter."""
    return float(10 * np.log10(power[1 : len(power) // 2].sum() / power[-(len(power) // 4) :].sum()))


def _mean_level_db(power: np.ndarray) -> float:
    return float(10 * np.log10(power).mean())
