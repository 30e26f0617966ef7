"""What a user may choose about the analysis. How it is run (blocks, workers, back end) changes no result."""

import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from gpuvitals._errors import InputError

SHORTEST_WINDOW_S = 5.0
_LONGEST_WINDOW_S = 600.0
_SHORTEST_HOP_S = 0.1
_RATE_LIMITS_PER_MIN = (2.0, 600.0)


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "ssm"
    select: str = "mpc"
    window_s: float = 15.0
    hop_s: float = 1.0
    breathing_band_per_min: tuple[float, float] = (6.0, 42.0)
    heart_band_bpm: tuple[float, float] = (40.0, 180.0)
    min_quality: float | None = None
    """None leaves it to the method."""

    def __post_init__(self) -> None:
        window_s = in_range("The window", self.window_s, SHORTEST_WINDOW_S, _LONGEST_WINDOW_S, "s")
        checked = {
            "window_s": window_s,
            "hop_s": in_range("The hop", self.hop_s, _SHORTEST_HOP_S, window_s, "s"),
            "breathing_band_per_min": _band("breathing", self.breathing_band_per_min),
            "heart_band_bpm": _band("heart", self.heart_band_bpm),
        }
        if self.min_quality is not None:
            checked["min_quality"] = in_range("The lowest quality", self.min_quality, 0, 1, "")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def in_range(what: str, value: object, lowest: float, highest: float, unit: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not lowest <= float(value) <= highest:
        span = f"at least {lowest:g}" if math.isinf(highest) else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{what} must be {span} {unit}".rstrip() + f", not {value!r}.")
    return float(value)


def one_of(what: str, value: object, choices: Iterable[str]) -> str:
    names = list(choices)
    if value not in names:
        close = difflib.get_close_matches(str(value).lower(), names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"There is no {what} {value!r}. Choose from {', '.join(names)}.{hint}")
    return str(value)


def _band(name: str, limits: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = limits
    except (TypeError, ValueError):
        raise InputError(f"The {name} band must be two rates per minute, not {limits!r}.") from None
    low, high = (in_range(f"A limit of the {name} band", x, *_RATE_LIMITS_PER_MIN, "per minute") for x in (low, high))
    if high < 1.2 * low:
        raise InputError(f"The {name} band {low:g} to {high:g} is too narrow: it must end 20% or more above its start.")
    return low, high
