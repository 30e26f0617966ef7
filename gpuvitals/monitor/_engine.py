"""Analyses the rooms of one process. Due windows go through the kernels in batches, with a fair share for each room."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpuvitals.core._errors import InputError, WorkerFault
from gpuvitals.core._settings import Settings
from gpuvitals.devices._choice import run_on, same_device
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._open import open_feed
from gpuvitals.kernels._backends import load
from gpuvitals.monitor._room import LiveRoom, SettledReading
from gpuvitals.monitor._tracker import link
from gpuvitals.monitor._view import RoomView
from gpuvitals.monitor._warm_up import warm_up
from gpuvitals.monitor._window_buffer import DueWindow
from gpuvitals.vitals import _live
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._slots import Slots

# These limits are judgements. Batches are large enough to share the cost of a kernel call, and small enough to keep
# memory low and results within the target delay of 1 s, which benchmarks/rooms.py checks.
_TICK_S = 0.15
"""Windows wait this long at most for others to share a batch with."""
_BATCH_WINDOWS, _BATCH_BYTES = 32, 128 << 20
_MAX_LATE_S = 5.0
"""Once a window has waited this long, its room skips ahead, so that an overloaded monitor stays current."""
_START_UP_LATE_SPANS = 4
"""No window is skipped for this many times `_MAX_LATE_S` after the warm-up."""
_REFRESH_S = 1.25
"""A room without a new result is described anew after this long."""
_CLOSING_THREADS = 32
_log = logging.getLogger("gpuvitals")
_Turn = tuple[LiveRoom, DueWindow]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Setup:
    """What all rooms of a monitor share. It is sent to each worker."""

    settings: Settings
    backend: str
    frames_folder: Path | None


@dataclass
class Report:
    """What is new since the last report. It is small enough to send from a worker several times a second."""

    views: dict[str, tuple[RoomView, float]] = field(default_factory=dict)
    """Each comes with its age in seconds when the report was made."""
    runs: dict[str, int] = field(default_factory=dict)
    settled: list[SettledReading] = field(default_factory=list)
    delays_s: list[float] = field(default_factory=list)
    fault: str | None = None
    ended: frozenset[str] = frozenset()
    """The sources of these rooms can never begin again."""


class Engine:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._use_callers_device = setup, same_device()
        self._rooms: dict[str, LiveRoom] = {}
        self._slots: dict[Plan, Slots] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._report = Report()
        self._new_views: dict[str, RoomView] = {}
        self._viewed_s: dict[str, float] = defaultdict(lambda: -np.inf)
        self._result_arrivals_s: list[float] = []
        self._fault: str | None = None
        self._thread = threading.Thread(target=self._work, name="gpuvitals-monitor", daemon=True)

    def add(self, room: Room, last_run: int) -> None:
        feed = open_feed(room)
        feed.start()
        live = LiveRoom(room.name, feed, last_run, self._setup.settings, self._setup.frames_folder)
        with self._lock:
            self._rooms = self._rooms | {room.name: live}

    def start(self) -> None:
        self._thread.start()

    def report(self) -> Report:
        with self._lock:
            report, self._report, now_s = self._report, Report(fault=self._report.fault), time.monotonic()
            report.views = {name: (view, now_s - self._viewed_s[name]) for name, view in self._new_views.items()}
            self._new_views = {}
            report.delays_s, self._result_arrivals_s = [now_s - arrived_s for arrived_s in self._result_arrivals_s], []
            return report

    def close(self) -> None:
        """Stop the feeds and settle the remaining readings, which one more call of `report` then returns."""
        # Feeds are closed in parallel, since a dead card takes a second to time out.
        with ThreadPoolExecutor(_CLOSING_THREADS) as pool:
            list(pool.map(lambda room: room.feed.close(), self._rooms.values()))
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        for room in self._rooms.values():
            room.end_run()
        self._publish(list(self._rooms.values()))

    def _work(self) -> None:
        try:
            self._use_callers_device()
            self._host_kernels = load("reference" if self._setup.backend == "reference" else "cpu")
            run_on(self._setup.backend, lambda kernels: warm_up(kernels, self._host_kernels))
            ready_s = time.monotonic()
            while not self._closing.is_set():
                began_s = time.monotonic()
                # Frames that came while the kernels were compiling are no sign of overload.
                self._process_round(
                    began_s,
                    began_s - _MAX_LATE_S if began_s > ready_s + _START_UP_LATE_SPANS * _MAX_LATE_S else -np.inf,
                )
                if not any(room.backlog for room in self._rooms.values()):
                    self._closing.wait(began_s + _TICK_S - time.monotonic())
            until_s = time.monotonic() + _MAX_LATE_S
            while self._process_round(time.monotonic(), -np.inf) and time.monotonic() < until_s:
                pass
        except Exception as error:
            if not isinstance(error, InputError):
                _log.exception("The monitor has stopped.")
            self._fault = f"The monitor has stopped: {error}"
            self._publish(list(self._rooms.values()))

    def _process_round(self, now_s: float, oldest_s: float) -> bool:
        """Analyse each room's share of the due windows, and return whether there were any.

        A room with a window that was complete before `oldest_s` skips to its newest.
        """
        rooms = list(self._rooms.values())
        for room in rooms:
            room.receive(now_s)
            if room.buffer and room.backlog > 1:
                room.skipped_windows += room.buffer.catch_up(oldest_s)
        by_plan: dict[Plan, list[LiveRoom]] = defaultdict(list)
        share = max(_BATCH_WINDOWS // max(sum(room.backlog > 0 for room in rooms), 1), 1)
        for room in rooms:
            if room.buffer and room.backlog:
                by_plan[room.buffer.plan] += [room] * min(room.backlog, share)
        for plan, turns in by_plan.items():
            slots = self._slots[plan] = self._slots.get(plan) or Slots(plan)
            size = min(max(_BATCH_BYTES // slots.slot_bytes, 1), _BATCH_WINDOWS)
            for first in range(0, len(turns), size):
                batch = turns[first : first + size]
                self._analyse(slots, [(room, room.buffer.take_due()) for room in batch if room.buffer])
                self._publish(batch)
        self._publish(
            [room for room in rooms if room.settled or room.has_ended or now_s - self._viewed_s[room.name] > _REFRESH_S]
        )
        return bool(by_plan)

    def _analyse(self, slots: Slots, batch: list[_Turn]) -> None:
        waiting: dict[LiveRoom, list[tuple[DueWindow, _live.WindowEvidence]]] = defaultdict(list)

        def gather(turns: list[_Turn]) -> None:
            found = run_on(self._setup.backend, partial(_live.gather_each, slots, windows=[due for _, due in turns]))[1]
            for (room, due), evidence in zip(turns, found, strict=True):
                waiting[room].append((due, evidence))

        _isolating_faults(gather, batch, lambda turn: turn[0])
        # A room that has several windows in the batch is linked once for each.
        while rooms := [room for room, windows in waiting.items() if windows]:
            for room in rooms:
                with _ending_on_fault(room):
                    room.add_window(self._host_kernels, *waiting[room].pop(0))
            _isolating_faults(self._link, rooms, lambda room: room)
            for room in rooms:
                with _ending_on_fault(room):
                    room.advance()

    def _link(self, rooms: list[LiveRoom]) -> None:
        link(self._host_kernels, [room.tracker for room in rooms if room.tracker])

    def _publish(self, rooms: list[LiveRoom]) -> None:
        """Add these rooms to the next report. It leaves the others out, since their waveforms are costly to send."""
        now_s, faults = time.monotonic(), [self._fault, *(room.store_fault for room in self._rooms.values())]
        views = {room.name: room.view(now_s) for room in rooms}
        with self._lock:
            report = self._report
            self._new_views |= views
            self._viewed_s |= dict.fromkeys(views, now_s)
            report.runs |= {room.name: room.run_number for room in rooms}
            report.ended |= {room.name for room in rooms if room.has_ended}
            report.fault = next(filter(None, faults), None)
            for room in rooms:
                report.settled += room.settled
                self._result_arrivals_s += room.result_arrivals_s
                room.settled, room.result_arrivals_s = [], []


def _isolating_faults(
    work: Callable[[list[_Item]], None], batch: list[_Item], room_of: Callable[[_Item], LiveRoom]
) -> None:
    """Work on a batch. After an error its items are tried one by one, so that only the faulty room stops."""
    if len(batch) > 1:
        try:
            return work(batch)
        except WorkerFault:
            raise
        except Exception:
            _log.debug("A batch has failed.", exc_info=True)
    for item in batch:
        with _ending_on_fault(room_of(item)):
            work([item])
    return None


@contextmanager
def _ending_on_fault(room: LiveRoom) -> Iterator[None]:
    try:
        yield
    except WorkerFault:
        raise
    except Exception as error:
        _log.exception("%s cannot be analysed.", room.name)
        room.end_run(f"Its frames could not be analysed ({error!r}). Restart its radar.")
