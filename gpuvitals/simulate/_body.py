"""How a person's chest moves: breaths, beats and body movement, as functions of time."""

import numpy as np
from numpy.typing import NDArray

from gpuvitals.simulate._scene import Person, Spans

Series = NDArray[np.float64]

_CLOCK_STEP_S = 0.1
# The clocks run this far past both ends, so that every frame lies between beats.
_MARGIN_S = 20.0
_RAMP_S = 0.5
_MOVE_RMS_MM = 15.0


class _Wander:
    """A smooth random function of time within a band, with unit RMS. It has no state, so blocks join exactly."""

    def __init__(self, random: np.random.Generator, lowest_hz: float, highest_hz: float) -> None:
        edges_hz = np.geomspace(lowest_hz, highest_hz, 7)
        self._frequency_hz = random.uniform(edges_hz[:-1], edges_hz[1:])
        self._phase = random.uniform(0, 2 * np.pi, len(self._frequency_hz))

    def __call__(self, time_s: Series) -> Series:
        total = np.zeros_like(time_s)
        for frequency_hz, phase in zip(self._frequency_hz, self._phase, strict=True):
            total += np.sin(2 * np.pi * frequency_hz * time_s + phase)
        return total * np.sqrt(2 / len(self._phase))


class Body:
    """One person's motion. Displacements are positive away from the radar."""

    def __init__(self, person: Person, duration_s: float, random: np.random.Generator) -> None:
        self.person = person
        self._clock_s = clock_s = np.arange(-_MARGIN_S, duration_s + _MARGIN_S, _CLOCK_STEP_S)
        self._depth = _Wander(random, 0.01, 0.08)
        self._sway = _Wander(random, 0.2, 1.5)
        spread = person.variability

        # Both ends of a clock step must stand still for the chest to do so throughout a hold.
        holds_s = [
            (start_s - _RAMP_S - _CLOCK_STEP_S, stop_s + _RAMP_S + _CLOCK_STEP_S) for start_s, stop_s in person.holds_s
        ]
        breathing = 1 - _gate(clock_s, holds_s)
        breathing_hz = person.breathing_per_min / 60 * np.exp(spread * _Wander(random, 0.003, 0.05)(clock_s))
        self._breaths = random.uniform() + np.cumsum(breathing_hz * breathing) * _CLOCK_STEP_S

        # Sinus arrhythmia: the heart speeds up while breathing in.
        arrhythmia = np.sin(2 * np.pi * self._breaths) * breathing
        heart_hz = person.heart_bpm / 60 * np.exp(spread / 2 * (_Wander(random, 0.003, 0.1)(clock_s) + arrhythmia))
        cycles = random.uniform() + np.cumsum(heart_hz) * _CLOCK_STEP_S
        beats = np.arange(np.ceil(cycles[0]), cycles[-1])
        self.beat_time_s: Series = np.interp(beats + random.uniform(-1, 1, len(beats)) * spread / 4, cycles, clock_s)

    def breaths(self, time_s: Series) -> Series:
        """A running count of breaths, with fractions."""
        return np.interp(time_s, self._clock_s, self._breaths)

    def beats(self, time_s: Series) -> Series:
        """A running count of beats, with fractions."""
        return np.interp(time_s, self.beat_time_s, np.arange(len(self.beat_time_s)))

    def parts_mm(self, time_s: Series) -> Series:
        """The chest's displacement by breathing, heartbeat, body movement and drift, as (part, frame)."""
        movement_mm = _gate(time_s, self.person.moves_s)
        moving = movement_mm > 0
        movement_mm[moving] *= _MOVE_RMS_MM * self._sway(time_s[moving])
        drift_mm = 1e3 * self.person.drift_m_per_s * time_s
        return np.stack([self._breathing_mm(time_s), self._heartbeat_mm(time_s), movement_mm, drift_mm])

    def _breathing_mm(self, time_s: Series) -> Series:
        breaths = self.breaths(time_s)
        angle = 2 * np.pi * breaths
        # The warp makes breathing in take 41% of the cycle; the power adds the rest after breathing out.
        filling = np.abs(np.sin((angle + 0.3 * (1 - np.cos(angle))) / 2)) ** 2.4
        # Depth follows the count of breaths, not the time, so that it too stands still in a hold.
        depth = np.exp(self.person.variability * self._depth(breaths * 60 / self.person.breathing_per_min))
        return -self.person.breathing_mm * depth * filling

    def _heartbeat_mm(self, time_s: Series) -> Series:
        latest = np.searchsorted(self.beat_time_s, time_s) - 1
        # Systole shortens with the square root of the period (Bazett).
        stretch = np.sqrt(60 / self.person.heart_bpm)
        total = np.zeros_like(time_s)
        for beat in (latest, latest - 1):
            since_s = time_s - self.beat_time_s[beat]
            total += _bump(since_s / stretch, 0.0, 0.14, 0.5) + 0.2 * _bump(since_s / stretch, 0.34, 0.46, 0.75)
            total += 0.05 * _bump(since_s / stretch, 0.0, 0.03, 0.13) * np.sin(2 * np.pi * 17 * since_s)
            total += 0.025 * _bump(since_s / stretch, 0.33, 0.36, 0.43) * np.sin(2 * np.pi * 27 * since_s)
        return -self.person.heart_mm * total


def _bump(time_s: Series, start_s: float, peak_s: float, stop_s: float) -> Series:
    return np.sin(np.interp(time_s, (start_s, peak_s, stop_s), (0, np.pi / 2, 0))) ** 2


def _gate(time_s: Series, spans_s: Spans) -> Series:
    """0 outside the spans, rising smoothly to 1 just inside their ends."""
    inside_s = np.zeros_like(time_s)
    for start_s, stop_s in spans_s:
        np.maximum(inside_s, np.minimum(time_s - start_s, stop_s - time_s), out=inside_s)
    return np.sin(np.pi / 2 * np.minimum(inside_s / _RAMP_S, 1)) ** 2
