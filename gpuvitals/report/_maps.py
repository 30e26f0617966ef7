"""Draws range-time maps of moving power and of magnitude-phase coherency (MPC)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuvitals.report import _canvas
from gpuvitals.report._canvas import FONT_PT, HEART, INK, Panel, Picture, TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gpuvitals.results._plain import Dataset

# These limits are judgements that affect only the picture. More marks would hide the map. The map is cropped to the
# bins whose moving power is clearly above the noise, and within the dynamic range of the strongest.
_MAX_MARKS = 48
_MIN_SNR_DB = 6.0
_DYNAMIC_RANGE_DB = 20.0
_EVEN_ROWS = 400
_MARKS = {
    "range_m": {"label": "Bin for breathing", "marker": "o", "ms": 4.2, "mfc": "white", "mec": INK, "mew": 0.5},
    "heart_range_m": {"label": "Bin for the heart", "marker": "D", "ms": 2.5, "mfc": HEART, "mec": "white", "mew": 0.3},
}


def movement_picture(dataset: Dataset) -> Picture:
    bins = _crop(dataset, _moving_bins(dataset), margin_m=0.4)
    figure, (axes,) = _canvas.stack([Panel("Moving echoes", "Range (m)", 1.9, _time_axis(dataset))])
    strongest_db = np.fmax.reduce(_drawable(dataset["movement_db"].values), axis=None, initial=20)
    _draw_map(axes, dataset, "movement_db", bins, 5 * np.ceil(strongest_db / 5), "Power over noise (dB)")
    caption = "The power of whatever moves in each range bin; static reflectors are left out."
    if _mark_chosen_bins(axes, dataset, "range_m", named=True) | _mark_chosen_bins(axes, dataset, "heart_range_m"):
        _canvas.legend(axes)
        caption += " The marks show which bins were chosen"
        caption += "." if _stride(dataset) == 1 else f", for one window in {_stride(dataset)}."
    near_m, far_m = dataset["bin_range_m"].values[bins][[0, -1]]
    return Picture(figure, "Range and time", caption, f"Map of moving power over time, {near_m:.1f} to {far_m:.1f} m")


def coherency_picture(dataset: Dataset) -> Picture | None:
    bands = {"breathing_mpc": ("Breathing band", "range_m"), "heart_mpc": ("Heart band", "heart_range_m")}
    candidates = np.any([np.isfinite(dataset[name].values) for name in bands], axis=(0, 1))
    if not candidates.any():
        return None
    bins, time = _crop(dataset, candidates, margin_m=0.1), _time_axis(dataset)
    figure, stacked = _canvas.stack([Panel(title, "Range (m)", 1.35, time) for title, _ in bands.values()])
    for axes, (name, (_, chosen)) in zip(stacked, bands.items(), strict=True):
        _draw_map(axes, dataset, name, bins, 1, "MPC")
        if _mark_chosen_bins(axes, dataset, chosen):
            _canvas.legend(axes)
    caption = (
        "MPC is near 1 where a bin's magnitude and phase rise and fall together, as they do for a moving chest. "
        "Grey bins held no candidate."
    )
    alt = "Maps of magnitude-phase coherency over range and time, for the breathing band and the heart band"
    return Picture(figure, "Magnitude-phase coherency (MPC)", caption, alt)


def _moving_bins(dataset: Dataset) -> np.ndarray:
    peak_db = np.fmax.reduce(_drawable(dataset["movement_db"].values), axis=0, initial=0)
    return peak_db > max(_MIN_SNR_DB, peak_db.max() - _DYNAMIC_RANGE_DB)


def _crop(dataset: Dataset, active: np.ndarray, margin_m: float) -> slice:
    """Return a slice around the active and the chosen bins, with a margin. It holds every bin if there are none."""
    range_m = dataset["bin_range_m"].values
    shown_m = np.concatenate([range_m[active], *(dataset[name].values.ravel() for name in _MARKS)])
    shown_m = shown_m[np.isfinite(shown_m)]
    if not len(shown_m):
        return slice(None)
    first, last = np.searchsorted(range_m, [shown_m.min() - margin_m, shown_m.max() + margin_m])
    return slice(max(first - 1, 0), last + 1)


def _time_axis(dataset: Dataset) -> TimeAxis:
    return TimeAxis.of_windows(_canvas.window_edges_s(dataset, "map_time_s"))


def _drawable(values: np.ndarray) -> np.ndarray:
    """Clip values at 0. Zero power is minus infinity in decibels, and should look like noise and not like a gap."""
    return np.where(np.isposinf(values), np.nan, np.maximum(values, 0))


def _even_rows(bin_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced ranges and the nearest bin to each, since an image cannot have rows of differing height."""
    steps_m = np.diff(bin_m)
    if np.allclose(steps_m, steps_m[:1], rtol=0.01):
        return bin_m, np.arange(len(bin_m))
    even_m = np.linspace(bin_m[0], bin_m[-1], _EVEN_ROWS)
    return even_m, np.searchsorted(bin_m[:-1] + steps_m / 2, even_m)


def _draw_map(axes: Axes, dataset: Dataset, name: str, bins: slice, highest: float, quantity: str) -> None:
    time_s = _canvas.window_edges_s(dataset, "map_time_s")
    even_m, nearest = _even_rows(dataset["bin_range_m"].values[bins])
    range_m = _canvas.edges(even_m, 0.1)
    image = axes.imshow(
        _drawable(dataset[name].values[:, bins][:, nearest]).T,
        extent=(time_s[0], time_s[-1], range_m[0], range_m[-1]),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        interpolation_stage="data",
        cmap="viridis",
        vmin=0,
        vmax=highest,
    )
    axes.set_ylim(range_m[0], range_m[-1])
    axes.set_facecolor("#E9E9E9")
    axes.grid(visible=False)
    _canvas.colour_bar(axes, image, quantity)


def _stride(dataset: Dataset) -> int:
    return -(-dataset.sizes["time_s"] // _MAX_MARKS)


def _mark_chosen_bins(axes: Axes, dataset: Dataset, name: str, *, named: bool = False) -> bool:
    """Mark the chosen bins, and return whether there were any."""
    windows = slice(_stride(dataset) // 2, None, _stride(dataset))
    time_s, range_m = dataset["time_s"].values[windows], dataset[name].values[:, windows]
    known = np.isfinite(range_m)
    if not known.any():
        return False
    axes.plot(np.broadcast_to(time_s, range_m.shape)[known], range_m[known], linestyle="none")[0].set(**_MARKS[name])
    if named and len(range_m) > 1:
        for row, subject in enumerate(dataset["subject"].values):
            if len(seen := np.flatnonzero(known[row])):
                # The labels are staggered in time, since people at different angles may share a range.
                at = seen[len(seen) * (2 * row + 1) // (2 * len(range_m))]
                axes.annotate(
                    f"Subject {subject}",
                    (time_s[at], range_m[row, at]),
                    xytext=(0, 7),
                    textcoords="offset points",
                    ha="center",
                    fontsize=FONT_PT - 1,
                    bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0, "alpha": 0.9},
                )
    return True
