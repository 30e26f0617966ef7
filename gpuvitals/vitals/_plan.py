"""The plan holds everything about an analysis that is fixed before a sample is read.

Windows, filters and margins are laid on the recording's own time axis, so no result depends on how it is cut up.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Radar
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import PRESETS, SHORTEST_WINDOW_S, Settings
from gpuvitals.dsp._bands import MAX_RATE_SHARE, Band, design_band
from gpuvitals.dsp._profiles import MAX_FRAME_RATE_HZ, frame_group
from gpuvitals.dsp._range_transform import Ranging, ranging
from gpuvitals.dsp._tapers import with_taper
from gpuvitals.kernels._interface import RangeFft

_HIGHEST_CARDIAC_RATE_HZ = 750.0
"""With `--cardiac`, frames are summed only above this rate. Over 360 a second remain, for heart sounds up to 150 Hz."""
LOWEST_SOUNDS_RATE_HZ = 70.0
"""Heart sounds begin at 20 Hz, and this frame rate keeps them up to about 30 Hz."""
_MAP_COLUMNS = 2000
"""A range-time map has at most this many columns, which is more than a report can show."""
_MIN_MARGIN_S = 13.0
"""This covers the default method's tiles, which can reach 12.5 s beyond a window."""
MAX_INTERPOLATED_S = 1.0
"""Lost frames are interpolated over this long at most. It is a judgement: a quarter of a breath, and about one beat."""
MIN_BAND_SAMPLES = 8
"""A window must hold this many samples of a decimated band, or no estimator can work on it."""


@dataclass(frozen=True, eq=False)
class Plan:
    settings: Settings
    radar: Radar
    ranging: Ranging
    searched: np.ndarray
    """bool (bin,): True for the bins within the range limits."""
    group: int
    """This many recorded frames are summed into one frame of the analysis. All other counts are of the latter."""
    frames: int
    window_frames: int
    breathing: Band
    heart: Band | None
    """This is None where the frames are too slow for any pulse."""
    warnings: tuple[str, ...]

    @functools.cached_property
    def frame_rate_hz(self) -> float:
        return self.radar.frame_rate_hz / self.group

    @property
    def bins(self) -> int:
        return len(self.ranging.range_m)

    @property
    def channels(self) -> int:
        return len(self.ranging.packing.i)

    @property
    def bands(self) -> tuple[Band, ...]:
        return (self.breathing,) if self.heart is None else (self.breathing, self.heart)

    @functools.cached_property
    def hop_frames(self) -> float:
        return max(self.settings.hop_s * self.frame_rate_hz, 1.0)

    @property
    def hop_s(self) -> float:
        return self.hop_frames / self.frame_rate_hz

    @property
    def window_s(self) -> float:
        return self.window_frames / self.frame_rate_hz

    @functools.cached_property
    def windows(self) -> int:
        return math.ceil((self.frames - self.window_frames + 0.5) / self.hop_frames)

    @functools.cached_property
    def margin_frames(self) -> int:
        """A window's evidence depends on the frames up to this far outside it."""
        reach = max(math.ceil(_MIN_MARGIN_S * self.frame_rate_hz), *(band.filter.reach for band in self.bands))
        return reach + math.ceil(MAX_INTERPOLATED_S * self.frame_rate_hz) + 2

    @property
    def map_stride(self) -> int:
        """Range-time maps keep every so many windows, so that their size is bounded."""
        return math.ceil(self.windows / _MAP_COLUMNS)

    def starts(self, windows: np.ndarray) -> np.ndarray:
        """Return the first frame of each of these windows."""
        return np.floor(windows * self.hop_frames + 0.5).astype(np.int64)

    def owned_from(self, windows: np.ndarray) -> np.ndarray:
        """Return the first frame that each window owns.

        Windows overlap, but a waveform needs one value for each frame. So a frame is *owned* by the window whose centre
        is nearest, and takes its value from the cell that this window chose.
        """
        inner = (self.starts(windows - 1) + self.starts(windows) + self.window_frames) // 2
        return np.where(windows <= 0, 0, np.where(windows >= self.windows, self.frames, inner))

    def owned_to(self, windows: np.ndarray) -> np.ndarray:
        """Return the frame after the last one that each window owns."""
        return self.owned_from(windows + 1)

    @functools.cached_property
    def owned_counts(self) -> np.ndarray:
        """(window,): the number of frames that each window owns."""
        return np.diff(self.owned_from(np.arange(self.windows + 1)))

    def tile_origins(self, windows: np.ndarray) -> np.ndarray:
        """Return the frame from which each window's tiles are counted. In a recording, all windows share one grid."""
        return np.zeros_like(windows)

    def window_time_s(self) -> np.ndarray:
        """Return the centre of every window."""
        return (self.starts(np.arange(self.windows)) + self.window_frames / 2) / self.frame_rate_hz

    def time_s(self, frames: np.ndarray) -> np.ndarray:
        """Return the time of these frames, which for a sum of recorded frames is their middle."""
        return (frames * self.group + (self.group - 1) / 2) / self.radar.frame_rate_hz


def make_plan(recording: Recording, settings: Settings) -> Plan:
    if recording._is_crop and recording.duration_s < SHORTEST_WINDOW_S:
        raise InputError(
            f"The chosen part of {recording.name} lasts {recording.duration_s:.3g} s, "
            f"and a rate needs {SHORTEST_WINDOW_S:g} s or more."
        )
    return _plan(recording.name, recording.radar, recording._source.packing, recording.shape[0], settings)


def endless_plan(name: str, radar: Radar, packing: Packing, settings: Settings) -> Plan:
    """Make a plan for a radar that is still recording."""
    return _plan(name, radar, packing, 1 << 50, settings)


def _plan(name: str, radar: Radar, packing: Packing, recorded_frames: int, settings: Settings) -> Plan:
    duration_s = recorded_frames / radar.frame_rate_hz
    group = frame_group(radar.frame_rate_hz, _HIGHEST_CARDIAC_RATE_HZ if settings.cardiac else MAX_FRAME_RATE_HZ)
    frames, rate_hz = recorded_frames // group, radar.frame_rate_hz / group
    window_frames, warnings = round(settings.window_s * rate_hz), []
    if frames < window_frames:
        if duration_s < SHORTEST_WINDOW_S:
            raise InputError(
                f"{name} lasts {duration_s:.3g} s ({recorded_frames:,} frames at "
                f"{radar.frame_rate_hz:g} a second), and a rate needs {SHORTEST_WINDOW_S:g} s or more. "
                "Record for longer, or check the frame rate and the order of axes in the radar's description."
            )
        window_frames = frames
        warnings.append(
            f"The recording lasts {duration_s:.1f} s, less than the {settings.window_s:g} s window, "
            "so it is one window and its rates are rough."
        )

    highest_per_min = 60 * MAX_RATE_SHARE * rate_hz
    bands: list[Band | None] = []
    for vital, (low, high) in zip(("breathing", "heart"), settings.bands, strict=True):
        usable = highest_per_min >= min(high, 2 * low)
        band = design_band((low, high), rate_hz) if usable else None
        bands.append(band if band and window_frames // band.filter.step >= MIN_BAND_SAMPLES else None)
        if not usable:
            warnings.append(f"{rate_hz:g} frames a second are too few for a {vital} rate.")
        elif bands[-1] is None:
            warnings.append(f"A window of {window_frames / rate_hz:g} s is too short for this {vital} band.")
        elif highest_per_min < high:
            warnings.append(f"At {rate_hz:g} frames a second, {vital} rates end at {highest_per_min:.0f} a minute.")
    breathing, heart = bands
    if breathing is None:
        raise InputError(f"{name}: {' '.join(warnings)} Check the frame rate, the window and the band.")
    if settings.cardiac and rate_hz < LOWEST_SOUNDS_RATE_HZ:
        warnings.append(f"Heart sounds need {LOWEST_SOUNDS_RATE_HZ:g} frames a second or more, and are left empty.")
    geometry = with_taper(ranging(radar, packing, settings.padding), settings.taper)
    if not isinstance(geometry.transform, RangeFft) and settings.taper != PRESETS[settings.preset].taper:
        warnings.append("This radar needs no range FFT, so the taper has no effect.")
    if geometry.is_displacement and settings.demodulation == "amplitude":
        raise InputError(f"{name} holds displacement, which has no amplitude to demodulate. Choose arctangent.")
    searched = _searched(name, geometry.range_m, settings)
    if np.isnan(geometry.range_m).all() and settings.max_range_m is not None:
        warnings.append("This radar measures no range, so the range limit has no effect.")
    return Plan(settings, radar, geometry, searched, group, frames, window_frames, breathing, heart, tuple(warnings))


def _searched(name: str, range_m: np.ndarray, settings: Settings) -> np.ndarray:
    farthest_m = math.inf if settings.max_range_m is None else settings.max_range_m
    searched = ~((range_m < settings.min_range_m) | (range_m > farthest_m))
    if not searched.any():
        raise InputError(
            f"The bins of {name} lie from {range_m[0]:.2f} to {range_m[-1]:.2f} m, and none is within the limits of "
            f"{settings.min_range_m:g} to {farthest_m:g} m. Check the radar's units, or change the limits."
        )
    return searched
