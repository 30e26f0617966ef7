"""The check that a TI configuration fits a capture, and the search for a setting that would fit if it does not.

A capture has no frame markers, so there are only two clues. One is its size. The other is the autocorrelation of its
samples, because the echo of a room repeats from loop to loop.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import counted
from gpuvitals.io.ti._stream import PACKET_BYTES
from gpuvitals.io.ti.config._commands import TiConfig

# Each setting that scales a frame has its noun for messages and the values that are tried. TI's frameCfg allows 1 to
# 255 loops. The other values are a judgement: they cover usual configurations, and more would add chance matches.
_SETTINGS = {
    "loops": ("loop", range(1, 256)),
    "receivers": ("receiver", (1, 2, 4)),
    "chirps_per_loop": ("chirp", (1, 2, 3)),
    "samples": ("sample", range(16, 2049)),
}
_LAYOUT_CHANGES = {
    ("is_complex", False): "real samples",
    ("is_complex", True): "complex samples",
    ("lanes", 2): "two lanes",
    ("lanes", 4): "four lanes",
}

# The thresholds below are judgements. They are strict, because a false alarm refuses a good capture, and the price is
# that a mismatch in a noisy capture can be missed.

# A normalised autocorrelation above this value shows that the samples repeat at that lag.
_CLEAR_CORRELATION = 0.6
# A lag is ruled out if it scores below this fraction of the configured lag's score.
_RULED_OUT_FRACTION = 0.8
# A lag is preferred to the configured one if it scores this many times higher.
_PREFERRED_RATIO = 2
# Lags that reach this fraction of the best score count as equally good.
_TIE_FRACTION = 0.9
# The autocorrelation is used only if there are this many samples and this many loops.
_MIN_CORRELATED_SAMPLES = 1024
_MIN_CORRELATED_LOOPS = 8
# A linear predictor of this order follows up to as many complex echoes. It is fitted to the first chirps, and a new
# chirp shows as a squared error of this many times the median.
_PREDICTION_ORDER = 8
_PREDICTION_CHIRPS = 64
_CHIRP_START_ERROR_RATIO = 5
_SHORTEST_BREATH_S = 1.0

_Change = tuple[str, int]
"""The name of a field of TiConfig, and a new value for it."""


def checked_frame_count(
    name: str, size_bytes: int, config: TiConfig, leading_samples: np.ndarray
) -> tuple[int, list[str]]:
    """Return the number of whole frames, and warnings. Raise InputError if the configuration does not fit."""
    # The last packet may be padded to full size.
    if config.frames and size_bytes == -(-config.frames * config.frame_bytes // PACKET_BYTES) * PACKET_BYTES:
        size_bytes = config.frames * config.frame_bytes
    frames, partial_frame_bytes = divmod(size_bytes, config.frame_bytes)
    autocorrelation = _Autocorrelation(leading_samples, config.loop_samples)

    def refusal(advice: str) -> InputError:
        stated = counted(config.frames, "frame") if config.frames and frames else "frames"
        return InputError(
            f"{name} holds {size_bytes:,} bytes, but {config.name} describes {stated} of "
            f"{config.frame_bytes:,} bytes ({_describe_frame(config)}). {advice}"
        )

    if config.frames and (frames, partial_frame_bytes) != (config.frames, 0):
        exact = [
            c
            for c in _changes_for_size(config, size_bytes / config.frames)
            if autocorrelation.allows(_loop_lag(config, c))
        ]
        if exact:
            cut = " If it was cut short instead, set the number of frames to 0." if 0 < frames < config.frames else ""
            raise refusal(
                f"With {_describe_changes(exact)} it would hold exactly {counted(config.frames, 'frame')}.{cut}"
            )
    if lag := autocorrelation.better_lag(_candidate_lags(config), size_bytes // config.sample_bytes):
        changes = [c for c in _changes_for_size(config, config.loops * lag * config.sample_bytes) if c[0] != "loops"]
        raise refusal(
            f"Its echoes repeat every {lag:,} samples, not every {config.loop_samples:,}. "
            f"With {_describe_changes(changes)} they would fit. Use the configuration that it was recorded with."
        )
    if frames != config.frames and (samples := _shorter_chirp_samples(leading_samples, config, autocorrelation)):
        raise refusal(
            f"Its chirps begin anew every {samples:,} samples. "
            f"With {samples:,} samples they would fit. Use the configuration that it was recorded with."
        )

    loops, partial_loop_bytes = divmod(size_bytes, config.loop_bytes)
    if frames == 0:
        if partial_loop_bytes == 0:
            chirps = counted(loops * config.chirps_per_loop, "chirp")
            in_one = f" With {loops} loops it would hold one." if 1 < loops < 256 else ""
            raise refusal(f"It has {chirps}. With 1 loop it would hold exactly {counted(loops, 'frame')}.{in_one}")
        raise refusal("That is less than one frame: the file was cut short, or the settings are another capture's.")
    if 0 < config.frames < frames:
        raise refusal(
            f"That is room for {frames:,}. Use the configuration that it was recorded with; "
            "if only the count is wrong, set the number of frames to 0."
        )

    warnings = []
    if frames < config.frames:
        warnings.append(f"{name} was cut short: it holds {frames:,} of the {config.frames:,} frames in {config.name}.")
    if partial_frame_bytes:
        warnings.append(f"{name} ends in a partial frame, whose {counted(partial_frame_bytes, 'byte')} were dropped.")
        # A recorder that is stopped ends at the end of a packet, and only by chance at the end of a loop.
        if not config.frames and partial_loop_bytes == 0 and size_bytes % PACKET_BYTES:
            fitting = min((n for n in range(1, 256) if loops % n == 0), key=lambda n: abs(n - config.loops))
            warnings[-1] += (
                f" If it was not cut, {config.name} is wrong and so are all rates: with {counted(fitting, 'loop')} "
                f"instead of {config.loops} it would hold exactly {counted(loops // fitting, 'frame')}."
            )
    return frames, warnings


class _Autocorrelation:
    """The normalised autocorrelation of the sample stream, which peaks at the true length of a loop.

    Lags are in samples. The stated lag is the length of a loop according to the configuration.
    """

    def __init__(self, leading_samples: np.ndarray, stated_lag: int) -> None:
        self._stated_lag = stated_lag
        self._longest_lag = len(leading_samples) // 2
        self._correlation = np.zeros(0)
        min_samples = max(_MIN_CORRELATED_SAMPLES, _MIN_CORRELATED_LOOPS * stated_lag)
        if len(leading_samples) >= min_samples and (leading_samples != leading_samples[0]).any():
            spectrum = np.fft.fft(
                leading_samples - leading_samples.mean(), 1 << (2 * len(leading_samples) - 1).bit_length()
            )
            sums = np.abs(np.fft.ifft(np.abs(spectrum) ** 2)[: self._longest_lag])
            means = sums / (len(leading_samples) - np.arange(self._longest_lag))
            self._correlation = means / means[0]

    def allows(self, lag: int) -> bool:
        """Return False if the stated lag explains the samples clearly better than this one does."""
        stated, other = self._scores(np.array([self._stated_lag, lag]))
        return not (stated > _CLEAR_CORRELATION and other < _RULED_OUT_FRACTION * stated)

    def confirms(self, lag: int) -> bool:
        return bool(self._scores(np.array([lag]))[0] > _CLEAR_CORRELATION) and self.allows(lag)

    def better_lag(self, lags: np.ndarray, total_samples: int) -> int | None:
        """Return the best of these lags if the samples clearly repeat at it and not at the stated lag."""
        stated, scores = self._scores(np.array([self._stated_lag]))[0], np.nan_to_num(self._scores(lags))
        if not scores.max() > max(_PREFERRED_RATIO * stated, _CLEAR_CORRELATION):
            return None
        good = lags[scores > max(_PREFERRED_RATIO * stated, _TIE_FRACTION * scores.max())]
        return int(max(good, key=lambda lag: (total_samples % lag == 0, self._correlation[lag])))

    def _scores(self, lags: np.ndarray) -> np.ndarray:
        """Return the lower of the correlations at each lag and at a multiple of it, or NaN if data are too few."""
        # Neighbouring samples and receivers correlate too, but only a true period lasts over several loops.
        distant = lags * np.maximum(2, -(-2 * self._stated_lag // lags))
        known = distant < len(self._correlation)
        scores = np.full(len(lags), np.nan)
        scores[known] = np.minimum(self._correlation[lags[known]], self._correlation[distant[known]])
        return scores


def _shorter_chirp_samples(
    leading_samples: np.ndarray, config: TiConfig, autocorrelation: _Autocorrelation
) -> int | None:
    """Return the true length of a chirp if the stated length is a multiple of it, and otherwise None.

    The autocorrelation cannot tell the two apart, but linear prediction can. Within a chirp each sample follows from
    those before it, whereas the first sample of the next chirp does not.
    """
    lengths = [config.samples // n for n in (8, 4, 3, 2) if config.samples % n == 0 and config.samples >= 16 * n]
    lengths = [length for length in lengths if autocorrelation.confirms(length * config.channels)]
    if not lengths or config.lanes == 4:
        return None
    stream = leading_samples[: min(len(leading_samples) // config.samples, _PREDICTION_CHIRPS) * config.samples]
    windows = np.lib.stride_tricks.sliding_window_view(stream, _PREDICTION_ORDER + 1)
    weights = np.linalg.lstsq(windows[:, :-1], windows[:, -1])[0]
    errors = np.pad(np.abs(windows[:, -1] - windows[:, :-1] @ weights) ** 2, (_PREDICTION_ORDER, 0))
    by_position = errors.reshape(-1, config.samples).mean(axis=0)
    is_unpredictable = by_position > _CHIRP_START_ERROR_RATIO * np.median(by_position) + 1
    return next((length for length in lengths if is_unpredictable[::length].all()), None)


def _changes_for_size(config: TiConfig, wanted_frame_bytes: float) -> Iterator[_Change]:
    """Yield each change of a single setting that gives frames of this size."""
    for setting, values in _size_settings(config):
        value = wanted_frame_bytes / (config.frame_bytes // getattr(config, setting))
        if value == int(value) and int(value) in values:
            yield setting, int(value)
    yield from (change for change in _LAYOUT_CHANGES if _changed(config, change).frame_bytes == wanted_frame_bytes)


def _size_settings(config: TiConfig) -> list[tuple[str, Sequence[int]]]:
    """Return the settings to which the size of a frame is proportional, each with its likely values."""
    return [(key, values) for key, (_, values) in _SETTINGS.items() if key != "receivers" or config.lanes == 2]


def _changed(config: TiConfig, change: _Change) -> TiConfig:
    return replace(config, **{change[0]: change[1]})  # type: ignore[arg-type]


def _loop_lag(config: TiConfig, change: _Change) -> int:
    return _changed(config, change).loop_bytes // config.sample_bytes


def _candidate_lags(config: TiConfig) -> np.ndarray:
    """Return the lengths of a loop, in samples, that a change of a single setting could give."""
    lags = [
        config.loop_samples // getattr(config, setting) * np.array(values)
        for setting, values in _size_settings(config)
        if setting != "loops"
    ]
    every = np.concatenate(lags)
    # The echo of a chest also comes back to itself, with each breath.
    frames = every / (config.loop_samples * config.loops)
    return every[(frames < _SHORTEST_BREATH_S * config.radar.frame_rate_hz) | (every <= 4 * config.loop_samples)]


def _describe_changes(changes: list[_Change]) -> str:
    return " or ".join(
        _LAYOUT_CHANGES.get((setting, value))
        or counted(value, _SETTINGS[setting][0]) + (" per loop" if setting == "chirps_per_loop" else "")
        for setting, value in changes
    )


def _describe_frame(config: TiConfig) -> str:
    order = ["loops", *["chirps_per_loop"] * (config.chirps_per_loop > 1), "receivers", "samples"]
    return " x ".join(counted(getattr(config, setting), _SETTINGS[setting][0]) for setting in order)
