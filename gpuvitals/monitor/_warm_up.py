"""Compiles or loads every kernel at the start, so that the first real window does not wait for that."""

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Fmcw
from gpuvitals.core._recording import Frames
from gpuvitals.core._settings import Settings
from gpuvitals.hw._feed import Delivery
from gpuvitals.kernels._interface import Kernels
from gpuvitals.monitor._tracker import Tracker
from gpuvitals.monitor._window_buffer import WindowBuffer
from gpuvitals.vitals._live import gather_each
from gpuvitals.vitals._slots import Slots

# The radar and its breathing echo are arbitrary. They need only lead through every kernel.
_RADAR = Fmcw(frame_rate_hz=20, start_frequency_hz=60e9, slope_hz_per_s=60e12, sample_rate_hz=5e5)


def warm_up(kernels: Kernels, host: Kernels) -> None:
    packing, time_s = Packing.plain(2, 16, is_complex=True), np.arange(300)[:, None, None] / _RADAR.frame_rate_hz
    echo = np.exp(1j * (3 * np.sin(1.5 * time_s) + np.pi / 2 * np.arange(32)), dtype=np.complex64)
    for dtype in (np.int16, np.float32):
        frames = Frames((1000 * echo.view(np.float32)).astype(dtype), np.ones(len(echo), bool))
        delivery = Delivery(_RADAR, packing, 1, 0, frames, 0.0)
        buffer = WindowBuffer(delivery, Settings(beats="none"))
        buffer.add(delivery)
        due = buffer.take_due()
        tracker = Tracker(buffer.plan)
        tracker.add(host, due, *gather_each(Slots(buffer.plan), kernels, [due]))
        tracker.settle()
