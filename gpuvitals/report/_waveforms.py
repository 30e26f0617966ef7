"""Draws one subject's displacement and heartbeat waveforms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuvitals.dsp._bands import MAX_RATE_SHARE
from gpuvitals.report import _canvas
from gpuvitals.report._canvas import BREATHING, HEART, INK, Panel, Picture, TimeAxis
from gpuvitals.results._plain import span_s

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gpuvitals.results._plain import Dataset

# These lengths are judgements for a panel as wide as a page. The detail shows several breaths with distinct beats, and
# keeps clear of the recording's edges. A recording that is little longer needs no detail. The cardiac panels show the
# shape of a few beats.
_DETAIL_S, _EDGE_S = 30.0, 4
_MAX_UNZOOMED_S = 45.0
_CARDIAC_S = 5.0
_CARDIAC = {
    "wide_heartbeat_mm": ("Heartbeat, in a wide band", "Heartbeat (mm)", 1),
    "heart_sounds_mm": ("Heart sounds", "Sounds (µm)", 1e3),
    "acceleration_m_per_s2": ("Acceleration", "Acceleration (m/s²)", 1),
}
# A longer waveform has more samples than the picture has pixels across, and is drawn as its envelope.
_MAX_POINTS = 4000
_ENVELOPE_COLUMNS = 1500
_MAX_BEATS = 200
"""More marks would hide the waveform."""


def waveform_panels(title: str, time: TimeAxis) -> list[Panel]:
    return [Panel(title, "Displacement (mm)", 1.25, time), Panel("Heartbeat waveform", "Heartbeat (mm)", 1.05, time)]


def draw_waveforms(breaths: Axes, beats: Axes, subject: Dataset, time: TimeAxis) -> None:
    frames = slice(*np.searchsorted(subject["frame_time_s"].values, [time.start_s, time.stop_s]))
    time_s, heartbeat_mm = subject["frame_time_s"].values[frames], subject["heartbeat_mm"].values[frames]
    _draw(breaths, time_s, subject["displacement_mm"].values[frames], BREATHING, 1.1)
    _draw(beats, time_s, heartbeat_mm, HEART, 0.8)
    beats_s = subject["beat_time_s"].values[subject["beat_subject"].values == subject["subject"].values]
    beats_s = beats_s[(beats_s >= time.start_s) & (beats_s <= time.stop_s)]
    if 0 < len(beats_s) <= _MAX_BEATS and np.isfinite(heartbeat_mm).any():
        beats.plot(beats_s, np.interp(beats_s, time_s, heartbeat_mm), "o", color=INK, ms=2.6, mew=0, label="Beat")
        _canvas.legend(beats)


def waveform_picture(dataset: Dataset, row: int) -> Picture | None:
    subject = dataset.isel(subject=row)
    time_s, displacement_mm = subject["frame_time_s"].values, subject["displacement_mm"].values
    if not np.isfinite(displacement_mm).any():
        return None
    whole = TimeAxis(*span_s(dataset.attrs))
    detail = whole if dataset.attrs["duration_s"] <= _MAX_UNZOOMED_S else best_stretch(subject)
    panels = waveform_panels("Displacement" if detail is whole else "Displacement, in detail", detail)
    caption = "Displacement is unfiltered and positive away from the radar, so a breath in is a dip."
    if detail is not whole:
        panels.insert(0, Panel("Displacement, whole recording", "Displacement (mm)", 1.15, whole))
        caption += f" The detail, marked in (a), is the {_DETAIL_S:g} s of highest quality."
    caption += " The heartbeat waveform is the part in the heart band."
    figure, (*overview, breaths, beats) = _canvas.stack(panels)
    for axes in overview:
        _draw(axes, time_s, displacement_mm, BREATHING, 0.7)
        axes.axvspan(detail.start_s, detail.stop_s, facecolor="#F0E44240", edgecolor="#B8A800", linewidth=0.6, zorder=0)

    draw_waveforms(breaths, beats, subject, detail)
    alt = (
        f"Chest displacement and heartbeat waveform in millimetres, from {detail.start_s:.0f} to {detail.stop_s:.0f} s"
    )
    return Picture(figure, "Waveforms", caption, alt)


def cardiac_picture(dataset: Dataset, row: int) -> Picture | None:
    subject = dataset.isel(subject=row)
    if not all(name in subject for name in _CARDIAC) or not np.isfinite(subject["wide_heartbeat_mm"].values).any():
        return None
    duration_s = dataset.attrs["duration_s"]
    middle_s = (
        sum(span_s(dataset.attrs)) / 2 if duration_s <= _DETAIL_S else best_stretch(subject).start_s + _DETAIL_S / 2
    )
    span = TimeAxis(middle_s - _CARDIAC_S / 2, middle_s + _CARDIAC_S / 2)
    time_s = subject["frame_time_s"].values
    shown = slice(*np.searchsorted(time_s, [span.start_s, span.stop_s]))
    figure, panels = _canvas.stack([Panel(title, label, 1.0, span) for title, label, _ in _CARDIAC.values()])
    for axes, (name, (*_, scale)) in zip(panels, _CARDIAC.items(), strict=True):
        _draw(axes, time_s[shown], scale * subject[name].values[shown], HEART, 0.7)
    top_hz = MAX_RATE_SHARE / (time_s[1] - time_s[0])
    caption = (
        f"The bands are 0.8 to {min(top_hz, 50):.0f} Hz, 20 to {max(min(top_hz, 150), 20):.0f} Hz, and up to "
        f"{min(top_hz, 50):.0f} Hz: those of Antolinos and Grajal (2023), as far as the frame rate allows."
    )
    return Picture(
        figure, "Cardiac waveforms", caption, f"Heartbeat, heart sounds and acceleration for {_CARDIAC_S:g} s"
    )


def best_stretch(subject: Dataset) -> TimeAxis:
    """Return the stretch in which breaths and beats are most likely to be clear, judged by state and quality."""
    first_s = span_s(subject.attrs)[0]
    second_s = np.arange(int(subject.attrs["duration_s"])) + 0.5 + first_s
    score = (subject["state"].values == "ok").astype(float)
    score += np.nan_to_num(subject["breathing_quality"].values) + np.nan_to_num(subject["heart_quality"].values) / 2
    measured = np.interp(second_s, subject["frame_time_s"].values, np.isfinite(subject["displacement_mm"].values))
    score = measured * (1 + np.interp(second_s, subject["time_s"].values, score))
    # Filters ring at both ends of a recording.
    score[:_EDGE_S] = score[-_EDGE_S:] = 0
    start_s = first_s + float(np.convolve(score, np.ones(int(_DETAIL_S)), "valid").argmax())
    return TimeAxis(start_s, start_s + _DETAIL_S)


def _draw(axes: Axes, time_s: np.ndarray, values_mm: np.ndarray, colour: str, width_pt: float) -> None:
    if not np.isfinite(values_mm).any():
        _canvas.show_message(axes, "Not measured")
        axes.set_yticks([])
    elif len(values_mm) <= _MAX_POINTS:
        axes.plot(time_s, values_mm, color=colour, linewidth=width_pt)
    else:
        # Skipping frames would alias; the extremes of each column look as the whole line would.
        groups = _canvas.columns(values_mm, _ENVELOPE_COLUMNS)
        lowest_mm, highest_mm = np.fmin.reduce(groups, axis=1), np.fmax.reduce(groups, axis=1)
        axes.fill_between(time_s[:: groups.shape[1]], lowest_mm, highest_mm, color=colour, linewidth=0.7 * width_pt)
    axes.margins(y=0.08)
