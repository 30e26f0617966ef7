"""The settings of the analysis, and the checks of a user's values."""

import difflib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from gpuvitals.core._errors import InputError

# These limits are judgements: wide enough for any study of vital signs, yet they catch a value in the wrong unit.
SHORTEST_WINDOW_S = 5.0
_MAX_WINDOW_S = 600.0
_MIN_HOP_S = 0.1
_MAX_RANGE_M = 1e4
_MIN_RATE_PER_MIN, _MAX_RATE_PER_MIN = 2.0, 600.0
_MIN_BAND_RATIO = 1.2
_MAX_PADDING = 8
_PER_MINUTE = "per minute (1 Hz is 60)"


Limits = tuple[float, float]


class Preset(NamedTuple):
    breathing_band_per_min: Limits
    heart_band_bpm: Limits
    method: str = "fused"
    taper: str = "hann"


# "choi" has the bands (0.1–0.4 Hz and 0.8–1.7 Hz), estimator and taper of Choi et al. 2021. The other bands are
# judgements: a wider band covers more people, and lets in more noise and more harmonics of the breathing.
PRESETS = {
    "adult": Preset((6.0, 42.0), (40.0, 180.0)),
    "infant": Preset((15.0, 80.0), (80.0, 220.0)),
    "choi": Preset((6.0, 24.0), (48.0, 102.0), "zero-crossing", "hamming"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that decide the results. `gpuvitals.process` documents each field.

    An empty `method` or `taper` and a band of None are replaced by the preset's. A `select` or `min_quality` of None
    stays, and each method then uses its own default.
    """

    method: str = ""
    select: str | None = None
    window_s: float = 15.0
    """The default window and hop are those of Choi et al. 2021."""
    hop_s: float = 1.0
    preset: str = "adult"
    breathing_band_per_min: Limits | None = None
    heart_band_bpm: Limits | None = None
    min_range_m: float = 0.15
    """A judgement: beyond the drifting leakage from transmitter to receiver, yet nearer than a person usually is."""
    max_range_m: float | None = None
    min_quality: float | None = None
    beats: str = "auto"
    demodulation: str = "arctangent"
    taper: str = ""
    padding: int = 1
    iq_correction: bool = True
    cardiac: bool = False
    estimator: Callable[..., Any] | None = None
    """This is the user's own function, of which `method` is then only the name."""

    def __post_init__(self) -> None:
        window_s = in_range("The window", self.window_s, SHORTEST_WINDOW_S, _MAX_WINDOW_S, "s")
        breathing, heart = self.bands
        preset = PRESETS[self.preset]
        if isinstance(self.padding, bool) or self.padding not in (1, 2, 4, _MAX_PADDING):
            raise InputError(f"The padding must be 1, 2, 4 or {_MAX_PADDING}, not {self.padding!r}.")
        checked: dict[str, object] = {
            "method": self.method or preset.method,
            "taper": self.taper or preset.taper,
            "padding": int(self.padding),
            "iq_correction": bool(self.iq_correction),
            "cardiac": bool(self.cardiac),
            "window_s": window_s,
            "hop_s": in_range("The hop", self.hop_s, _MIN_HOP_S, window_s, "s, the window's length"),
            "breathing_band_per_min": checked_band("breathing band", breathing),
            "heart_band_bpm": checked_band("heart band", heart),
            "min_range_m": in_range("The least range", self.min_range_m, 0, _MAX_RANGE_M, "m"),
        }
        if self.max_range_m is not None:
            checked["max_range_m"] = in_range(
                "The greatest range", self.max_range_m, self.min_range_m, _MAX_RANGE_M, "m"
            )
        if self.min_quality is not None:
            checked["min_quality"] = in_range("The lowest quality", self.min_quality, 0, 1, "")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def bands(self) -> tuple[Limits, Limits]:
        """The breathing band and the heart band, per minute."""
        breathing, heart, *_ = PRESETS[one_of("preset", self.preset, PRESETS)]
        given_breathing, given_heart = self.breathing_band_per_min, self.heart_band_bpm
        return breathing if given_breathing is None else given_breathing, heart if given_heart is None else given_heart


def in_range(what: str, value: object, lowest: float, highest: float, unit: str) -> float:
    """Return `value` as a float, or raise InputError if it is not a number within the limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not lowest <= float(value) <= highest:
        span = f"at least {lowest:g}" if math.isinf(highest) else f"from {lowest:g} to {highest:g}"
        span = "a number, in" if math.isinf(lowest) else span
        raise InputError(f"{what} must be {span} {unit}".rstrip() + f", not {value!r}.")
    return float(value)


def checked_span(name: str, start_s: object, stop_s: object, whole_s: Limits, tolerance_s: float = 0.0) -> Limits:
    """Return a part of the time `whole_s`, whose ends stand in for None. It may overshoot them by `tolerance_s`."""
    first_s, last_s = (
        otherwise if given is None else in_range(f"The {what}", given, -math.inf, math.inf, "s")
        for what, given, otherwise in zip(("start", "stop"), (start_s, stop_s), whole_s, strict=True)
    )
    if min(first_s, last_s) < whole_s[0] - tolerance_s or max(first_s, last_s) > whole_s[1] + tolerance_s:
        raise InputError(
            f"The part from {first_s:.10g} to {last_s:.10g} s reaches outside {name}, which runs from "
            f"{whole_s[0]:.10g} to {whole_s[1]:.10g} s."
        )
    if last_s <= first_s:
        raise InputError(f"The start, {first_s:.10g} s, must come before the stop, {last_s:.10g} s.")
    return max(first_s, whole_s[0]), min(last_s, whole_s[1])


def one_of(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value`, or raise InputError with the nearest choice if it is not among `choices`."""
    names = list(choices)
    if value not in names:
        close = difflib.get_close_matches(str(value).lower(), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"There is no {what} {value!r}. Choose from {', '.join(names)}.{hint}")
    return str(value)


def checked_band(name: str, limits: Limits, highest: float = _MAX_RATE_PER_MIN) -> Limits:
    try:
        low, high = limits
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be two rates per minute, not {limits!r}.") from None
    low, high = (in_range(f"A limit of the {name}", x, _MIN_RATE_PER_MIN, highest, _PER_MINUTE) for x in (low, high))
    if high < _MIN_BAND_RATIO * low:
        raise InputError(f"The {name} {low:g} to {high:g} is too narrow: it must end 20% or more above its start.")
    return low, high
