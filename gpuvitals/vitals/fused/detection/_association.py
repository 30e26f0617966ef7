"""Associates the detections of single windows into people.

Detections that stay in one place form a *tracklet*. A tracklet is a further person only if it has rates of its own: a
wall bounce, or another part of the same body, breathes and beats with the people that it comes from.

The constants were tuned on the simulated sets `two-ranges` and `two-angles`, and on the wall bounces of the others.
Those for faint tracklets were tuned on `ti6843-bins`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_GATE_M = 0.35
"""A detection continues a tracklet that is nearer than this, which is a little more than the depth of a torso."""
_ANGLE_WEIGHT = 0.5
"""Angles are coarser than ranges, so a sideways distance counts for this much of a distance in range."""
_POSITION_MEMORY = 0.7
"""A tracklet's position is an exponential average that keeps this share of the old value in each window."""
_TOLERANCES = np.array([1.2, 4.0])
"""Two tracklets differ in a window if their breathing or heart rates are further apart than this, per minute."""
_MIN_DIFFERING_SHARE, _MIN_DIFFERING_S = 0.35, 8.0
"""They are two people if they differ in this share of the windows in which both have a rate, and for this long."""
_MIN_MEASURED_SHARE = 0.3
"""A further person needs a rate in this share of their tracklet's windows."""
_HARMONIC_RATIOS = (0.5, 1.0, 2.0)
"""A distorted echo can show twice a rate, and either of two tracklets may be the distorted one."""
_MAX_COHERENCE = 0.7
"""A detection of greater coherence is a copy of stronger ones, whatever its rates seem to be."""
_FAINT_POWER, _MIN_FAINT_BREATHING_SHARE, _MIN_FAINT_DIFFERING_SHARE = 0.03, 0.5, 0.6
"""A real room's bounces are 15 dB or more below their owner. They are not coherent, and their rates are often wrong.

So a tracklet under this share of a known person's power must breathe, and must differ, in these larger shares.
"""
_VERY_FAINT_POWER, _SHARED_TOLERANCE = 0.01, 0.5
"""Under this share of that power, a window does not differ if either rate agrees within this part of its tolerance."""
_MIN_VERY_FAINT_DIFFERING_S = 20.0
"""The times for which its two rates differ must also add up to this. One disturbance spoils 15 s of windows."""
_DIRECT_PATH_ADVANTAGE = 10.0
"""The direct path is the shortest, so the nearer of a person's tracklets is used unless it is this much weaker."""


class Locations(NamedTuple):
    """Every array is (detection,), in order of window, and within a window of falling power."""

    window: np.ndarray
    """The window's number in the recording."""
    range_m: np.ndarray
    """The range of the strongest beam, or NaN for a radar that measures none."""
    sine: np.ndarray
    """The sine of the angle from straight ahead, or NaN where it is unknown."""
    power: np.ndarray
    """The moving power of the strongest beam, in the squared unit of the samples."""
    coherence: np.ndarray
    """The share of that power that is a linear mix of the window's stronger detections."""
    is_machine: np.ndarray
    """True where that beam vibrates, and no sound one is within 30 dB of it."""


@dataclass
class _Person:
    rows: np.ndarray
    """(window,): the row of the person's detection, or -1 if there is none."""
    rates_per_min: np.ndarray
    """(window, 2): the trusted breathing and heart rates."""


class Association:
    """It has two steps, so that the tracklets of many rooms can be tracked together in between."""

    def __init__(self, located: Locations, windows: int, hop_s: float) -> None:
        self._located, self._windows, self._hop_s = located, windows, hop_s
        strongest = _strongest(located)
        self._ranked = sorted(_tracklets(located), key=lambda rows: -np.sum(located.power[rows] / strongest[rows]))
        self._needed = min(_MIN_DIFFERING_S / hop_s, windows / 2)
        self.tracked = [rows for rows in self._ranked if len(rows) >= self._needed or len(self._ranked) == 1]
        """These are the rows of the tracklets whose rates are needed."""

    def people(self, rates_per_min: list[np.ndarray]) -> list[np.ndarray]:
        """Return the rows of each person's detections, nearest person first.

        For each of `tracked`, `rates_per_min` has the breathing and heart rates as (row, 2), or NaN.
        """
        if len(self._ranked) < 2:
            return self._ranked
        known = {rows[0]: rates for rows, rates in zip(self.tracked, rates_per_min, strict=True)}
        tracklets = [(rows, known.get(rows[0], np.full((len(rows), 2), np.nan))) for rows in self._ranked]
        return _people(self._located, tracklets, self._windows, self._needed, self._hop_s)


def _strongest(located: Locations) -> np.ndarray:
    """Return the greatest power in each detection's window."""
    return located.power[np.searchsorted(located.window, located.window)]


def _people(
    located: Locations, tracklets: list[tuple[np.ndarray, np.ndarray]], windows: int, needed: float, hop_s: float
) -> list[np.ndarray]:
    """Each tracklet comes as its rows and their rates. `needed` windows must differ between two people."""
    strongest = _strongest(located)
    # Tracklets with rates come first, or a machine that is nearer and stronger would absorb the person behind it.
    tracklets.sort(key=lambda tracklet: (~np.isnan(tracklet[1])).any(axis=1).mean() < _MIN_MEASURED_SHARE)
    people: list[_Person] = []
    for rows, rates in tracklets:
        when, measured = located.window[rows], ~np.isnan(rates).all(axis=1)
        votes = [_compare(rates, person.rates_per_min[when]) for person in people]
        alike = [
            n for n, (same, other) in enumerate(votes) if other < max(needed, _MIN_DIFFERING_SHARE * (same + other))
        ]
        if not people or (not alike and _is_somebody_else(located, rows, rates, people, needed, hop_s)):
            people.append(_Person(np.full(windows, -1), np.full((windows, 2), np.nan)))
            people[-1].rows[when], people[-1].rates_per_min[when] = rows, rates
        elif alike:
            # The tracklet is another view of a known person, and replaces their detections where it is the better one.
            person = people[max(alike, key=lambda n: votes[n][0])]
            current = person.rows[when]
            is_nearer = (located.range_m[rows] < located.range_m[current] - _GATE_M) & measured
            advantage = np.where(is_nearer, _DIRECT_PATH_ADVANTAGE, 1 / _DIRECT_PATH_ADVANTAGE)
            is_better = advantage * located.power[rows] > located.power[current]
            # An echo may fill in for a person's missing detection only if it cannot come from anybody else.
            may_fill = (located.power[rows] == strongest[rows]) | (measured & (len(alike) == 1))
            taken = np.where(current < 0, may_fill, is_better & (len(alike) == 1) & measured.any())
            person.rows[when[taken]], person.rates_per_min[when[taken]] = rows[taken], rates[taken]
    return sorted((person.rows[person.rows >= 0] for person in people), key=lambda rows: _position(located, rows))


def _is_somebody_else(
    located: Locations, rows: np.ndarray, rates: np.ndarray, people: list[_Person], needed: float, hop_s: float
) -> bool:
    """Decide whether a tracklet has a rate that no known person has. A bounce can mix the rates of several people."""
    when, measured = located.window[rows], ~np.isnan(rates)
    their_rows = np.stack([person.rows[when] for person in people])
    their_rates = np.stack([person.rates_per_min[when] for person in people])
    # This is (window, 2): how far each rate is from the nearest known one, in tolerances, or NaN if none is known.
    apart = np.fmin.reduce(np.abs(rates - np.multiply.outer(_HARMONIC_RATIOS, their_rates)), axis=(0, 1)) / _TOLERANCES
    is_own = (apart > 1).any(axis=1)
    is_own &= (located.coherence[rows] < _MAX_COHERENCE) & ~located.is_machine[rows]

    their_power = np.where(their_rows < 0, 0, located.power[their_rows]).max(axis=0)
    if np.mean(located.power[rows] < _VERY_FAINT_POWER * their_power) > 0.5:
        is_own &= ~(np.abs(rates - their_rates) < _SHARED_TOLERANCE * _TOLERANCES).any(axis=(0, 2))
        if np.sum(apart[is_own] > 1) * hop_s < _MIN_VERY_FAINT_DIFFERING_S:
            return False
    if np.mean(located.power[rows] < _FAINT_POWER * their_power) > 0.5:
        is_measured, share = measured[:, 0].mean() >= _MIN_FAINT_BREATHING_SHARE, _MIN_FAINT_DIFFERING_SHARE
    else:
        is_measured, share = measured.any(axis=1).mean() >= _MIN_MEASURED_SHARE, _MIN_DIFFERING_SHARE
    return bool(is_measured and is_own.sum() >= max(needed, share * (~np.isnan(apart)).any(axis=1).sum()))


def _compare(rates: np.ndarray, others: np.ndarray) -> tuple[int, int]:
    """Count the windows in which two sets of rates agree, and those in which they differ."""
    apart = np.abs(rates - others)
    differ = (apart > _TOLERANCES).any(axis=1)
    return int(np.sum(~differ & ~np.isnan(apart).all(axis=1))), int(differ.sum())


def _position(located: Locations, rows: np.ndarray) -> tuple[float, float]:
    """Return a key that sorts people by their rough range, and then by angle."""
    range_m, sine = (np.median(np.nan_to_num(values[rows])) for values in (located.range_m, located.sine))
    return round(range_m / _GATE_M), sine


def _stays_in_one_place(located: Locations) -> bool:
    range_m = np.nan_to_num(located.range_m, nan=1.0)
    sideways_m = _ANGLE_WEIGHT * (np.fmax.reduce(located.sine) - np.fmin.reduce(located.sine)) * range_m.max()
    return bool(np.diff(located.window).all() and np.ptp(range_m) < _GATE_M and not sideways_m >= _GATE_M)


def _tracklets(located: Locations) -> list[np.ndarray]:
    """Give each detection to the nearest tracklet within the gate that has none in its window yet, or to a new one."""
    if len(located.window) and _stays_in_one_place(located):
        return [np.arange(len(located.window))]
    positions: list[tuple[float, float]] = []
    tracklets: list[list[int]] = []
    taken: set[int] = set()
    current = -1
    columns = located.window.tolist(), np.nan_to_num(located.range_m, nan=1.0).tolist(), located.sine.tolist()
    for row, (window, range_m, sine) in enumerate(zip(*columns, strict=True)):
        if window != current:
            current, taken = window, set()
        best, nearest_m = len(positions), _GATE_M
        for tracklet, (known_m, known_sine) in enumerate(positions):
            sideways_m = _ANGLE_WEIGHT * abs(sine - known_sine) * range_m
            distance_m = max(abs(range_m - known_m), 0 if math.isnan(sideways_m) else sideways_m)
            if distance_m < nearest_m and tracklet not in taken:
                best, nearest_m = tracklet, distance_m
        if best == len(positions):
            positions.append((range_m, sine))
            tracklets.append([])
        known_m, known_sine = positions[best]
        positions[best] = _averaged(known_m, range_m), _averaged(known_sine, sine)
        tracklets[best].append(row)
        taken.add(best)
    return [np.array(rows) for rows in tracklets]


def _averaged(known: float, new: float) -> float:
    if math.isnan(known) or math.isnan(new):
        return new if math.isnan(known) else known
    return _POSITION_MEMORY * known + (1 - _POSITION_MEMORY) * new
