"""Pairs each person in one recording's reference with the radar's subject that matches best."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import counted
from gpuvitals.validate._vitals import VITALS
from gpuvitals.validate.agreement._beats import BeatMatch, match_beats
from gpuvitals.validate.agreement._offset import SEARCH_S
from gpuvitals.validate.agreement._radar_results import NUMERIC_COLUMNS, RadarResults
from gpuvitals.validate.references._cycles import nearest
from gpuvitals.validate.references._reference import Person, Reference

# A reference window is paired with a radar window whose centre is this near, or within half a hop if that is more. It
# is a judgement: one default hop, over which a window's rate hardly changes.
_TIME_TOLERANCE_S = 1.0
_RATES = [vital.column for vital in VITALS]
Columns = dict[str, Any]


@dataclass(frozen=True)
class PairedSubject:
    subject: int | str
    radar_subject: int | None
    pairs: pd.DataFrame
    beats: BeatMatch | None


@dataclass(frozen=True)
class PairedRecording:
    series: list[PairedSubject]
    ghosts: int
    """This is how many more subjects have a radar rate than the reference has people present."""
    warnings: list[str]


def pair(measured: RadarResults, reference: Reference, offset_s: float, *, with_beats: bool) -> PairedRecording:
    """Assign subjects greedily: in order, each person of the reference takes the best radar subject that is left."""
    unassigned, tolerance_s = dict(measured.tracks), max(_TIME_TOLERANCE_S, measured.hop_s / 2)
    series, present, outside = [], 0, 0
    for person in reference.people:
        truth, left_out = _reference_windows(person, measured, offset_s)
        outside += left_out
        options: dict[int | None, Columns] = {
            one: _join_nearest(truth, track, tolerance_s) for one, track in unassigned.items()
        }
        options = options or {None: _join_nearest(truth, None, tolerance_s)}
        chosen = max(options, key=lambda one: _match_score(options[one]))
        unassigned = {one: track for one, track in unassigned.items() if one != chosen}
        present += bool((truth["reference_state"] != "absent").any())
        beats = None
        if with_beats and person.beats is not None and person.beats.usable.any():
            radar_beats = None if chosen is None else measured.beat_tracks.get(chosen)
            beats = match_beats(radar_beats, person.beats, offset_s, measured.span_s)
        series.append(PairedSubject(person.subject, chosen, pd.DataFrame(options[chosen]), beats))
    has_motion = any(person.motions for person in reference.people)
    if not has_motion and not any(
        one.pairs[["reference_state", *(v.reference for v in VITALS)]].notna().any(axis=None) for one in series
    ):
        raise InputError(_no_overlap_message(measured, reference, offset_s))

    warnings = []
    if outside:
        warnings.append(f"Left out: {counted(outside, 'row')} of the reference from before or after the recording.")
    if not measured.attributes and any(person.rates is None for person in reference.people):
        warnings.append(f"Without results.zarr, the windows were taken to be {measured.window_s:g} s long.")
    with_rates = sum(bool(np.isfinite(track[_RATES].to_numpy(float)).any()) for track in measured.tracks.values())
    return PairedRecording(series, max(with_rates - present, 0), warnings)


def _reference_windows(person: Person, measured: RadarResults, offset_s: float) -> tuple[Columns, int]:
    """Return the reference's windows on the radar's clock, and the number that fall outside the recording."""
    rows = person.windows(measured.centre_s - offset_s, measured.window_s)
    time_s = rows["time_s"].to_numpy(float) + offset_s
    inside = (time_s >= measured.compared_s[0]) & (time_s <= measured.compared_s[1])
    truth = {"time_s": time_s[inside], "reference_state": rows["state"].to_numpy(object)[inside]}
    return truth | {v.reference: rows[v.column].to_numpy(float)[inside] for v in VITALS}, int(np.sum(~inside))


def _join_nearest(truth: Columns, track: pd.DataFrame | None, tolerance_s: float) -> Columns:
    """Add the columns of the nearest radar window to each reference window, or NaN where none is near enough."""
    if track is None:
        return truth | {name: np.full(len(truth["time_s"]), np.nan) for name in ("state", *NUMERIC_COLUMNS)}
    centre_s = track["time_s"].to_numpy(float)
    window = nearest(centre_s, truth["time_s"])
    near = np.abs(centre_s[window] - truth["time_s"]) <= tolerance_s
    return truth | {
        name: np.where(near, track[name].to_numpy()[window], np.nan) for name in ("state", *NUMERIC_COLUMNS)
    }


def _match_score(columns: Columns) -> tuple[int, int]:
    """Return the number of correct rates and, to break ties, the number of reported rates."""
    correct = sum(np.sum(np.abs(columns[v.column] - columns[v.reference]) <= v.tolerance) for v in VITALS)
    return int(correct), int(sum(np.isfinite(columns[name]).sum() for name in _RATES))


def _no_overlap_message(measured: RadarResults, reference: Reference, offset_s: float) -> str:
    times = [person.rates["time_s"].to_numpy() for person in reference.people if person.rates is not None]
    times += [one.time_s for person in reference.people for one in (person.beats, person.breaths) if one is not None]
    time_s = np.concatenate(times) + offset_s
    return (
        f"The reference ({reference.source}) has no rate or state for any window: it runs from {time_s.min():.6g} to "
        f"{time_s.max():.6g} s, and the recording from {measured.span_s[0]:.6g} to {measured.span_s[1]:.6g} s. "
        f"Check that its times are in seconds. "
        f"If the clocks differ by more than {SEARCH_S:g} s, give --offset."
    )
