"""The simulated radars, and the samples that each measures of a room's point reflectors."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S, Cw, Fmcw, Radar, Sfcw, Uwb
from gpuvitals.simulate._body import Body, Series
from gpuvitals.simulate._room import Echo, echoes, motions_mm, random_for
from gpuvitals.simulate._scene import Scene

Samples = NDArray[np.complex64]

# The radars' settings, here and in `radar_for`, are judgements: plausible for each kind, with range bins of 6 to 8 cm.
RAMP_START_HZ = 60e9
ADC_START_S = 6e-6
SAMPLED_S = 32e-6
_SLOPE_HZ_PER_S = 60e12
_PULSE_SIGMA_M = 0.05

# These are the IWR6843ISK's transmitters in the order of use. Each has its bit mask in a .cfg, and its (sideways,
# upward) position in half wavelengths.
TRANSMITTERS = ((1, (0, 0)), (4, (4, 0)), (2, (2, 1)))

_STEPPED_BAND_HZ = 2e9
"""This is the bandwidth of the SFCW radar of Ren 2017, section 4.2.1."""
_PEAK_COUNTS = 4096
"""A judgement: large enough that rounding to whole ADC counts matters little, and far from the limit of int16."""
_BLOCK_SAMPLES = 1 << 18
"""A judgement that keeps a block at a few megabytes."""
_USABLE_SPAN_FRACTION = 0.9
"""A judgement that leaves room behind the farthest chest for the rest of the body."""


def radar_for(scene: Scene, kind: str) -> Radar:
    antennas = tuple((x + rx, z) for _, (x, z) in TRANSMITTERS[: scene.transmitters] for rx in range(scene.receivers))
    if kind == "sfcw":
        step_hz = _STEPPED_BAND_HZ / scene.samples
        # At 3 GHz the array is wide enough for the origin of angles to matter, so the origin is put at its centre.
        centred = tuple((x - max(antennas)[0] / 2, z) for x, z in antennas)
        return Sfcw(frame_rate_hz=scene.frame_rate_hz, antennas=centred, start_frequency_hz=2e9, step_hz=step_hz)
    if scene.measured_steps < 1 or scene.same_steps:
        raise InputError("Only a stepped radar can leave steps out. Use the kind sfcw, or measure all steps.")
    if kind == "fmcw":
        return Fmcw(
            frame_rate_hz=scene.frame_rate_hz,
            antennas=antennas,
            start_frequency_hz=RAMP_START_HZ + _SLOPE_HZ_PER_S * ADC_START_S,
            slope_hz_per_s=_SLOPE_HZ_PER_S,
            # A .cfg holds whole kilosamples per second.
            sample_rate_hz=round(scene.samples / SAMPLED_S, -3),
        )
    if kind == "uwb":
        return Uwb(
            frame_rate_hz=scene.frame_rate_hz, antennas=antennas, carrier_hz=7.3e9, bin_length_m=0.06, first_range_m=0.0
        )
    if kind == "cw":
        if scene.loops > 1:
            raise InputError("A CW radar has no chirps to repeat. Use loops=1, or another kind.")
        return Cw(frame_rate_hz=scene.frame_rate_hz, antennas=antennas, carrier_hz=24e9)
    raise InputError(f"kind must be fmcw, sfcw, cw or uwb, not {kind!r}.")


def check_reach(scene: Scene, radar: Radar) -> None:
    """Raise InputError if a person or a machine is ever beyond the radar's range, or a person drifts into the radar."""
    reach_m = farthest_m(scene, radar)
    for subject, person in enumerate(scene.people):
        last_m = person.range_m + person.drift_m_per_s * scene.duration_s
        if last_m <= 0:
            raise InputError(f"Person {subject} drifts into the radar. Lower drift_m_per_s or start farther away.")
        if (away_m := max(person.range_m, last_m)) > reach_m:
            raise InputError(
                f"Person {subject} gets {away_m:g} m away, but {scene.samples} samples reach only {reach_m:.2f} m. "
                "Use more samples, or bring the person nearer."
            )
    for number, machine in enumerate(scene.machines):
        if machine.range_m > reach_m:
            raise InputError(
                f"Machine {number} is {machine.range_m:g} m away, but {scene.samples} samples reach only "
                f"{reach_m:.2f} m. Use more samples, or bring the machine nearer."
            )


def cube_shape(scene: Scene, radar: Radar) -> tuple[int, int, int, int]:
    """Return the size of the recording as (frame, loop, channel, sample)."""
    samples = 1 if isinstance(radar, Cw) else scene.samples
    return scene._frames, scene.loops, scene.transmitters * scene.receivers, samples


class AdcScale(NamedTuple):
    """The noise's standard deviation and the largest expected sample, in units of one chest's echo."""

    noise_sigma: float
    peak: float

    @property
    def counts_per_echo(self) -> float:
        """The amplitude of one chest's echo in ADC counts."""
        return _PEAK_COUNTS / self.peak


def adc_scale(scene: Scene, radar: Radar) -> AdcScale:
    # The range FFT gains a factor of `samples` over the noise.
    gain = scene.samples if isinstance(radar, Fmcw | Sfcw) else 1
    noise_sigma = np.sqrt(gain / 2 * 10 ** (-scene.snr_db / 10))
    return AdcScale(noise_sigma, sum(np.abs(echo.amplitude).sum() for echo in echoes(scene)) + 6 * noise_sigma)


def steering_vectors(scene: Scene, radar: Radar, angle_deg: Series | float) -> Samples:
    """Return each channel's phasor for one angle, or for one in each frame, as (frame, loop, channel, sample)."""
    sideways = np.array(radar.antennas)[:, :1] * _relative_wavenumber(radar, scene.samples)
    sine = np.sin(np.radians(angle_deg)).reshape(-1, 1, 1, 1)
    return np.exp(1j * np.pi * sideways * sine).astype(np.complex64)


def blocks(scene: Scene, radar: Radar, bodies: Sequence[Body]) -> Iterator[Samples]:
    """Yield the samples in ADC counts as (frame, loop, channel, sample), a few frames at a time."""
    frames, loops, channels, samples = cube_shape(scene, radar)
    room, scale = echoes(scene), adc_scale(scene, radar)

    def measure(echo: Echo, parts_mm: Sequence[Series]) -> Samples:
        profile = np.zeros((1, samples), np.complex64)
        for amplitude, range_m in zip(echo.amplitude, echo.ranges_m(parts_mm), strict=True):
            profile = profile + np.complex64(scale.counts_per_echo * amplitude) * point_echo(scene, radar, range_m)
        return profile[:, None, None, :] * steering_vectors(scene, radar, echo.angle_deg)

    static = sum(measure(echo, ()) for echo in room if echo.mover is None)
    random = random_for(scene, "noise")
    step_random = random_for(scene, "steps")
    fixed_draw = step_random.random((1, samples))
    block_frames = max(1, _BLOCK_SAMPLES // (loops * channels * samples))
    for first in range(0, frames, block_frames):
        time_s = np.arange(first, min(first + block_frames, frames)) / scene.frame_rate_hz
        noise = random.standard_normal((len(time_s), loops, channels, 2 * samples), np.float32)
        noise *= np.float32(scale.counts_per_echo * scale.noise_sigma)
        block = noise.view(np.complex64)
        block += static
        parts_mm = motions_mm(scene, bodies, time_s)
        for echo in room:
            if echo.mover is not None:
                block += measure(echo, parts_mm)
        if scene.measured_steps < 1:
            draw = fixed_draw if scene.same_steps else step_random.random((len(block), samples))
            left_out = draw.argsort(axis=1) >= round(scene.measured_steps * samples)
            np.copyto(block, np.nan, where=left_out[:, None, None])
        yield block


def _relative_wavenumber(radar: Radar, samples: int) -> Series | float:
    """Return each sample's phase change for a longer path, as a signed multiple of that at the centre frequency."""
    if isinstance(radar, Sfcw):
        return -(radar.start_frequency_hz + radar.step_hz * np.arange(samples)) / radar._centre_frequency_hz(samples)
    return -1 if isinstance(radar, Uwb) else 1


def farthest_m(scene: Scene, radar: Radar) -> float:
    if isinstance(radar, Fmcw | Sfcw):
        return _USABLE_SPAN_FRACTION * radar._span_m
    if isinstance(radar, Uwb):
        return radar.first_range_m + radar.bin_length_m * (scene.samples - 1)
    return np.inf


def point_echo(scene: Scene, radar: Radar, range_m: Series) -> Samples:
    """Return the echo of a reflector of amplitude 1 as (frame, sample), given its range in each frame."""
    range_m = range_m[:, None]
    sample = np.arange(scene.samples, dtype=np.float32)
    if isinstance(radar, Fmcw | Sfcw):
        beat = (range_m / radar._span_m).astype(np.float32) * sample
        tone = _phasor(_carrier_cycles(range_m, radar.start_frequency_hz) + beat)
        # An FMCW radar's anti-alias filter removes echoes from beyond the span. An SFCW radar has no such filter.
        return tone * (range_m < radar._span_m) if isinstance(radar, Fmcw) else tone.conj()
    assert isinstance(radar, Uwb | Cw)
    carrier = _phasor(_carrier_cycles(range_m, radar.carrier_hz))
    if isinstance(radar, Cw):
        return carrier
    distance_m = (range_m - radar.first_range_m).astype(np.float32) - radar.bin_length_m * sample
    # The exponent is limited because the pulse's far tails would be subnormal numbers, which are slow.
    return carrier.conj() * np.exp(np.maximum(-0.5 * (distance_m / _PULSE_SIGMA_M) ** 2, -40))


def _carrier_cycles(range_m: Series, frequency_hz: float) -> NDArray[np.float32]:
    # Whole cycles are removed first, because float32 could not resolve a heartbeat on top of thousands of them.
    return (2 * range_m * frequency_hz / LIGHT_SPEED_M_PER_S % 1).astype(np.float32)


def _phasor(cycles: NDArray[np.float32]) -> Samples:
    # NumPy vectorises float32 sine and cosine, but not the complex exponential.
    angle = np.float32(2 * np.pi) * cycles
    phasor = np.empty(angle.shape, np.complex64)
    phasor.real, phasor.imag = np.cos(angle), np.sin(angle)
    return phasor
