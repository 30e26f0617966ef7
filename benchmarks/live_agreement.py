"""Compare the monitor's rates with those of `process`. GPUVITALS_RECORDINGS must name the recordings' folder."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import gpuvitals
from gpuvitals.core._settings import Settings
from gpuvitals.hw._feed import Delivery
from gpuvitals.kernels._backends import load
from gpuvitals.monitor._subjects import Reading
from gpuvitals.monitor._tracker import Tracker, link
from gpuvitals.monitor._window_buffer import DueWindow, WindowBuffer
from gpuvitals.vitals._live import WindowEvidence, gather_each
from gpuvitals.vitals._slots import Slots

SETS = ["real/a121-belt", "real/x4-belt", "real/ofdm-paced", "real/bgt60-ecg", "real/phase-ecg", "simulated"]
TARGETS = {"breathing_per_min": 1, "heart_bpm": 2}


def advanced(tracker: Tracker, due: DueWindow, evidence: WindowEvidence) -> list[Reading]:
    """Take one room through one window, as the monitor does for many."""
    earlier = tracker.add(load("cpu"), due, evidence)
    link(load("cpu"), [tracker])
    return earlier + tracker.advance()


def live_rates(recording: gpuvitals.Recording) -> pd.DataFrame:
    source, kernels = recording._source, load("cpu")
    delivery = Delivery(recording.radar, source.packing, 1, 0, source.read(0, source.frames), 0)
    buffer = WindowBuffer(delivery, Settings(beats="none"))
    tracker, slots, rows = Tracker(buffer.plan), Slots(buffer.plan), []
    buffer.add(delivery)
    while buffer.backlog:
        dues = [buffer.take_due() for _ in range(min(buffer.backlog, 16))]
        for due, evidence in zip(dues, gather_each(slots, kernels, dues), strict=True):
            rows += advanced(tracker, due, evidence)
    return pd.DataFrame(rows + tracker.settle())


def counts(live: pd.DataFrame, batch: pd.DataFrame) -> np.ndarray:
    """Return three counts of windows for the breathing rate, and three for the heart rate.

    They count where the monitor and `process` agree, where both give a rate, and where `process` gives a rate.
    """
    ordered = (table.sort_values("time_s") for table in (batch, live))
    both = pd.merge_asof(*ordered, on="time_s", by="subject", direction="nearest", tolerance=0.5)
    gaps = {name: (both[f"{name}_x"] - both[f"{name}_y"].astype(float)).abs() for name in TARGETS}
    return np.array([[(gap <= TARGETS[name]).sum(), gap.count(), batch[name].count()] for name, gap in gaps.items()])


def set_counts(folder: Path) -> np.ndarray:
    recordings = [gpuvitals.open(path) for path in sorted(folder.rglob("capture.*")) if path.suffix != ".cfg"]
    return np.sum([counts(live_rates(one), gpuvitals.process(one, workers=1).rates) for one in recordings], axis=0)


if __name__ == "__main__":
    print("| Set | Breathing: within 1 a minute / reported | Heart: within 2 bpm / reported |\n|---|---|---|")
    for name in SETS:
        found = set_counts(Path(os.environ["GPUVITALS_RECORDINGS"], name))
        cells = [f"{close / both:.1%} / {both / batch:.0%}" if both > 50 else "–" for close, both, batch in found]
        print(f"| `{name}` | {' | '.join(cells)} |")
