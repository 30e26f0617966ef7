"""Shows the events of a whole recording, as one strip for each subject and as a table of their counts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuvitals.report import _canvas, _tables
from gpuvitals.report._canvas import STATE_COLOURS, Panel, Picture, TimeAxis
from gpuvitals.results._events import apnea_figures, events_of, looks_for_apnea, present_s
from gpuvitals.results._plain import span_s

if TYPE_CHECKING:
    from gpuvitals.results._plain import Dataset

_OTHER_KINDS = ("motion", "absent", "gap")
# These sizes are judgements. A pause of 10 s in 8 hours is 0.14 pt wide, so each bar is widened to at least a share of
# the strip that makes two pixels on a screen. Apneas stand out of the strip, so that colour is not their only mark.
_MIN_BAR_SHARE = 1 / 400
_STRIP_HEIGHT, _APNEA_HEIGHT = 0.46, 0.8
_ROW_IN = 0.42
_OK_OPACITY = 0.18


def events_picture(dataset: Dataset) -> Picture:
    subjects, duration_s = dataset["subject"].values.tolist(), dataset.attrs["duration_s"]
    time = TimeAxis(*span_s(dataset.attrs))
    figure, (axes,) = _canvas.stack([Panel("Events", "", _ROW_IN * len(subjects), time)])
    min_width_s, is_widened = _MIN_BAR_SHARE * duration_s, False
    shown: dict[str, None] = {}
    for row, subject in enumerate(subjects):
        events = events_of(dataset, subject)
        axes.barh(
            row, duration_s, _STRIP_HEIGHT, time.start_s, color=STATE_COLOURS["ok"], alpha=_OK_OPACITY, linewidth=0
        )
        # Apneas are drawn last, so that a widened neighbour cannot cover them.
        for kind in (*_OTHER_KINDS, "apnea"):
            if not len(durations_s := events.durations_s(kind)):
                continue
            width_s = np.maximum(durations_s, min_width_s)
            left_s = events.start_s[events.kind == kind] - (width_s - durations_s) / 2
            left_s = np.clip(left_s, time.start_s, time.stop_s - width_s)
            height = _APNEA_HEIGHT if kind == "apnea" else _STRIP_HEIGHT
            axes.broken_barh(
                list(zip(left_s, width_s, strict=True)),
                (row - height / 2, height),
                facecolor=STATE_COLOURS[kind],
                linewidth=0,
                label=None if kind in shown else kind,
            )
            shown[kind] = None
            is_widened |= bool(durations_s.min() < min_width_s)
    axes.set_yticks(range(len(subjects)), [f"Subject {subject}" for subject in subjects])
    axes.set_ylim(len(subjects) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="y")
    axes.spines["left"].set_visible(False)
    if shown:
        _canvas.legend(axes)

    caption = "Each bar is one event, from its own start to its stop. The strip is pale green where there is none."
    if is_widened:
        caption += (
            f" To be seen, a bar is drawn at least {_tables.duration(min_width_s)} wide, so close ones may merge."
        )
    return Picture(figure, "Events", caption, f"Each subject's events over time: {', '.join(shown) or 'none'}")


def events_table(dataset: Dataset) -> str:
    headings = ["Subject", "Present", *_tables.APNEA_HEADINGS, "Motion", "Absent", "Gap"]
    rows, is_sought = [], looks_for_apnea(dataset)
    for subject in dataset["subject"].values.tolist():
        events, figures = events_of(dataset, subject), apnea_figures(dataset, subject)
        cells = [str(subject), _tables.duration(present_s(dataset, subject)), *_tables.apnea_cells(figures)]
        motion, absent, gap = (_count_and_time(events.durations_s(kind)) for kind in _OTHER_KINDS)
        rows.append([*cells, motion if is_sought else _tables.UNKNOWN, absent, gap])
    note = _tables.APNEA_NOTE if is_sought else "This method looks for neither apnea nor motion."
    return f'<div class="figures">{_tables.table(headings, rows)}</div><p class="note">{note}</p>'


def _count_and_time(durations_s: np.ndarray) -> str:
    return f"{len(durations_s):,}<small>{_tables.duration(durations_s.sum())}</small>" if len(durations_s) else "0"
