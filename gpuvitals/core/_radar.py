"""Descriptions of the kinds of radar. They say how a sample relates to range and phase, not where it is stored."""

import math
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from gpuvitals.core._errors import InputError

LIGHT_SPEED_M_PER_S = 299_792_458.0

# These limits are judgements: wide enough for any radar, yet they catch GHz or MHz/µs given in place of Hz and Hz/s.
_LIMITS = {
    "frame_rate_hz": (0.5, 1e6),
    "carrier_hz": (1e8, 2e12),
    "start_frequency_hz": (1e8, 2e12),
    "slope_hz_per_s": (1e8, 1e17),
    "sample_rate_hz": (1e3, 1e11),
    "step_hz": (1e3, 1e10),
    "bin_length_m": (1e-5, 10.0),
    "first_range_m": (-10.0, 1e3),
    "range_offset_m": (-1e3, 1e3),
}
_UNIT_EXAMPLES = {
    "carrier": ": 60 GHz is 60e9",
    "start": ": 60 GHz is 60e9",
    "slope": ": 60 MHz/µs is 60e12",
    "step": ": 20 MHz is 20e6",
    "sample": ": 2000 ksps is 2e6",
}


def _is_number(value: Any) -> bool:
    return not isinstance(value, bool | str) and hasattr(value, "__float__") and math.isfinite(value)


def _as_float_tuples(values: Any, depth: int, advice: str) -> Any:
    """Convert lists nested `depth` deep into tuples of floats.

    Raise InputError with `advice` if a list is empty, or if the lists of one level differ in length.
    """
    if depth == 0 and _is_number(values):
        return float(values)
    if depth == 0 or isinstance(values, str | dict) or not hasattr(values, "__len__") or len(values) == 0:
        raise InputError(advice)
    rows = tuple(_as_float_tuples(value, depth - 1, advice) for value in values)
    if depth > 1 and len(set(map(len, rows))) > 1:
        raise InputError(advice)
    return rows


@dataclass(frozen=True, kw_only=True)
class _RadarBase:
    """The fields and checks that all kinds of radar share. Each subclass documents the fields for its users."""

    kind: ClassVar[str]

    frame_rate_hz: float
    antennas: tuple[tuple[float, float], ...] | None = None
    transmitters: tuple[tuple[float, float], ...] | None = None

    def __post_init__(self) -> None:
        for key, (lowest, highest) in _LIMITS.items():
            if not hasattr(self, key):
                continue
            value = getattr(self, key)
            if not _is_number(value):
                raise InputError(f"{key} must be a number, not {value!r}.")
            if not lowest <= (abs(value) if key == "slope_hz_per_s" else value) <= highest:
                raise InputError(
                    f"{key} = {value:g} is outside {lowest:g} to {highest:g}. "
                    f"Give it in the unit that its name ends with{_UNIT_EXAMPLES.get(key.split('_')[0], '')}."
                )
            object.__setattr__(self, key, float(value))
        for key in ("antennas", "transmitters"):
            advice = f"{key} must list one [sideways, upward] pair of numbers per channel."
            if getattr(self, key) is not None and len(self._convert_to_tuples(key, 2, advice)[0]) != 2:
                raise InputError(advice)
        if self.transmitters is not None and len(self.transmitters) != len(self.antennas or ()):
            raise InputError("transmitters needs antennas beside it, and both need one position per channel.")

    def _convert_to_tuples(self, key: str, depth: int, advice: str) -> Any:
        object.__setattr__(self, key, _as_float_tuples(getattr(self, key), depth, advice))
        return getattr(self, key)

    def _describe(self) -> dict[str, Any]:
        """Return the keys of this radar's radar.toml, without those that are at their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {"kind": self.kind} | {field.name: value for field, value in values if value != field.default}


@dataclass(frozen=True, kw_only=True)
class Fmcw(_RadarBase):
    """A frequency-modulated continuous-wave radar, whose samples are the real or complex beat signal of a chirp.

    `Recording.radar` gives it, and its attributes are the keys of radar.toml.

    Attributes
    ----------
    kind : str
        Always "fmcw".
    frame_rate_hz : float
        The rate of frames, in hertz.
    start_frequency_hz : float
        The transmitted frequency at the first sample, in hertz. This is later than the start of the ramp.
    slope_hz_per_s : float
        The slope of the ramp, in hertz per second. It is negative if the frequency falls.
    sample_rate_hz : float
        The rate of the samples within a chirp, in hertz.
    sweep : {"sawtooth", "triangle"}, default "sawtooth"
        With "triangle", the second half of a chirp's samples covers the opposite slope, and is not used.
    range_offset_m : float, default 0.0
        The extra range in metres that cables and filters add to every echo. It is subtracted from every range, and
        `gpuvitals.calibrate` measures it.
    antennas : tuple of (float, float), default None
        Each channel's (sideways, upward) position in half wavelengths, which is its transmitter's position plus its
        receiver's. None means that the positions are unknown, and no angles are measured.
    transmitters : tuple of (float, float), default None
        The position of each channel's transmitter alone, in half wavelengths, for an image in the near field. None
        puts all transmitters at the origin.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=1), "room/capture.npy", kind="fmcw")
    >>> radar = gpuvitals.open("room/capture.npy").radar
    >>> radar.kind, radar.slope_hz_per_s / 1e12
    ('fmcw', 60.0)
    """

    kind: ClassVar[str] = "fmcw"

    start_frequency_hz: float
    slope_hz_per_s: float
    sample_rate_hz: float
    sweep: str = "sawtooth"
    range_offset_m: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "sweep", str(self.sweep).strip().casefold())
        if self.sweep not in ("sawtooth", "triangle"):
            raise InputError(f'sweep must be "sawtooth" or "triangle", not {self.sweep!r}.')

    def _ramp_samples(self, samples: int) -> int:
        return samples // 2 if self.sweep == "triangle" else samples

    def _centre_frequency_hz(self, samples: int) -> float:
        ramp_s = (self._ramp_samples(samples) - 1) / self.sample_rate_hz
        return self.start_frequency_hz + self.slope_hz_per_s * ramp_s / 2

    @property
    def _span_m(self) -> float:
        """The range whose beat frequency equals the sample rate."""
        return LIGHT_SPEED_M_PER_S * self.sample_rate_hz / (2 * abs(self.slope_hz_per_s))


@dataclass(frozen=True, kw_only=True)
class Sfcw(_RadarBase):
    """A stepped-frequency continuous-wave radar, whose samples are the echo's I and Q at each frequency.

    A step that was not measured is NaN. `Recording.radar` gives this description, and its attributes are the keys of
    radar.toml.

    Attributes
    ----------
    kind : str
        Always "sfcw".
    frame_rate_hz : float
        The rate of frames, in hertz.
    start_frequency_hz : float
        The frequency of the first step, in hertz.
    step_hz : float
        The distance between two steps, in hertz.
    band_offsets_hz : tuple of float, default None
        If given, the channels are bands of one sweep, and each begins this many hertz above `start_frequency_hz`.
    step_gains : tuple of tuple of float, default None
        The radar's own amplitude response as (channel, step), which is divided out. A step of gain 0 is not used.
        `gpuvitals.calibrate` measures it.
    step_phases_rad : tuple of tuple of float, default None
        The radar's own phase response as (channel, step), in radians. It is given together with `step_gains`.
    antennas : tuple of (float, float), default None
        Each channel's (sideways, upward) position in half wavelengths, which is its transmitter's position plus its
        receiver's. None means that the positions are unknown, and no angles are measured.
    transmitters : tuple of (float, float), default None
        The position of each channel's transmitter alone, in half wavelengths, for an image in the near field. None
        puts all transmitters at the origin.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=1), "room/capture.npy", kind="sfcw")
    >>> radar = gpuvitals.open("room/capture.npy").radar
    >>> radar.kind, radar.start_frequency_hz / 1e9, radar.step_hz / 1e6
    ('sfcw', 2.0, 31.25)
    """

    kind: ClassVar[str] = "sfcw"

    start_frequency_hz: float
    step_hz: float
    band_offsets_hz: tuple[float, ...] | None = None
    step_gains: tuple[tuple[float, ...], ...] | None = None
    step_phases_rad: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band_offsets_hz is not None:
            advice = "band_offsets_hz must list whole multiples of step_hz, one per channel and the lowest 0: [0, 1e9]."
            steps = [offset_hz / self.step_hz for offset_hz in self._convert_to_tuples("band_offsets_hz", 1, advice)]
            if min(steps) != 0 or any(abs(step - round(step)) > 1e-3 for step in steps):
                raise InputError(advice)
            if self.antennas is not None:
                raise InputError(
                    "band_offsets_hz joins all channels into one, so it cannot go with antennas. With several "
                    "antennas, save each one's bands one after another along the sample axis."
                )
        if self.step_gains is not None or self.step_phases_rad is not None:
            advice = (
                "step_gains and step_phases_rad must both hold a list for each channel, with a number for each step, "
                "and gains of 0 or more. gpuvitals calibrate writes them."
            )
            gains, phases = (
                self._convert_to_tuples("step_gains", 2, advice),
                self._convert_to_tuples("step_phases_rad", 2, advice),
            )
            if list(map(len, gains)) != list(map(len, phases)) or min(map(min, gains)) < 0 or not any(map(any, gains)):
                raise InputError(advice)

    def _joined_steps(self, samples: int) -> int:
        """Return the number of steps in the whole sweep, once its bands are joined."""
        return samples + round(max(self.band_offsets_hz or [0]) / self.step_hz)

    def _centre_frequency_hz(self, samples: int) -> float:
        return self.start_frequency_hz + self.step_hz * (self._joined_steps(samples) - 1) / 2

    @property
    def _span_m(self) -> float:
        """The unambiguous range. An echo from farther away appears nearer by a multiple of it."""
        return LIGHT_SPEED_M_PER_S / (2 * self.step_hz)


@dataclass(frozen=True, kw_only=True)
class Uwb(_RadarBase):
    """A pulsed ultra-wideband radar. Its samples are range profiles if complex, and RF samples if real.

    `Recording.radar` gives it, and its attributes are the keys of radar.toml.

    Attributes
    ----------
    kind : str
        Always "uwb".
    frame_rate_hz : float
        The rate of frames, in hertz.
    carrier_hz : float
        The centre frequency of the pulse, in hertz.
    bin_length_m : float
        The range from one sample to the next, in metres.
    first_range_m : float
        The range of the first sample, in metres.
    bin_numbers : tuple of float, default None
        For range profiles that are unevenly spaced, how many bin lengths each sample lies beyond the first. They rise
        from 0. None means 0, 1, 2 and so on.
    range_offset_m : float, default 0.0
        The extra range in metres that cables and filters add to every echo. It is subtracted from every range, and
        `gpuvitals.calibrate` measures it.
    antennas : tuple of (float, float), default None
        Each channel's (sideways, upward) position in half wavelengths, which is its transmitter's position plus its
        receiver's. None means that the positions are unknown, and no angles are measured.
    transmitters : tuple of (float, float), default None
        The position of each channel's transmitter alone, in half wavelengths, for an image in the near field. None
        puts all transmitters at the origin.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=1), "room/capture.npy", kind="uwb")
    >>> radar = gpuvitals.open("room/capture.npy").radar
    >>> radar.kind, radar.bin_length_m
    ('uwb', 0.06)
    """

    kind: ClassVar[str] = "uwb"

    carrier_hz: float
    bin_length_m: float
    first_range_m: float
    bin_numbers: tuple[float, ...] | None = None
    range_offset_m: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bin_numbers is not None:
            advice = "bin_numbers must list a number for each sample, rising from 0 by 1 or more: [0, 1, 2, 6, 10]."
            numbers = self._convert_to_tuples("bin_numbers", 1, advice)
            if numbers[0] != 0 or any(far - near < 1 for near, far in pairwise(numbers)):
                raise InputError(advice)

    def _ranges_m(self, samples: int) -> np.ndarray:
        """Return the range of each sample."""
        if self.bin_numbers and len(self.bin_numbers) != samples:
            raise InputError(
                f"bin_numbers lists {len(self.bin_numbers):,} bins, but a range profile has {samples:,} samples. "
                "Check that the description belongs to this recording, and the order of the axes."
            )
        return (
            self.first_range_m - self.range_offset_m + np.array(self.bin_numbers or range(samples)) * self.bin_length_m
        )


@dataclass(frozen=True, kw_only=True)
class Cw(_RadarBase):
    """A continuous-wave radar, which gives one sample for each frame and channel, and measures no range.

    `Recording.radar` gives it, and its attributes are the keys of radar.toml.

    Attributes
    ----------
    kind : str
        Always "cw".
    frame_rate_hz : float
        The rate of frames, in hertz.
    carrier_hz : float
        The transmitted frequency, in hertz.
    antennas : tuple of (float, float), default None
        Each channel's (sideways, upward) position in half wavelengths, which is its transmitter's position plus its
        receiver's. None means that the positions are unknown.
    transmitters : tuple of (float, float), default None
        The position of each channel's transmitter alone, in half wavelengths. None means that it is not given.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=1), "room/capture.npy", kind="cw")
    >>> radar = gpuvitals.open("room/capture.npy").radar
    >>> radar.kind, radar.carrier_hz / 1e9
    ('cw', 24.0)
    """

    kind: ClassVar[str] = "cw"

    carrier_hz: float


@dataclass(frozen=True, kw_only=True)
class Displacement(_RadarBase):
    """A radar whose firmware has demodulated the echo, and gives the chest's displacement in mm for each frame.

    `Recording.radar` gives it, and its attributes are the keys of radar.toml.

    Attributes
    ----------
    kind : str
        Always "displacement".
    frame_rate_hz : float
        The rate of frames, in hertz.
    carrier_hz : float, default 6e9
        The displacement becomes the phase of an echo at this frequency, in hertz. The default follows steps of up to
        12 mm a frame. The radar's own frequency tells a lost phase better from breathing.
    antennas, transmitters : None, default None
        They have no effect, since there is only one channel.

    Examples
    --------
    >>> import gpuvitals
    >>> radar = gpuvitals.from_array([0.0, 0.1, 0.2], {"kind": "displacement", "frame_rate_hz": 20}).radar
    >>> radar.kind, radar.frame_rate_hz
    ('displacement', 20.0)
    """

    kind: ClassVar[str] = "displacement"

    carrier_hz: float = 6e9


Radar = Fmcw | Sfcw | Uwb | Cw | Displacement
KINDS: dict[str, type[Radar]] = {radar.kind: radar for radar in (Fmcw, Sfcw, Uwb, Cw, Displacement)}
