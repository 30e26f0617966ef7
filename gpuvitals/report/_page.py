"""Renders the HTML report of one recording."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpuvitals.report import _tables
from gpuvitals.report._document import document, figure
from gpuvitals.report._events import events_picture, events_table
from gpuvitals.report._maps import coherency_picture, movement_picture
from gpuvitals.report._rates import rates_picture
from gpuvitals.report._tables import escape
from gpuvitals.report._waveforms import cardiac_picture, waveform_picture
from gpuvitals.results._events import has_events
from gpuvitals.results._plain import span_s

if TYPE_CHECKING:
    from gpuvitals.results._plain import Dataset

_PRINT_DPI = 300
_matplotlib_lock = threading.Lock()
"""Matplotlib is not safe in several threads."""


def render(name: str, dataset: Dataset) -> str:
    with _matplotlib_lock:
        parts = [*_summary(name, dataset), *_figures(dataset, _PRINT_DPI), *_provenance(dataset)]
    return document(name, "Breathing and heart rate from radar", parts)


def _summary(name: str, dataset: Dataset) -> Iterator[str]:
    radar, settings, duration_s = (dataset.attrs[key] for key in ("radar", "settings", "duration_s"))
    window = _tables.duration(min(settings["window_s"], duration_s))
    windows = dataset.sizes["time_s"]
    source = "displacement" if radar["kind"] == "displacement" else f"{radar['kind'].upper()} radar"
    start_s = span_s(dataset.attrs)[0]
    facts = [
        _tables.duration(duration_s) + (f" from {start_s:.10g} s on" if start_s else ""),
        f"{source} at {radar['frame_rate_hz']:.5g} frames/s",
        f"{windows:,} windows of {window}" if windows > 1 else f"one window of {window}",
        f"method {settings['method']}" + (f", selection {settings['select']}" if settings["select"] else ""),
    ]
    yield f'<h2>{escape(name)}</h2><p class="note">{escape(" · ".join(facts))}</p>'
    yield _tables.subjects_table(dataset)
    if warnings := dataset.attrs["warnings"]:
        yield f'<div class="warning"><h4>Warnings</h4>{_tables.bullets(warnings)}</div>'


def _figures(dataset: Dataset, dpi: int) -> Iterator[str]:
    if has_events(dataset):
        yield figure(events_picture(dataset), dpi)
        yield events_table(dataset)
    several = dataset.sizes["subject"] > 1
    for row, subject in enumerate(dataset["subject"].values):
        if several:
            yield f"<h3>Subject {escape(subject)}</h3>"
        yield figure(waveform_picture(dataset, row), dpi)
        yield figure(cardiac_picture(dataset, row), dpi)
        yield figure(rates_picture(dataset, row), dpi)
    if "movement_db" in dataset:
        if several:
            yield "<h3>The room</h3>"
        yield figure(movement_picture(dataset), dpi)
        yield figure(coherency_picture(dataset), dpi)


def _provenance(dataset: Dataset) -> Iterator[str]:
    attrs = dataset.attrs
    software = attrs["versions"] | {"back end": attrs["backend"], "results format": attrs["format_version"]}
    yield '<details open><summary>Settings and versions</summary><div class="settings">'
    for heading, values in (("Analysis", attrs["settings"]), ("Radar", attrs["radar"]), ("Software", software)):
        yield _tables.definitions(heading, values)
    yield "</div>"
    if attrs["assumptions"]:
        yield f"<h4>Assumptions</h4>{_tables.bullets(attrs['assumptions'])}"
    yield "</details>"
