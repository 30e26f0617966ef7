"""Follows one room through all the runs of its radar, from its feed to its readings and saved frames."""

import time
import zlib
from pathlib import Path
from typing import NamedTuple

from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import Settings
from gpuvitals.hw._feed import Counters, Delivery, Feed
from gpuvitals.io.store._growing import GrowingStore
from gpuvitals.kernels._interface import Kernels
from gpuvitals.monitor._subjects import Reading
from gpuvitals.monitor._tracker import Tracker
from gpuvitals.monitor._view import ENDED, SILENT, STARTING, RoomView
from gpuvitals.monitor._window_buffer import DueWindow, WindowBuffer
from gpuvitals.vitals._live import WindowEvidence

RUN_MARK = "~"
_SILENT_S = 3.0
"""A judgement: a brief stall does not mark a room as silent, but a dead radar shows within seconds."""
_MAX_BACKLOG = 30
"""Beyond this many due windows, frames wait in the feed, which holds its source back or counts what it drops.

It is a judgement: enough to fill a batch, with little memory.
"""
_STATES_BY_SEVERITY = ("apnea", "gap", "motion", "ok", "absent")


class SettledReading(NamedTuple):
    """A reading that later frames can no longer change, with its room and run."""

    room: str
    run: int
    reading: Reading
    room_time_s: float
    clock_s: float
    """This is the Unix time of the window's centre, if the radar runs in real time."""


def recording_name(room: str, run: int) -> str:
    return room if run == 1 else f"{room}{RUN_MARK}{run}"


def blank_view(name: str, state: str, diagnosis: str | None, hop_s: float) -> RoomView:
    counts = {"frames": 0, "skipped_windows": 0, "restarts": 0} | vars(Counters())
    unknown = dict.fromkeys(("time_s", "age_s", "delay_s", "worker"))
    named = {"name": name, "state": state, "diagnosis": diagnosis}
    return named | counts | unknown | {"hop_s": hop_s, "waveform_rate_hz": 0.0, "subjects": []}  # type: ignore[return-value]


class LiveRoom:
    def __init__(self, name: str, feed: Feed, last_run: int, settings: Settings, frames_folder: Path | None) -> None:
        self.name, self.feed, self.run_number = name, feed, last_run
        # The buffer and the tracker belong to the current run. Both are None while no run is being analysed.
        self.buffer: WindowBuffer | None = None
        self.tracker: Tracker | None = None
        self.settled: list[SettledReading] = []
        self.result_arrivals_s: list[float] = []
        """The last frame of each new result arrived at these times."""
        self.skipped_windows = 0
        self.store_fault: str | None = None
        self._settings, self._frames_folder = settings, frames_folder
        self._store: GrowingStore | None = None
        self._waiting: list[Delivery] = []
        self._feed_run: int | None = None
        self._fault: str | None = None
        self._frames, self._restarts = 0, -1
        self._run_offset_s = self._began_s = self._run_duration_s = 0.0
        self._last_delivery_s, self._delay_s = time.monotonic(), 0.0

    @property
    def backlog(self) -> int:
        return self.buffer.backlog if self.buffer else 0

    @property
    def has_ended(self) -> bool:
        return self.feed.has_ended and not self._waiting and not self.backlog

    def receive(self, now_s: float) -> None:
        """Move frames from the feed to the buffer. A new run waits until the earlier one's windows are analysed."""
        if not self._waiting and self.backlog < _MAX_BACKLOG:
            self._waiting = self.feed.take()
        while self._waiting and (self._waiting[0].run == self._feed_run or not self.backlog):
            self._add(self._waiting.pop(0))
            self._last_delivery_s = now_s
        if self.tracker and not self.backlog and now_s - self._last_delivery_s > _SILENT_S and self.feed.diagnosis():
            self._queue_readings(self.tracker.settle())
        self._save(now_s)

    def _add(self, delivery: Delivery) -> None:
        if delivery.run != self._feed_run:
            self._begin(delivery)
        self._frames += len(delivery.frames.valid)
        if self.buffer:
            self.buffer.add(delivery)
        if self._store:
            self._store.add(delivery.first, delivery.frames)

    def _begin(self, delivery: Delivery) -> None:
        self.end_run()
        self._feed_run, self._restarts, self.run_number = delivery.run, self._restarts + 1, self.run_number + 1
        duration_s = (delivery.first + len(delivery.frames.valid)) / delivery.radar.frame_rate_hz
        began_s = time.time() - (time.monotonic() - delivery.arrived_s) - duration_s
        # The pause between two runs counts toward the room's time.
        self._run_offset_s += max(began_s - self._began_s - self._run_duration_s, 0) if self._restarts else 0
        self._began_s = began_s
        if self._frames_folder:
            while (path := self._frames_folder / f"{recording_name(self.name, self.run_number)}.zarr").exists():
                self.run_number += 1
            self._store = GrowingStore(path, delivery.radar, delivery.packing, delivery.frames.words, began_s)
        try:
            self.buffer = WindowBuffer(delivery, self._settings)
            self.tracker, self._fault = Tracker(self.buffer.plan, zlib.crc32(self.name.encode())), None
        except InputError as error:
            self._fault = str(error)

    def end_run(self, fault: str | None = None) -> None:
        if self.buffer and self.tracker:
            # Settling links the room again, which would repeat a fault.
            self._queue_readings([] if fault else self.tracker.settle())
            self._run_duration_s = self.buffer.received_frames / self.buffer.plan.radar.frame_rate_hz
            self._run_offset_s += self._run_duration_s
        self.buffer, self.tracker, self._fault = None, None, fault
        if fault is None:
            self._save(None)
            self._store = None

    def _save(self, now_s: float | None) -> None:
        try:
            if self._store and self._store.save(now_s):
                self.store_fault = None
        except OSError as error:
            self.store_fault = f"The frames of {self.name} cannot be saved: {error.strerror or error}."

    def add_window(self, kernels: Kernels, due: DueWindow, evidence: WindowEvidence) -> None:
        if self.tracker:
            self._queue_readings(self.tracker.add(kernels, due, evidence))

    def advance(self) -> None:
        """Take the result of the window that was added last, once the tracker has been linked."""
        if self.tracker:
            self._queue_readings(self.tracker.advance())
            assert self.tracker.latest is not None
            self._delay_s = time.monotonic() - self.tracker.latest.arrived_s
            self.result_arrivals_s.append(self.tracker.latest.arrived_s)

    def _queue_readings(self, readings: list[Reading]) -> None:
        self.settled += [
            SettledReading(self.name, self.run_number, one, self._run_offset_s + one.time_s, self._began_s + one.time_s)
            for one in readings
        ]

    def view(self, now_s: float) -> RoomView:
        tracker = self.tracker
        latest, diagnosis = tracker and tracker.latest, self._fault or self.feed.diagnosis()
        view = blank_view(self.name, STARTING, diagnosis, tracker.plan.hop_s if tracker else self._settings.hop_s)
        view.update(vars(self.feed.counters))  # type: ignore[typeddict-item]
        view.update(
            {"frames": self._frames, "skipped_windows": self.skipped_windows, "restarts": max(self._restarts, 0)}
        )
        if tracker and latest:
            view.update({"time_s": self._run_offset_s + latest.time_s, "waveform_rate_hz": tracker.waveform_rate_hz})
            view.update({"age_s": round(now_s - latest.arrived_s, 3), "delay_s": round(self._delay_s, 3)})
        if self.has_ended:
            view["state"] = ENDED
        elif self._fault or (diagnosis and not self.backlog and now_s - self._last_delivery_s > _SILENT_S):
            view["state"] = ENDED if self.feed.has_finished and not self._fault else SILENT
        elif latest:
            view["subjects"] = latest.subjects
            view["state"] = min((subject["state"] for subject in latest.subjects), key=_STATES_BY_SEVERITY.index)
        return view
