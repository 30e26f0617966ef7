"""Descriptions of the kinds of radar. They say how a sample relates to range and phase, not where it is stored."""

import math
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from gpuvitals._errors import InputError

LIGHT_SPEED_M_PER_S = 299_792_458.0

# Wide enough for any radar, narrow enough to catch GHz or MHz/µs given for Hz and Hz/s.
_LIMITS = {
    "frame_rate_hz": (0.5, 1e6),
    "carrier_hz": (1e8, 2e12),
    "start_frequency_hz": (1e8, 2e12),
    "slope_hz_per_s": (1e8, 1e17),
    "sample_rate_hz": (1e3, 1e11),
    "step_hz": (1e3, 1e10),
    "bin_length_m": (1e-5, 10.0),
    "first_range_m": (-10.0, 1e3),
}
_EXAMPLES = {
    "carrier": ": 60 GHz is 60e9",
    "start": ": 60 GHz is 60e9",
    "slope": ": 60 MHz/µs is 60e12",
    "step": ": 20 MHz is 20e6",
    "sample": ": 2000 ksps is 2e6",
}


@dataclass(frozen=True, kw_only=True)
class _Common:
    kind: ClassVar[str]

    frame_rate_hz: float
    antennas: tuple[tuple[float, float], ...] | None = None
    """Each channel's (sideways, upward) position in half wavelengths, where it is known."""

    def __post_init__(self) -> None:
        for key, (lowest, highest) in _LIMITS.items():
            if not hasattr(self, key):
                continue
            value = getattr(self, key)
            if isinstance(value, bool | str) or not hasattr(value, "__float__") or not math.isfinite(value):
                raise InputError(f"{key} must be a number, not {value!r}.")
            if not lowest <= (abs(value) if key == "slope_hz_per_s" else value) <= highest:
                raise InputError(
                    f"{key} = {value:g} is outside {lowest:g} to {highest:g}. "
                    f"Give it in the unit that its name ends with{_EXAMPLES.get(key.split('_')[0], '')}."
                )
            object.__setattr__(self, key, float(value))
        if self.antennas is not None:
            try:
                object.__setattr__(self, "antennas", tuple((float(x), float(z)) for x, z in self.antennas))
            except (TypeError, ValueError):
                raise InputError("antennas must list one [sideways, upward] pair of numbers per channel.") from None

    def _describe(self) -> dict[str, Any]:
        """The keys of this radar's radar.toml."""
        return {"kind": self.kind} | {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class Fmcw(_Common):
    """A linear frequency sweep. Samples are the beat signal, real or complex."""

    kind: ClassVar[str] = "fmcw"

    start_frequency_hz: float
    """At the first sample, not at the start of the ramp."""
    slope_hz_per_s: float
    sample_rate_hz: float

    def _centre_frequency_hz(self, samples: int) -> float:
        return self.start_frequency_hz + self.slope_hz_per_s * (samples - 1) / (2 * self.sample_rate_hz)

    @property
    def _span_m(self) -> float:
        """The range whose beat frequency equals the sample rate."""
        return LIGHT_SPEED_M_PER_S * self.sample_rate_hz / (2 * abs(self.slope_hz_per_s))


@dataclass(frozen=True, kw_only=True)
class Sfcw(_Common):
    """A stepped sweep. Samples are the echo's I and Q at each frequency, and NaN where a step was not measured."""

    kind: ClassVar[str] = "sfcw"

    start_frequency_hz: float
    step_hz: float


@dataclass(frozen=True, kw_only=True)
class Uwb(_Common):
    """A pulsed radar. Complex samples are range profiles, real ones are RF samples."""

    kind: ClassVar[str] = "uwb"

    carrier_hz: float
    bin_length_m: float
    first_range_m: float


@dataclass(frozen=True, kw_only=True)
class Cw(_Common):
    """A continuous wave: one sample per frame and channel, and no range."""

    kind: ClassVar[str] = "cw"

    carrier_hz: float


Radar = Fmcw | Sfcw | Uwb | Cw
KINDS: dict[str, type[Radar]] = {radar.kind: radar for radar in (Fmcw, Sfcw, Uwb, Cw)}
