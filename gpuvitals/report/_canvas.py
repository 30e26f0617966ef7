"""Provides what all pictures share: their size, colours, time axis and PNG encoding."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

    from gpuvitals.results._plain import Dataset

# The colours are from Okabe and Ito's palette, and stay distinct under every common kind of colour blindness.
BREATHING = "#0072B2"
HEART = "#D55E00"
STATE_COLOURS = {"ok": "#009E73", "motion": "#E69F00", "apnea": "#CC79A7", "absent": "#999999", "gap": "#333333"}
INK = "#222222"
FONT_PT = 8

# Pictures are as wide as a journal's page. Fixed margins line up the panels of all pictures, and need no layout pass.
_WIDTH_IN = 7.2
_LEFT_IN, _RIGHT_IN, _TITLE_IN, _TIME_AXIS_IN = 0.72, 0.72, 0.27, 0.42
_GAP_IN = 1.05


@dataclass(frozen=True)
class Picture:
    figure: Figure
    title: str
    caption: str
    alt: str

    def png(self, dpi: int) -> bytes:
        """Encode the picture with Pillow. `savefig` takes 50% longer, for a file that is hardly smaller."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        self.figure.set(dpi=dpi, facecolor="white")
        canvas, file = FigureCanvasAgg(self.figure), io.BytesIO()
        canvas.draw()
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(
            file, "png", compress_level=3, dpi=(dpi, dpi)
        )
        return file.getvalue()


@dataclass(frozen=True)
class TimeAxis:
    """Data are drawn in seconds; only the ticks change to minutes or hours."""

    start_s: float
    stop_s: float
    label: str = "Time"

    @classmethod
    def of_windows(cls, edges_s: np.ndarray) -> TimeAxis:
        return cls(edges_s[0], edges_s[-1], "Time of the window's centre")

    def apply(self, axes: Axes, *, labelled: bool) -> None:
        from matplotlib.ticker import MaxNLocator

        span_s = self.stop_s - self.start_s
        unit, unit_s = ("h", 3600) if span_s > 3 * 3600 else ("min", 60) if span_s > 300 else ("s", 1)
        ticks = np.asarray(
            MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(self.start_s / unit_s, self.stop_s / unit_s)
        )
        axes.set_xticks(ticks * unit_s, [f"{tick:g}" if labelled else "" for tick in ticks])
        axes.set_xlim(self.start_s, self.stop_s)
        if labelled:
            axes.set_xlabel(f"{self.label} ({unit})", fontsize=FONT_PT, color=INK)


@dataclass(frozen=True)
class Panel:
    title: str
    quantity: str
    height_in: float
    time: TimeAxis


def stack(panels: Sequence[Panel]) -> tuple[Figure, list[Axes]]:
    """Make a figure of panels, one under another. Neighbours that share a time axis label it once."""
    from gpuvitals.report._figure import NotebookFigure

    labelled = [panel.time != below.time for panel, below in pairwise(panels)] + [True]
    height_in = sum(_TITLE_IN + panel.height_in for panel in panels) + _TIME_AXIS_IN * sum(labelled)
    figure = NotebookFigure(figsize=(_WIDTH_IN, height_in))
    stacked = []
    bottom_in = height_in
    for letter, panel, has_label in zip("abcdefgh", panels, labelled, strict=False):
        bottom_in -= _TITLE_IN + panel.height_in
        width = 1 - (_LEFT_IN + _RIGHT_IN) / _WIDTH_IN
        axes = figure.add_axes((_LEFT_IN / _WIDTH_IN, bottom_in / height_in, width, panel.height_in / height_in))
        bottom_in -= _TIME_AXIS_IN * has_label
        title = f"({letter}) {panel.title}" if len(panels) > 1 else panel.title
        _style_axes(axes, title, panel.quantity)
        axes.yaxis.set_label_coords(-0.09, 0.5)
        panel.time.apply(axes, labelled=has_label)
        stacked.append(axes)
    return figure, stacked


def side_by_side(panels: Sequence[tuple[str, str, str]], height_in: float) -> tuple[Figure, list[Axes]]:
    """Make a figure of panels in one row. Each panel is given as its title, its x label and its y label."""
    from gpuvitals.report._figure import NotebookFigure

    total_in = _TITLE_IN + height_in + _TIME_AXIS_IN
    figure = NotebookFigure(figsize=(_WIDTH_IN, total_in))
    pitch_in = (_WIDTH_IN - _LEFT_IN - _RIGHT_IN + _GAP_IN) / len(panels)
    row = []
    for index, (title, x_label, y_label) in enumerate(panels):
        left, width = (_LEFT_IN + index * pitch_in) / _WIDTH_IN, (pitch_in - _GAP_IN) / _WIDTH_IN
        axes = figure.add_axes((left, _TIME_AXIS_IN / total_in, width, height_in / total_in))
        _style_axes(axes, f"({'abcdefgh'[index]}) {title}" if len(panels) > 1 else title, y_label)
        axes.set_xlabel(x_label, fontsize=FONT_PT, color=INK)
        row.append(axes)
    return figure, row


def _style_axes(axes: Axes, title: str, quantity: str) -> None:
    axes.set_title(title, loc="left", y=1, pad=4, fontsize=FONT_PT, fontweight="bold", color=INK)
    axes.set_ylabel(quantity, fontsize=FONT_PT, color=INK)
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_linewidth(0.6)
    axes.tick_params(labelsize=FONT_PT - 0.5, width=0.6, length=2.5, colors=INK)
    axes.grid(color="#E8E8E8", linewidth=0.5)
    axes.set_axisbelow(True)


def legend(axes: Axes) -> None:
    """Put the legend on the line of the title, where it can hide no data."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=4,
        frameon=False,
        fontsize=FONT_PT - 0.5,
        borderpad=0,
        borderaxespad=0.3,
        handlelength=1.6,
        handletextpad=0.4,
        columnspacing=1.2,
    )


def colour_bar(axes: Axes, image: ScalarMappable, quantity: str) -> None:
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.015, 0, 0.018, 1)))
    bar.set_label(quantity, fontsize=FONT_PT, color=INK)
    bar.ax.tick_params(labelsize=FONT_PT - 0.5, width=0.6, length=2.5, colors=INK)
    bar.ax.spines[:].set_linewidth(0.6)
    bar.ax.locator_params(axis="y", nbins=7, steps=[1, 2, 5, 10])


def show_message(axes: Axes, text: str) -> None:
    """Write a message in a panel that has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", fontsize=FONT_PT, color="#555555")
    axes.grid(visible=False)


def edges(centres: np.ndarray, single_width: float) -> np.ndarray:
    """Return the edges of evenly spaced cells from their centres. A single cell gets `single_width`."""
    half = (centres[1] - centres[0] if len(centres) > 1 else single_width) / 2
    return np.append(centres - half, centres[-1] + half)


def window_edges_s(dataset: Dataset, coordinate: str) -> np.ndarray:
    single_width_s = min(dataset.attrs["settings"]["window_s"], dataset.attrs["duration_s"])
    return edges(dataset[coordinate].values, single_width_s)


def columns(values: np.ndarray, max_groups: int) -> np.ndarray:
    """Split values into at most `max_groups` consecutive groups, as (group, value). NaN pads the last group."""
    group_size = -(-len(values) // max_groups)
    padded = np.pad(values.astype(float), (0, -len(values) % group_size), constant_values=np.nan)
    return padded.reshape(-1, group_size)
