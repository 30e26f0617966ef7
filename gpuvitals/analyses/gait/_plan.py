"""Everything about a micro-Doppler analysis that is fixed before a sample is read."""

import math
from dataclasses import dataclass

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import in_range
from gpuvitals.dsp._range_transform import Ranging, ranging

# These values are judgements that were made on simulated walks. They weigh the resolution in speed and time against
# the size of the spectrogram, and refuse only a recording that cannot show a walk at all.
SPEED_STEP_M_PER_S = 0.04
FOOT_M_PER_S = 5.5
"""A swinging foot reaches this speed at an ordinary pace, at about four times the speed of the body."""
_MAX_SPEED_M_PER_S = 8.0
"""The speed axis ends here, which leaves room for the feet of a fast walker."""
_MIN_UNAMBIGUOUS_M_PER_S = 1.0
"""If Doppler aliases below this speed, even the torso of an ordinary walker aliases."""
_HOP_S = 0.02
_WINDOW_S_PER_ROOT_M = 0.55
"""For a walker at 1 m/s, the window lasts this many seconds times the square root of the wavelength in metres.

A longer window resolves speeds better, until the limbs' acceleration smears them. The best length goes with the
square root of wavelength over acceleration, and the acceleration grows as the walking speed to the power of 1.5.
"""
_MIN_WINDOW_FRAMES = 12
_MIN_DURATION_S = 2.0


@dataclass(frozen=True, eq=False)
class DopplerPlan:
    ranging: Ranging
    is_signed: bool
    """This is False for one real CW channel, which cannot tell approaching from receding."""
    hz_per_m_per_s: float
    decimation: int
    """This many recorded frames make one analysed frame. It exceeds 1 only if all of a walker's Doppler is kept."""
    rate_hz: float
    frames: int
    window_frames: int
    hop_frames: int

    @property
    def limit_m_per_s(self) -> float:
        """The maximum unambiguous speed, above which Doppler aliases."""
        return self.decimation * self.rate_hz / (2 * self.hz_per_m_per_s)

    @property
    def speeds_m_per_s(self) -> np.ndarray:
        """The velocity axis of the spectrogram."""
        count = int(min(self.limit_m_per_s, _MAX_SPEED_M_PER_S) / SPEED_STEP_M_PER_S)
        return SPEED_STEP_M_PER_S * np.arange(-count * self.is_signed, count + 1)

    @property
    def window_s(self) -> float:
        return self.window_frames / self.rate_hz

    @property
    def hop_s(self) -> float:
        return self.hop_frames / self.rate_hz

    @property
    def resolution_m_per_s(self) -> float:
        return 1 / (self.window_s * self.hz_per_m_per_s)

    @property
    def time_s(self) -> np.ndarray:
        starts = np.arange(0, self.frames - self.window_frames + 1, self.hop_frames)
        return (starts + (self.window_frames - 1) / 2) / self.rate_hz


def doppler_plan(recording: Recording, window_s: float | None, walking_speed_m_per_s: float = 1.0) -> DopplerPlan:
    """Plan the analysis. Without `window_s`, the window suits a person who walks at `walking_speed_m_per_s`."""
    geometry, recorded_hz = ranging(recording.radar, recording._source.packing), recording.radar.frame_rate_hz
    if geometry.is_displacement:
        raise InputError(f"{recording.name} holds displacement, and a walk shows only in the echo itself.")
    hz_per_m_per_s = 1e3 / (2 * np.pi * geometry.mm_per_rad)
    if (limit := recorded_hz / (2 * hz_per_m_per_s)) < _MIN_UNAMBIGUOUS_M_PER_S:
        raise InputError(
            f"At {recorded_hz:g} frames a second and {geometry.carrier_hz / 1e9:.3g} GHz, Doppler aliases above "
            f"{limit:.2g} m/s, so {recording.name} cannot show a walk. Record {2 * hz_per_m_per_s * FOOT_M_PER_S:,.0f} "
            "frames a second or more."
            + (" Evenly spaced chirps can each be described as a frame." if recording.shape[1] > 1 else "")
        )
    if recording.duration_s < _MIN_DURATION_S:
        raise InputError(
            f"{recording.name} lasts {recording.duration_s:.3g} s, and a walk needs {_MIN_DURATION_S:g} s or more. "
            "Record for longer, or check the frame rate."
        )
    decimation = max(int(limit / (1.25 * _MAX_SPEED_M_PER_S)), 1)
    rate_hz = recorded_hz / decimation
    # In a longer window, lines would be narrower than the steps of the speed axis.
    longest_s = min(1 / (hz_per_m_per_s * SPEED_STEP_M_PER_S), 1.0)
    shortest_s = min(_MIN_WINDOW_FRAMES / rate_hz, longest_s)
    if window_s is None:
        best_s = _WINDOW_S_PER_ROOT_M * math.sqrt(2 / hz_per_m_per_s / np.clip(walking_speed_m_per_s, 0.35, 1.8) ** 1.5)
        window_s = float(np.clip(best_s, shortest_s, longest_s))
    window_s = in_range("For this radar, the window", window_s, shortest_s, longest_s, "s")
    is_signed = recording._is_complex or not isinstance(recording.radar, Cw)
    lengths = max(round(window_s * rate_hz), 8), max(round(_HOP_S * rate_hz), 1)
    return DopplerPlan(
        geometry, is_signed, hz_per_m_per_s, decimation, rate_hz, recording.shape[0] // decimation, *lengths
    )
