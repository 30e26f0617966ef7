"""Decides for each window whether a person is there, and whether they move. `_timing` then gives that its times.

Echoes differ by orders of magnitude between people and radars. So most tests use a *relative* measure: the measure over
its baseline, which is its mean in the same person's latest windows of clear breathing.

The thresholds were tuned together, on `ofdm-empty`, on simulated nights and machines, and on the sets
that this package's docstring lists.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvitals.vitals._events import sum_within
from gpuvitals.vitals._tracks import ABSENT, MOTION, OK
from gpuvitals.vitals.fused._baseline import past_baseline
from gpuvitals.vitals.fused._timeline import Timeline
from gpuvitals.vitals.fused.breathing._evidence import ARC_ROUNDNESS, BreathEvidence
from gpuvitals.vitals.fused.breathing._tracker import BreathTrack

CLEAR_SCORE, _CLEAR_MM = 0.55, 0.02
"""Breathing is clear where its score and its depth exceed these."""

_MOTION_RATIO, _MOTION_MM_PER_S = 0.12, 3.0
"""Motion needs at least this second-difference ratio and this speed."""
_MOTION_POWER = 0.25
"""It also needs this relative power. The noise of a room that somebody has just left is rough too, but weak."""
_MOTION_RELATIVE_RATIO, _MOTION_RELATIVE_SPEED = 6.0, 10.0
"""It also needs the second-difference ratio or the speed to be this many times its baseline."""
_SWEEP_MM_PER_S, _SWEEP_RELATIVE_SPEED, _SWEEP_POWER = 10.0, 3.5, 1.2
"""At a long wavelength a turn is not rough. It is motion with this speed, relative speed and relative power."""
STRONG_SNR, _NO_RHYTHM_SCORE = 30.0, 0.35
"""An echo with this SNR is not noise. If it is rough, not clear and of a lower mean score, it is motion."""
_STIRRED_RATIO, _STIRRED_CARDIAC_SNR = 0.3, 2.0
"""Few range bins give no SNR. Then an echo that never breathes is motion if it keeps this ratio and cardiac SNR."""
_STIRRED_SCORE = 0.4
"""Its mean score must stay under this."""
_STIRRED_VOTE_S, _MIN_STIRRED_VOTE = 40.0, 0.7
"""It must do so in this share of the windows in this span. These were set on `a121-moving` and the heart sets."""

_CARDIAC_SNR, _CARDIAC_MM = 1.8, 0.012
"""A body shows itself by this much power and this much movement in the pulse band."""
_KNOWN_CARDIAC_MM, _KNOWN_POWER = 0.004, 0.003
"""Less movement will do with this relative power, since clutter shrinks the phase of a known person."""
_FAINT_SCORE, _FAINT_CARDIAC_SNR = 0.27, 1.3
"""Faint breathing and a faint pulse together also show a body."""
_STAYING_POWER, _STAYING_SECOND_DIFFERENCE = 0.5, 2.0
"""An echo that keeps this relative power and grows this much rougher is a person: leaving makes nothing rougher."""
_SLOW_POWER, _MIN_SLOW_SHARE = 0.12, 0.4
"""So is one that keeps this relative power in slow movement, if that is at least this share of all its power."""
_VOTE_S, _MIN_VOTE = 16.0, 0.4
"""A person is present if this share of the windows within this span show a body."""

_FAINT_DEPTH, _FAINT_POWER = 0.25, 0.05
"""Unless it is clear, breathing gets no rate with depth or power below these fractions of the baseline."""

_MAX_ALIAS_MM = 5.0
"""A rhythm deeper than this is no alias of a vibration, which moves by a millimetre or so. It is a judgement."""
_MACHINE_APERIODICITY, _MACHINE_VOTE_S, _MIN_MACHINE_VOTE = 0.3, 40.0, 0.25
"""A machine repeats itself better than this within this span, in this share of the windows.

Simulated machines mostly gave under 0.25, and the people of `ltr11-ecg`, whose breathing is filtered out, over 0.5.
"""
_SLOW_CARDIAC_SNR = 4.0
"""With this cardiac SNR, slow movement is not noise. It counts as breathing, even if its rhythm is not clear."""
MAX_HOLD_S = 180.0
"""This near to breathing, a steady rhythm is taken for a pulse. It is a judgement: few can hold their breath longer."""
_SAME_PLACE_M = 0.35
"""An echo that jumps further than the depth of a torso comes from something else."""


class WindowStates(NamedTuple):
    """Every array has one value for each of a person's detections."""

    state: np.ndarray
    """OK, ABSENT or MOTION."""
    clear: np.ndarray
    """True where breathing is clear."""
    faint: np.ndarray
    """True where it is too faint for a rate."""


def find_states(
    evidence: BreathEvidence,
    track: BreathTrack,
    timeline: Timeline,
    range_m: np.ndarray,
    held_at_m: Sequence[Sequence[float]],
) -> WindowStates:
    """`held_at_m` has, for each series, the ranges at which people are known to hold their breath as it begins."""
    has_depth = ~np.isnan(track.per_min) & (evidence.depth_mm > _CLEAR_MM)
    is_steady = evidence.echo.aperiodicity < _MACHINE_APERIODICITY
    # A high harmonic of a machine can alias into the breathing band, and is then a clear but tiny rhythm.
    clear = (
        has_depth
        & (track.score > CLEAR_SCORE)
        & ~(is_steady & evidence.echo.is_fast & (evidence.depth_mm < _MAX_ALIAS_MM))
    )
    measures = np.stack(
        [evidence.depth_mm, evidence.power, evidence.second_difference_ratio, evidence.speed_mm_per_s, evidence.radius]
    )
    # These are relative. They are NaN, and so false in every comparison, for somebody who never breathes clearly.
    baselines = [past_baseline(measures[:, part], clear[part], timeline.hop_s) for part in timeline.parts]
    depth, power, ratio, speed, radius = measures / np.concatenate(baselines, axis=1)

    rough = (evidence.second_difference_ratio > _MOTION_RATIO) & (evidence.speed_mm_per_s > _MOTION_MM_PER_S)
    moves = rough & (power > _MOTION_POWER)
    # A fading channel raises the power and the second-difference ratio together.
    moves &= (ratio > _MOTION_RELATIVE_RATIO * np.sqrt(np.maximum(power, 1))) | (speed > _MOTION_RELATIVE_SPEED)
    sweeps = (evidence.speed_mm_per_s > _SWEEP_MM_PER_S) & (speed > _SWEEP_RELATIVE_SPEED) & (power > _SWEEP_POWER)
    # Noise makes the phase race too. It either fills the window, as interference does, or leaves the echo no rougher.
    sweeps &= (evidence.second_difference_ratio < _STIRRED_RATIO) & (power * ratio > _MOTION_RELATIVE_RATIO)
    moves |= sweeps & ~clear
    stirred = (evidence.second_difference_ratio > _STIRRED_RATIO) & (evidence.cardiac_snr > _STIRRED_CARDIAC_SNR)
    stirred &= timeline.mean(stirred & rough & ~clear, _STIRRED_VOTE_S) > _MIN_STIRRED_VOTE
    stirred &= (evidence.snr == 0) & np.isnan(depth) & (track.mean_score < _STIRRED_SCORE)
    is_strong = (evidence.snr > STRONG_SNR) & (track.mean_score < _NO_RHYTHM_SCORE)
    moves |= rough & ~clear & (is_strong | stirred)
    steady = (timeline.mean(is_steady & ~clear, _MACHINE_VOTE_S) > _MIN_MACHINE_VOTE) & ~clear
    moves &= ~(steady & is_steady)

    large_enough = (evidence.cardiac_rms_mm > _CARDIAC_MM) | (evidence.roundness > ARC_ROUNDNESS)
    large_enough |= (evidence.cardiac_rms_mm > _KNOWN_CARDIAC_MM) & (power > _KNOWN_POWER)
    large_enough |= evidence.cardiac_rms_mm * radius > _CARDIAC_MM
    shows_body = clear | moves | ((evidence.cardiac_snr > _CARDIAC_SNR) & large_enough)
    shows_body |= has_depth & (track.mean_score > _FAINT_SCORE) & (evidence.cardiac_snr > _FAINT_CARDIAC_SNR)
    shows_body |= (power > _STAYING_POWER) & (power * ratio > _STAYING_SECOND_DIFFERENCE)
    slow_share = 1 - evidence.second_difference_ratio
    shows_body |= (slow_share > _MIN_SLOW_SHARE) & (power * slow_share > _SLOW_POWER)
    absent = timeline.mean(shows_body, _VOTE_S) < _MIN_VOTE
    if steady.any():
        is_slow = np.isnan(evidence.echo.aperiodicity) & (evidence.cardiac_snr > _SLOW_CARDIAC_SNR)
        breathes = timeline.mean(clear | (is_slow & ~steady), _VOTE_S) > _MIN_VOTE
        for part, ranges_m in zip(timeline.parts, held_at_m, strict=True):
            is_elsewhere = np.abs(np.subtract(ranges_m, range_m[part.start])) > _SAME_PLACE_M
            breathes[part.start] |= timeline.windows[part.start] == 0 and not is_elsewhere.all()
        absent |= steady & ~_near_breathing(breathes, moves, timeline, range_m)

    state = np.where(moves, MOTION, np.where(absent, ABSENT, OK)).astype(np.int8)
    return WindowStates(state, clear, ~clear & ((depth < _FAINT_DEPTH) | (power < _FAINT_POWER)))


def _near_breathing(breathes: np.ndarray, moves: np.ndarray, timeline: Timeline, range_m: np.ndarray) -> np.ndarray:
    """Flag the windows that are within a breath hold of breathing, with no movement or change of place in between."""
    stay = (moves | (np.abs(np.diff(range_m, prepend=range_m[0])) > _SAME_PLACE_M)).cumsum() + timeline.series
    when, reach = timeline.windows + timeline.series * (timeline.windows.max() + 1), MAX_HOLD_S / timeline.hop_s
    first = np.maximum(np.searchsorted(stay, stay), np.searchsorted(when, when - reach))
    stop = np.minimum(np.searchsorted(stay, stay, "right"), np.searchsorted(when, when + reach))
    return sum_within(breathes, first, stop) > 0
