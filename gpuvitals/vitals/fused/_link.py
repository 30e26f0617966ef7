"""The default method's second stage: it turns the evidence of all blocks into one track for each person."""

from collections.abc import Sequence

import numpy as np

from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals import _waveforms
from gpuvitals.vitals._events import by_frame
from gpuvitals.vitals._evidence import take
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._stretches import Map
from gpuvitals.vitals._tracks import ABSENT, APNEA, GAP, OK, Track
from gpuvitals.vitals.fused._estimates import Estimates, Seen, Series, estimate_each, pieced
from gpuvitals.vitals.fused._evidence import FusedEvidence
from gpuvitals.vitals.fused._states import STRONG_SNR
from gpuvitals.vitals.fused._timing import timed_states
from gpuvitals.vitals.fused.detection._association import Association
from gpuvitals.vitals.fused.heart._beats import find_beats

_MIN_QUALITY = 0.5
"""Quality estimates the probability that a rate is right, so below this a rate is more likely wrong."""
_MIN_ASSOCIATION_QUALITY = 0.8
"""Only rates of this quality tell people apart. It was tuned on the simulated sets with two people."""
_MAX_MEAN_STEP_RAD, _MAX_FAST_SHARE = 1.25, 0.3
"""Phase cannot be unwrapped past pi a frame, and the largest steps are likely to pass that at this mean step.

A warning is given if this share of a person's detections have such steps in a strong echo.
"""


_NOBODY = Estimates(np.empty(0, np.int8), np.empty((0, 2)), np.empty((0, 2)), np.empty(0, bool), np.empty(0))


def link(plan: Plan, kernels: Kernels, evidence: FusedEvidence, map_: Map = map) -> list[Track]:
    """Return the tracks, nearest person first. If nobody is there, one track says so."""
    return link_each(kernels, [Seen(plan, evidence)], map_)[0]


def link_each(kernels: Kernels, rooms: Sequence[Seen], map_: Map = map) -> list[list[Track]]:
    """Link unrelated rooms together, whose plans differ only in their length. None has a bearing on another."""
    known: dict[tuple[int, bytes], Estimates] = {}

    def estimated(wanted: list[list[np.ndarray]]) -> list[list[Estimates]]:
        """Track these detections of each room. Most people are a single tracklet, so answers are kept."""
        asked = {(n, rows.tobytes()): Series(rooms[n], rows) for n, some in enumerate(wanted) for rows in some}
        new = {key: series for key, series in asked.items() if key not in known}
        known.update(zip(new, estimate_each(kernels, list(new.values()), map_), strict=True))
        return [[known[n, rows.tobytes()] for rows in some] for n, some in enumerate(wanted)]

    associations = [
        Association(seen.evidence.detections.location, seen.plan.windows, seen.plan.hop_s) for seen in rooms
    ]
    people = [
        association.people([one.trusted_per_min(_MIN_ASSOCIATION_QUALITY) for one in estimates])
        for association, estimates in zip(associations, estimated([one.tracked for one in associations]), strict=True)
    ]
    return [_tracks(kernels, *room) for room in zip(rooms, people, estimated(people), strict=True)]


def _tracks(kernels: Kernels, seen: Seen, people: list[np.ndarray], estimates: list[Estimates]) -> list[Track]:
    present = [(rows, own) for rows, own in zip(people, estimates, strict=True) if (own.state != ABSENT).any()]
    tracks = [_track(kernels, seen, *person) for person in present]
    # Timing can take back a stay that is too short to be true.
    tracks = [track for track in tracks if not np.isin(track.state, (ABSENT, GAP)).all()]
    return tracks or [_track(kernels, seen, np.empty(0, int), _NOBODY)]


def _track(kernels: Kernels, seen: Seen, rows: np.ndarray, estimates: Estimates) -> Track:
    """Lay one person's estimates on the recording's windows, and add their waveforms and beats."""
    (plan, evidence, _), present = seen, estimates.state != ABSENT
    rows, estimates = rows[present], Estimates._make([*(x[present] for x in estimates[:-1]), estimates.cycle_frames])
    location = take(evidence.detections.location, rows)

    def per_window(values: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
        column = np.full(plan.windows, otherwise, np.float32)
        column[location.window] = values
        return column

    breathing_steps_rad, heart_steps_rad = pieced(seen, rows, evidence.waveforms[:2])
    state = np.where(evidence.gap, GAP, per_window(estimates.state, ABSENT)).astype(np.int8)
    own = take(evidence.detections.breathing, rows)
    state, events = timed_states(plan, state, location.window, own, estimates.clear, breathing_steps_rad)
    allowed = np.stack([state == OK, (state == OK) | (state == APNEA)], axis=1)
    estimates = estimates._replace(quality=estimates.quality * allowed[location.window])
    if_present = np.where(state[location.window] == ABSENT, np.nan, 1)
    min_quality = _MIN_QUALITY if plan.settings.min_quality is None else plan.settings.min_quality
    breathing_per_min, heart_bpm = (per_window(column) for column in estimates.trusted_per_min(min_quality).T)
    beat_time_s = beat_interval_ms = np.empty(0)
    if not np.isnan(heart_bpm).all() and plan.settings.beats != "none":
        beat_frame, interval_frames = find_beats(
            kernels,
            heart_steps_rad,
            by_frame(plan, heart_bpm),
            estimates.cycle_frames,
            plan.frame_rate_hz,
            plan.settings.beats,
        )
        beat_time_s, beat_interval_ms = plan.time_s(beat_frame), 1e3 * interval_frames / plan.frame_rate_hz
    return Track(
        state=state,
        range_m=per_window(if_present * location.range_m),
        heart_range_m=per_window(if_present * evidence.detections.heart_range_m[rows]),
        angle_deg=per_window(if_present * np.degrees(np.arcsin(location.sine))),
        breathing_per_min=breathing_per_min,
        breathing_quality=per_window(estimates.quality[:, 0], 0),
        heart_bpm=heart_bpm,
        heart_quality=per_window(estimates.quality[:, 1], 0),
        displacement_mm=_waveforms.displacement_mm(plan, breathing_steps_rad),
        heartbeat_mm=_waveforms.heartbeat_mm(plan, heart_steps_rad),
        cardiac=_waveforms.cardiac(plan, heart_steps_rad),
        beat_time_s=beat_time_s,
        beat_interval_ms=beat_interval_ms,
        events=events,
        is_too_fast=_is_too_fast(plan, evidence, rows),
    )


def _is_too_fast(plan: Plan, evidence: FusedEvidence, rows: np.ndarray) -> bool:
    breathing = evidence.detections.breathing
    step_rad = breathing.speed_mm_per_s[rows] / plan.ranging.mm_per_rad / plan.frame_rate_hz
    is_fast = (step_rad > _MAX_MEAN_STEP_RAD) & (breathing.snr[rows] > STRONG_SNR)
    return bool(is_fast.sum() > _MAX_FAST_SHARE * len(rows))
