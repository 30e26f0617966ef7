"""Draws one subject's states, rates and qualities over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpuvitals.report import _canvas
from gpuvitals.report._canvas import BREATHING, HEART, STATE_COLOURS, Panel, Picture, TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

    from gpuvitals.results._plain import Dataset

# These limits are judgements for a panel as wide as a page. A longer series is drawn as the medians of groups of
# windows. Only a short series gets a dot for each window, because more dots would touch.
MAX_POINTS = 600
_MAX_DOTS = 130
# A rate axis spans at least this much, a few times the tolerance, so that a steady rate does not look unsteady.
MIN_BREATHING_SPAN_PER_MIN = 6
MIN_HEART_SPAN_BPM = 20


def rate_panels(subject: Dataset, time: TimeAxis) -> list[Panel]:
    return [
        Panel("State", "", 0.14 * len(_lanes(subject)), time),
        Panel("Breathing rate", "Breaths/min", 0.95, time),
        Panel("Heart rate", "Beats/min", 0.95, time),
        Panel("Quality", "0 to 1", 0.55, time),
    ]


def draw_rates(panels: Sequence[Axes], subject: Dataset) -> None:
    (states, breathing, heart, quality), time_s = panels, subject["time_s"].values
    _draw_states(states, _canvas.window_edges_s(subject, "time_s"), _lanes(subject))
    _draw_rate(breathing, time_s, subject["breathing_per_min"].values, BREATHING, min_span=MIN_BREATHING_SPAN_PER_MIN)
    _draw_rate(heart, time_s, subject["heart_bpm"].values, HEART, min_span=MIN_HEART_SPAN_BPM)
    draw_series(quality, time_s, subject["breathing_quality"].values, BREATHING, "o").set(label="Breathing")
    draw_series(quality, time_s, subject["heart_quality"].values, HEART, "D").set(label="Heart", linestyle=(0, (3, 1)))
    quality.set(ylim=(-0.06, 1.06), yticks=[0, 0.5, 1])
    _canvas.legend(quality)


def rates_picture(dataset: Dataset, row: int) -> Picture:
    subject = dataset.isel(subject=row)
    figure, panels = _canvas.stack(rate_panels(subject, TimeAxis.of_windows(_canvas.window_edges_s(dataset, "time_s"))))
    draw_rates(panels, subject)
    windows_per_point = _canvas.columns(subject["time_s"].values, MAX_POINTS).shape[1]
    caption = "Each point is one window."
    if windows_per_point > 1:
        caption = f"Lines are medians of {windows_per_point} windows, and bands span their 10th to 90th percentiles."
    caption += " Breaks are windows without a rate. The lower the quality, the less a rate is to be trusted."
    alt = f"Breathing rate, heart rate and their quality over time. States: {', '.join(_lanes(subject))}"
    return Picture(figure, "States and rates", caption, alt)


def _lanes(subject: Dataset) -> dict[str, np.ndarray]:
    return {name: lane for name in STATE_COLOURS if (lane := subject["state"].values == name).any()}


def _draw_states(axes: Axes, edges_s: np.ndarray, lanes: dict[str, np.ndarray]) -> None:
    """Each state has a named lane, so that neither colour nor a long recording can hide a brief one."""
    from matplotlib.colors import to_rgba

    for index, (name, lane) in enumerate(lanes.items()):
        groups = _canvas.columns(lane, MAX_POINTS)
        share = np.nanmean(groups, axis=1)
        pixels = np.tile(to_rgba(STATE_COLOURS[name]), (1, len(share), 1))
        pixels[..., 3] = np.where(share > 0, 0.4 + 0.6 * share, 0)
        stop_s = edges_s[0] + groups.size * (edges_s[1] - edges_s[0])
        extent = (edges_s[0], stop_s, index + 0.4, index - 0.4)
        axes.imshow(pixels, extent=extent, aspect="auto", interpolation="nearest", zorder=2)
    axes.set_yticks(range(len(lanes)), list(lanes))
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _draw_rate(axes: Axes, time_s: np.ndarray, rate: np.ndarray, colour: str, min_span: float) -> None:
    if not np.isfinite(rate).any():
        _canvas.show_message(axes, "No rate was reported")
        axes.set_yticks([])
        return
    draw_series(axes, time_s, rate, colour, "o")
    set_rate_limits(axes, min_span)


def set_rate_limits(axes: Axes, min_span: float) -> None:
    """Set the y limits around the rates that are drawn, at least `min_span` apart."""
    lowest, highest = axes.dataLim.intervaly
    half = max(1.2 * (highest - lowest), min_span) / 2
    axes.set_ylim(max((lowest + highest) / 2 - half, 0), (lowest + highest) / 2 + half)


def draw_series(axes: Axes, time_s: np.ndarray, values: np.ndarray, colour: str, marker: str) -> Line2D:
    if len(values) > MAX_POINTS:
        time_s = np.nanmean(_canvas.columns(time_s, MAX_POINTS), axis=1)
        groups = _canvas.columns(values, MAX_POINTS)
        filled = np.isfinite(groups).any(axis=1)
        low, values, high = spread = np.full((3, len(groups)), np.nan)
        if filled.any():
            spread[:, filled] = np.nanpercentile(groups[filled], [10, 50, 90], axis=1)
        axes.fill_between(time_s, low, high, color=colour, alpha=0.25, linewidth=0)
    # A value between two gaps has no line, so it always needs its dot.
    known = np.pad(np.isfinite(values), 1)
    dotted = ~(known[:-2] | known[2:]) | (len(values) <= _MAX_DOTS)
    size_pt = 3.5 if len(values) <= 20 else 2 if len(values) <= _MAX_DOTS else 1.3
    (line,) = axes.plot(time_s, values, color=colour, lw=0.9, marker=marker, ms=size_pt, mew=0, markevery=list(dotted))
    return line
