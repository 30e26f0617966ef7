"""Shows results and agreement in a notebook, with the report's own panels and tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gpuvitals.core._wording import counted
from gpuvitals.report import _canvas
from gpuvitals.report._rates import draw_rates, rate_panels
from gpuvitals.report._tables import UNKNOWN, bullets, escape, table
from gpuvitals.report._waveforms import draw_waveforms, waveform_panels
from gpuvitals.results._plain import from_xarray

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from gpuvitals.results._tables import Rows
    from gpuvitals.validate.agreement._compare import Comparison

_MAX_ROWS = 20
_SUMMARY_COLUMNS = {
    "subject": ("Subject", "d"),
    "range_m": ("Range (m)", ".2f"),
    "breathing_per_min": ("Breaths/min", ".1f"),
    "breathing_coverage": ("Coverage", ".0%"),
    "heart_bpm": ("Beats/min", ".1f"),
    "heart_coverage": ("Coverage", ".0%"),
    "apneas": ("Apneas", ".0f"),
}


def subject_figure(dataset: xr.Dataset, row: int, start_s: float, stop_s: float) -> Figure:
    """Draw one subject's waveforms, states and rates on one time axis."""
    first, stop = np.searchsorted(dataset["time_s"].values, [start_s, stop_s]).tolist()
    # One more window on either side lets the lines run to the edges.
    subject = from_xarray(dataset.isel(time_s=slice(max(first - 1, 0), stop + 1))).isel(subject=row)
    time = _canvas.TimeAxis(start_s, stop_s)
    figure, (breaths, beats, *rates) = _canvas.stack(waveform_panels("Displacement", time) + rate_panels(subject, time))
    draw_waveforms(breaths, beats, subject, time)
    draw_rates(rates, subject)
    name = f"{dataset.attrs['recording']}, subject {subject['subject'].values}"
    breaths.set_title(name, loc="right", y=1, pad=4, fontsize=_canvas.FONT_PT, color=_canvas.INK, parse_math=False)
    return figure


def results_html(rows: Rows) -> str:
    def cells(row: dict) -> list[str]:
        values = ((row.get(column, np.nan), spec) for column, (_, spec) in _SUMMARY_COLUMNS.items())
        return [escape(row["recording"]), *(UNKNOWN if np.isnan(x) else format(x, spec) for x, spec in values)]

    done = [row for row in rows if row["status"] == "ok"]
    notes = [f"{row['recording']} failed: {row['error']}" for row in rows if row["status"] != "ok"]
    notes += dict.fromkeys(f"{row['recording']}: {row['warnings']}" for row in done if row.get("warnings"))
    recordings = counted(len({row["recording"] for row in rows}), "recording")
    parts = [
        f"<p><b>Results</b> of {recordings}. Rates are medians, and coverage is the share of windows with a rate.</p>",
        table(["Recording", *(title for title, _ in _SUMMARY_COLUMNS.values())], map(cells, done[:_MAX_ROWS])),
        bullets(notes[:_MAX_ROWS]) if notes else "",
    ]
    return "".join(parts) + ("<p><code>summary</code> has the rest.</p>" * (max(len(done), len(notes)) > _MAX_ROWS))


def agreement_html(comparison: Comparison) -> Iterator[str]:
    from gpuvitals.validate.agreement._display import text_tables

    for metrics in text_tables(comparison):
        shown = metrics.rows if len(metrics.rows) <= _MAX_ROWS else []
        rows = [*shown, metrics.pooled] if len(metrics.rows) > 1 else shown
        yield f"<p><b>{escape(metrics.title)}.</b> {escape(metrics.note)}</p>"
        yield table(map(escape, metrics.headings), ([escape(cell) for cell in cells] for cells in rows))
    notes = [f"{name} was not compared: {error}" for name, error in comparison.failures.items()] + comparison.warnings
    yield bullets(notes[:_MAX_ROWS]) if notes else ""
