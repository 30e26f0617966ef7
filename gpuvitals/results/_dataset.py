"""Builds one recording's dataset, and so defines the layout of a group in results.zarr."""

import functools
import json
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from gpuvitals._version import __version__
from gpuvitals.core._recording import Recording
from gpuvitals.io.output._results_folder import RESULTS_FORMAT_VERSION
from gpuvitals.results._plain import Dataset, Variable
from gpuvitals.vitals._evidence import Evidence
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._tracks import ABSENT, STATES, Track
from gpuvitals.vitals._variability import LOWEST_FRAME_RATE_HZ

_PER_WINDOW = {
    "range_m": ("m", "range of the subject"),
    "heart_range_m": ("m", "range of the cell that gave the heart rate"),
    "angle_deg": ("degree", "angle from straight ahead"),
    "breathing_per_min": ("1/min", "breathing rate"),
    "breathing_quality": ("1", "quality of the breathing rate"),
    "heart_bpm": ("1/min", "heart rate"),
    "heart_quality": ("1", "quality of the heart rate"),
}
_PER_FRAME = {
    "displacement_mm": ("mm", "displacement, positive away from the radar"),
    "heartbeat_mm": ("mm", "displacement in the heart band"),
}
_CARDIAC = {
    "wide_heartbeat_mm": ("mm", "displacement from 0.8 to 50 Hz"),
    "heart_sounds_mm": ("mm", "displacement from 20 to 150 Hz"),
    "acceleration_m_per_s2": ("m s-2", "acceleration up to 50 Hz, positive away from the radar"),
}
_PER_BEAT = {"beat_time_s": ("s", "time of the beat"), "beat_interval_ms": ("ms", "time since the beat before")}
_MAPS = {
    "movement_db": ("dB", "moving power over the noise floor"),
    "breathing_mpc": ("1", "magnitude-phase coherency in the breathing band"),
    "heart_mpc": ("1", "magnitude-phase coherency in the heart band"),
}


def build_dataset(recording: Recording, plan: Plan, evidence: Evidence, tracks: list[Track], backend: str) -> Dataset:
    start_s = recording._start_s
    time_s = plan.window_time_s() + start_s
    coordinates: dict[str, Any] = {
        "subject": Variable(("subject",), np.arange(len(tracks))),
        "time_s": _variable("time_s", time_s, "s", "centre of the window, from the first frame"),
        "frame_time_s": _variable(
            "frame_time_s", plan.time_s(np.arange(plan.frames)) + start_s, "s", "time from the first frame"
        ),
    }
    states = np.array(STATES, object)[np.stack([track.state for track in tracks])]
    variables: dict[str, Any] = {"state": Variable(("subject", "time_s"), states, {"long_name": ", ".join(STATES)})}
    for axis, names in (("time_s", _PER_WINDOW), ("frame_time_s", _PER_FRAME)):
        for name, labels in names.items():
            values = np.stack([getattr(track, name) for track in tracks], dtype=np.float32)
            variables[name] = _variable(("subject", axis), values, *labels)
    for name in tracks[0].cardiac:
        values = np.stack([track.cardiac[name] for track in tracks])
        variables[name] = _variable(("subject", "frame_time_s"), values, *_CARDIAC[name])
    variables["beat_subject"] = Variable(
        ("beat",), np.repeat(np.arange(len(tracks)), [len(t.beat_time_s) for t in tracks])
    )
    for name, labels in _PER_BEAT.items():
        values = np.concatenate([getattr(track, name) for track in tracks])
        variables[name] = _variable("beat", values + start_s if name == "beat_time_s" else values, *labels)
    variables |= _event_variables(tracks, start_s)
    if plan.bins > 1:
        coordinates["map_time_s"] = _variable("map_time_s", time_s[:: plan.map_stride], "s", "centre of the window")
        coordinates["bin_range_m"] = _variable("bin_range_m", plan.ranging.range_m, "m", "range")
        for name, labels in _MAPS.items():
            variables[name] = _variable(
                ("map_time_s", "bin_range_m"), getattr(evidence.maps, name).astype(np.float32), *labels
            )

    attributes = {
        "format_version": RESULTS_FORMAT_VERSION,
        "recording": recording.name,
        "start_s": start_s if recording._is_crop else None,
        "duration_s": recording.duration_s,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "radar": recording.radar._describe(),
        "settings": {name: value for name, value in vars(plan.settings).items() if name != "estimator"},
        "backend": backend,
        "versions": _versions(),
        "assumptions": recording._assumptions,
        "warnings": [*recording.warnings, *plan.warnings, *_warnings(plan, evidence, tracks)],
    }
    # The attributes pass through JSON, so that they are the same before and after saving.
    return Dataset(variables | coordinates, json.loads(json.dumps(attributes)))


def _event_variables(tracks: list[Track], offset_s: float) -> dict[str, Variable]:
    events = [event for track in tracks for event in track.events]
    kinds = np.array([STATES[event.state] for event in events], object)
    start_s, stop_s = np.array([(event.start_s, event.stop_s) for event in events], float).reshape(-1, 2).T + offset_s
    return {
        "event_subject": Variable(("event",), np.repeat(np.arange(len(tracks)), [len(t.events) for t in tracks])),
        "event_kind": Variable(("event",), kinds, {"long_name": "absent, motion, apnea, gap"}),
        "event_start_s": _variable("event", start_s, "s", "start of the event, from the first frame"),
        "event_stop_s": _variable("event", stop_s, "s", "end of the event, from the first frame"),
    }


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "dask")}
    return {"gpuvitals": __version__, "python": platform.python_version()} | libraries


def _variable(axes: str | tuple[str, ...], values: np.ndarray, units: str, meaning: str) -> Variable:
    return Variable((axes,) if isinstance(axes, str) else axes, values, {"units": units, "long_name": meaning})


def _follows_breathing(track: Track) -> bool:
    """Tell whether the heart rate lies within 1 bpm of a multiple of the breathing rate in most windows."""
    off_bpm = np.abs(track.heart_bpm - np.round(track.heart_bpm / track.breathing_per_min) * track.breathing_per_min)
    return int(np.sum(off_bpm < 1)) > max(int(np.sum(off_bpm >= 1)), 10)


def _warnings(plan: Plan, evidence: Evidence, tracks: list[Track]) -> list[str]:
    findings = []
    if missing := np.count_nonzero(~evidence.valid):
        share = missing / len(evidence.valid)
        findings.append(f"{share:.1%} of the frames are lost or damaged. Short runs were bridged; the rest are gaps.")
    if all((track.state == ABSENT).all() for track in tracks):
        findings.append("Nobody was found: nothing moves as a body does.")
    if any(track.is_too_fast for track in tracks):
        findings.append(
            f"Something moves nearly a quarter wavelength ({np.pi * plan.ranging.mm_per_rad:.1f} mm) between frames, "
            "or more, so rates may be doubled or missing. Record more frames a second."
        )
    if plan.settings.method != "fused" and _follows_breathing(tracks[0]):
        findings.append("The heart rate is mostly a multiple of the breathing rate, and may be only its harmonic.")
    has_pulse = any((track.heart_bpm > 0).any() for track in tracks)
    if plan.settings.method == "fused" and has_pulse and round(plan.radar.frame_rate_hz) < LOWEST_FRAME_RATE_HZ:
        findings.append(
            f"At {plan.radar.frame_rate_hz:.4g} frames a second, beat times are rough. Heart-rate variability "
            f"needs {LOWEST_FRAME_RATE_HZ:g} or more, and is left empty."
        )
    return findings
