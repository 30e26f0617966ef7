"""Features of the range spectrum that show whether the words of a capture were read in the right order."""

from typing import NamedTuple

import numpy as np

from gpuvitals.io.ti._source import Layout, packing_of

# A judgement: this many chirps average the noise well, and are still quick to transform.
_MAX_CHIRPS = 256
# A judgement: fewer samples give too few range bins to compare, and fewer loops cannot separate motion from the mean.
_MIN_SAMPLES = 32
_MIN_MOTION_LOOPS = 4
# A judgement: an echo must exceed the noise floor by this many standard errors, which noise alone rarely does.
_DETECTION_SIGMAS = 6
# A judgement: this fraction of the noise floor is added to both sides of a ratio, so that noise alone gives about 0 dB.
_RATIO_FLOOR_FRACTION = 0.3
# The main lobe of a Hann window reaches this many bins to each side of a tone.
_MAIN_LOBE_BINS = 2
# Another grouping of words wins if it sharpens the spectrum, or lowers its mean level, by these margins. They are
# judgements: large enough that noise does not overrule the description, at the price of missing weak captures.
_CLEAR_SHARPNESS_DB = 0.5
CLEAR_LEVEL_DB = 2
# A judgement: this mean magnitude is well above the rounding of an ADC's counts.
_TYPICAL_COUNTS = 1000


class SpectrumFeatures(NamedTuple):
    has_echoes: bool
    sharpness_db: float
    """The sum of squared echo powers. It falls when a wrong grouping of words splits each echo into images."""
    mean_level_db: float
    """The mean of the bins' levels. It rises when such images fill quiet bins."""
    quarter_ratio_db: float
    """The echo power in the nearest quarter of the range, divided by that in the farthest quarter."""
    third_ratio_db: float
    """The same ratio for the nearest and the farthest third."""
    half_ratio_db: float
    """The same ratio for the near and the far half."""


def is_clearly_better(other: SpectrumFeatures | None, stated: SpectrumFeatures | None, *, is_complex: bool) -> bool:
    if stated is None or other is None or not other.has_echoes:
        return False
    gain_db = other.sharpness_db - stated.sharpness_db
    is_cleaner = other.mean_level_db < stated.mean_level_db - CLEAR_LEVEL_DB and gain_db > -_CLEAR_SHARPNESS_DB
    # Regrouping real samples can fold two echoes into one, which is sharper but wrong.
    return (gain_db > _CLEAR_SHARPNESS_DB and is_complex) or is_cleaner


def features_of_words(
    words: np.ndarray, layout: Layout, slope_hz_per_s: float, *, only_moving: bool = False
) -> SpectrumFeatures | None:
    """Return the features of words that begin at the start of a loop, or None if they are too few."""
    loops = len(words) // layout.loop_words
    if loops == 0:
        return None
    if not only_moving:
        loops = min(loops, -(-_MAX_CHIRPS // (layout.chirps_per_loop * len(layout.slots))))
    parts = packing_of(layout).unpack(words[: loops * layout.loop_words].reshape(loops, -1)).astype(np.float64)
    cube = parts[..., 0] + 1j * parts[..., 1] if layout.is_complex else parts[..., 0]
    return spectrum_features(cube, slope_hz_per_s, only_moving=only_moving)


def scaled_to_counts(cube: np.ndarray) -> np.ndarray:
    """Scale samples of any unit for `spectrum_features`, which ignores whatever is as small as an ADC's rounding."""
    return cube * (_TYPICAL_COUNTS / np.abs(cube).mean())


def spectrum_features(cube: np.ndarray, slope_hz_per_s: float, *, only_moving: bool) -> SpectrumFeatures | None:
    """Return the features of a (loop, channel, sample) cube in ADC counts, or None if it is too small.

    With `only_moving`, the mean over the loops is subtracted first, which removes static clutter.
    """
    samples = cube.shape[-1]
    if samples < _MIN_SAMPLES or (only_moving and len(cube) < _MIN_MOTION_LOOPS):
        return None
    chirps = (cube - cube.mean(axis=0) if only_moving else cube).reshape(-1, samples)
    spectra = np.fft.fft((chirps - chirps.mean(axis=1, keepdims=True)) * np.hanning(samples))
    # Adding `samples` puts a floor under the spectrum, somewhat above the ADC's quantisation noise.
    power = (np.abs(spectra[:, 1:]) ** 2).mean(axis=0)[:: 1 if slope_hz_per_s > 0 else -1] + samples
    noise = np.median(power)
    echoes = np.maximum(power - noise * (1 + _DETECTION_SIGMAS / np.sqrt(len(chirps))), 0)
    # The bins near zero and near half the sample rate are left out. The ADC's offsets lie at zero, and a wrong grouping
    # of words turns them into a tone at half the sample rate.
    bins = np.arange(1, samples)
    usable_echoes = echoes[
        (np.minimum(bins, samples - bins) > _MAIN_LOBE_BINS) & (np.abs(bins - samples / 2) > _MAIN_LOBE_BINS)
    ]

    def near_to_far_db(count: int) -> float:
        floor = _RATIO_FLOOR_FRACTION * noise
        return float(10 * np.log10((echoes[:count].sum() + floor) / (echoes[-count:].sum() + floor)))

    return SpectrumFeatures(
        has_echoes=bool(usable_echoes.max() > noise),
        sharpness_db=float(10 * np.log10((usable_echoes**2).sum() + 1)),
        mean_level_db=float(10 * np.log10(power).mean()),
        quarter_ratio_db=near_to_far_db(samples // 4),
        third_ratio_db=near_to_far_db(samples // 3),
        half_ratio_db=near_to_far_db(samples // 2 - 1),
    )
