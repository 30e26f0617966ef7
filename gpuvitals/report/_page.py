"""report.html: one page that needs no other file, no network and no script."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from gpuvitals.report import _tables
from gpuvitals.report._document import document, figure
from gpuvitals.report._maps import coherency_picture, movement_picture
from gpuvitals.report._rates import rates_picture
from gpuvitals.report._tables import escape
from gpuvitals.report._waveforms import waveform_picture

if TYPE_CHECKING:
    import xarray as xr

# A large study must still give a page that a browser can open.
_PRINT_DPI, _SCREEN_DPI = 300, 150
_MOST_AT_PRINT_DPI = 10
_MOST_PICTURED = 100


def render(datasets: Mapping[str, xr.Dataset], failures: Mapping[str, str]) -> str:
    """The report on some recordings' results. `failures` gives the error of each recording that has none."""
    total = len(datasets) + len(failures)
    topic = next(iter([*datasets, *failures])) if total == 1 else f"{total} recordings"
    parts = []
    if failures:
        errors = _tables.bullets(f"{name}: {error}" for name, error in failures.items())
        parts.append(f'<div class="failure"><h4>Not processed: {len(failures)} of {total}</h4>{errors}</div>')
    if len(datasets) > 1:
        parts.append(_tables.study_table(datasets))
    dpi = _PRINT_DPI if len(datasets) <= _MOST_AT_PRINT_DPI else _SCREEN_DPI
    for index, (name, dataset) in enumerate(datasets.items()):
        parts += [f'<section id="recording-{index}">', *_summary(name, dataset)]
        if index < _MOST_PICTURED:
            parts += _figures(dataset, dpi)
        else:
            parts.append(
                f"<p>Only the first {_MOST_PICTURED} recordings have pictures. Process this one alone for its own.</p>"
            )
        parts += [*_provenance(dataset, unfolded=len(datasets) == 1), "</section>"]
    return document(topic, "Breathing and heart rate from radar", parts)


def _summary(name: str, dataset: xr.Dataset) -> Iterator[str]:
    radar, settings, duration_s = (dataset.attrs[key] for key in ("radar", "settings", "duration_s"))
    window = _tables.duration(min(settings["window_s"], duration_s))
    windows = dataset.sizes["time_s"]
    facts = [
        _tables.duration(duration_s),
        f"{radar['kind'].upper()} radar at {radar['frame_rate_hz']:.5g} frames/s",
        f"{windows:,} windows of {window}" if windows > 1 else f"one window of {window}",
        f"method {settings['method']}, selection {settings['select']}",
    ]
    yield f'<h2>{escape(name)}</h2><p class="note">{escape(" · ".join(facts))}</p>'
    yield _tables.subjects_table(dataset)
    if warnings := dataset.attrs["warnings"]:
        yield f'<div class="warning"><h4>Warnings</h4>{_tables.bullets(warnings)}</div>'


def _figures(dataset: xr.Dataset, dpi: int) -> Iterator[str]:
    several = dataset.sizes["subject"] > 1
    for row, subject in enumerate(dataset["subject"].values):
        if several:
            yield f"<h3>Subject {escape(subject)}</h3>"
        yield figure(waveform_picture(dataset, row), dpi)
        yield figure(rates_picture(dataset, row), dpi)
    if "movement_db" in dataset:
        if several:
            yield "<h3>The room</h3>"
        yield figure(movement_picture(dataset), dpi)
        yield figure(coherency_picture(dataset), dpi)


def _provenance(dataset: xr.Dataset, *, unfolded: bool) -> Iterator[str]:
    attrs = dataset.attrs
    software = attrs["versions"] | {"back end": attrs["backend"], "results format": attrs["format_version"]}
    yield f'<details{" open" if unfolded else ""}><summary>Settings and versions</summary><div class="settings">'
    for heading, values in (("Analysis", attrs["settings"]), ("Radar", attrs["radar"]), ("Software", software)):
        yield _tables.definitions(heading, values)
    yield "</div>"
    if attrs["assumptions"]:
        yield f"<h4>Assumptions</h4>{_tables.bullets(attrs['assumptions'])}"
    yield "</details>"
