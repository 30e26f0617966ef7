"""The calibration of a radar's range offset or SFCW step response, from a recording of a reflector at a known range."""

from dataclasses import replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._peaks import parabolic_offset
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S, Fmcw, Sfcw, Uwb
from gpuvitals.core._recording import Frames, Recording
from gpuvitals.dsp._profiles import range_profiles
from gpuvitals.dsp._range_transform import ranging
from gpuvitals.dsp._sfcw import mean_of_measured, recorded_sweeps, steps_of
from gpuvitals.kernels._interface import Kernels

# These values are judgements. The sizes bound the memory and time of a calibration. The thresholds weigh a wrong
# calibration that goes unnoticed against a needless warning or refusal.
_MAX_BYTES, _MAX_FRAMES = 32 << 20, 2000
_PADDING = 8
_MIN_SNR = 10.0
"""The reflector's power must be this many times the noise floor, which is the lower quartile of the bins."""
_RIVAL_POWER_SHARE = 0.25
"""Another echo with more than this share of the reflector's power causes a warning."""
_NEARER_RIVAL_POWER_SHARE = 0.01
"""This lower share applies to an echo that is nearer to the stated range than the chosen echo is."""
_SECOND_ECHO_POWER_SHARE = 0.03
"""In an SFCW calibration, a second echo with more than this share of the reflector's power causes a warning."""
_DEAD_GAIN = 0.01
"""A step with no more than this share of the median gain is not used."""
_MIN_COHERENT_SHARE = 0.5
"""The mean sweep of a still reflector must hold more than this share of the sweeps' power."""


def range_offset(
    recording: Recording, empty: Recording | None, kernels: Kernels, range_m: float, limits_m: tuple[float, float]
) -> tuple[Fmcw | Uwb, list[str]]:
    """Return the radar with the offset that puts the strongest echo at `range_m` (Wang et al. 2014), and warnings.

    `limits_m` are ranges as they appear with no offset.
    """
    assert isinstance(recording.radar, Fmcw | Uwb)
    radar = replace(recording.radar, range_offset_m=0.0)
    profiles, bin_m = _profiles(replace(recording, radar=radar), kernels)
    if empty is not None:
        profiles = profiles - _profiles(replace(empty, radar=radar), kernels)[0].mean(axis=2, keepdims=True)
    power = np.maximum(np.mean(np.abs(profiles) ** 2, axis=(0, 2), dtype=float), 1e-300)
    peaks = _peaks_by_power(power)
    peaks = peaks[(bin_m[peaks] >= limits_m[0]) & (bin_m[peaks] <= limits_m[1])]
    if limits_m[0] > bin_m[-1]:
        raise InputError(f"{recording.name} reaches only {bin_m[-1]:.2f} m. Give the ranges in metres.")
    if len(peaks) == 0 or power[peaks[0]] < _MIN_SNR * np.quantile(power, 0.25):
        raise InputError(
            f"No echo stands out in {recording.name} from {max(limits_m[0], bin_m[0]):.2f} to "
            f"{min(limits_m[1], bin_m[-1]):.2f} m. Use a larger reflector, or change --min-range and --max-range."
        )
    peak, others = peaks[0], peaks[1:]
    # The logarithm of a pulse, or of a tapered line, is nearly a parabola.
    around = slice(peak - 1, peak + 2)
    apparent_m = np.interp(parabolic_offset(*np.log(power[around])), [-1, 0, 1], bin_m[around])

    is_nearer = np.abs(bin_m[others] - range_m) < abs(apparent_m - range_m)
    rivals = others[power[others] > np.where(is_nearer, _NEARER_RIVAL_POWER_SHARE, _RIVAL_POWER_SHARE) * power[peak]]
    warnings = [
        f"The echo at {apparent_m:.2f} m was taken for the reflector, but there is another at {bin_m[rival]:.2f} m, "
        f"{10 * np.log10(power[peak] / power[rival]):.0f} dB weaker. If that is the one, set --min-range and "
        "--max-range around it, or give --empty."
        for rival in rivals[:2]
    ]
    return replace(radar, range_offset_m=round(float(apparent_m - range_m), 4)), warnings


def step_response(recording: Recording, empty: Recording | None, range_m: float) -> tuple[Sfcw, list[str]]:
    """Return the radar with each step's gain and phase (Ren 2017, eq. 5-6), and warnings."""
    assert isinstance(recording.radar, Sfcw)
    radar = replace(recording.radar, step_gains=None, step_phases_rad=None)
    steps_of(radar, recording._source.packing)
    sweeps = _sweeps(recording)
    if empty is not None:
        sweeps = sweeps - mean_of_measured(_sweeps(empty), axis=0)
    mean = np.nan_to_num(mean_of_measured(sweeps, axis=0)).astype(complex)
    if not np.sum(np.abs(mean) ** 2) > _MIN_COHERENT_SHARE * np.nansum(
        mean_of_measured(np.abs(sweeps) ** 2, axis=0).real
    ):
        raise InputError(
            f"{recording.name} holds no steady echo: its sweeps differ more than they agree. "
            "Record a larger reflector that stands still."
        )
    band_starts_hz = radar.start_frequency_hz + np.array(radar.band_offsets_hz or [0])[:, None]
    frequency_hz = band_starts_hz + radar.step_hz * np.arange(mean.shape[1])
    response = mean * np.exp(4j * np.pi * frequency_hz * range_m / LIGHT_SPEED_M_PER_S)
    gains = np.abs(response) / np.median(np.abs(response[response != 0]))
    usable = gains > _DEAD_GAIN

    warnings = []
    if unused := np.count_nonzero(~usable):
        warnings.append(f"{unused:,} of the {gains.size:,} steps were not measured or are dead, and will not be used.")
    elif _has_second_echo(response):
        warnings.append(
            "There seem to be other echoes beside the reflector's, and they are now part of the calibration. "
            "Record the same room without the reflector, and give that as --empty."
        )
    gains, phases_rad = (np.round(values * usable, 5).tolist() for values in (gains, np.angle(response)))
    return replace(radar, step_gains=gains, step_phases_rad=phases_rad), warnings


def _has_second_echo(response: np.ndarray) -> bool:
    """Look for an echo more than five bins from the reflector. A jump between bands spreads its own echo less far."""
    steps = response.shape[1]
    power = np.mean(np.abs(np.fft.fft(response * np.hanning(steps + 2)[1:-1])) ** 2, axis=0)
    power = np.roll(power, -power.argmax())
    return bool((power[6:-5] > _SECOND_ECHO_POWER_SHARE * power[0]).any())


def _peaks_by_power(power: np.ndarray) -> np.ndarray:
    """Return the indices of the local maxima, the strongest first."""
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return peaks[np.argsort(-power[peaks])]


def _first_frames(recording: Recording, max_frames: int) -> Frames:
    count = min(recording.shape[0], max_frames, max(_MAX_BYTES // recording._frame_bytes, 1))
    words, valid = recording._source.read(0, count)
    if not valid.any():
        raise InputError(f"The first {count:,} frames of {recording.name} are all lost or empty. Record it again.")
    return Frames(words[valid], valid[valid])


def _sweeps(recording: Recording) -> np.ndarray:
    return recorded_sweeps(_first_frames(recording, _MAX_FRAMES), recording._source.packing)


def _profiles(recording: Recording, kernels: Kernels) -> tuple[np.ndarray, np.ndarray]:
    """Return the range profiles as (channel, bin, frame), scaled to one chirp, and each bin's range."""
    geometry = ranging(recording.radar, recording._source.packing, _PADDING)
    words, valid = _first_frames(recording, max(_MAX_BYTES // (16 * _PADDING * geometry.packing.i.size), 1))
    count = min(len(valid), _MAX_FRAMES)
    profiles, _ = range_profiles(
        geometry, kernels, lambda a, b: Frames(words[a:b], valid[a:b]), range(count), count, 1, recording._frame_bytes
    )
    return kernels.fetch(profiles).reshape(recording.shape[2], -1, count) / recording.shape[1], geometry.range_m
