"""The base of feeds whose source can wait. A thread reads the source no faster than its frames are taken."""

import contextlib
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Generator

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Frames
from gpuvitals.hw._feed import Counters, Delivery

# These are judgements. Reading ahead by two default windows keeps the monitor busy with little memory, and the timeout
# lets a source release its device without delaying the exit for long.
READ_AHEAD_S = 30.0
READ_AHEAD_BYTES = 32 << 20
_CLOSE_TIMEOUT_S = 2.0
SILENCE_S = 3.0
"""A judgement: a driver may stall briefly without a diagnosis, but a dead one is reported within seconds."""


class PulledFeed(ABC):
    def __init__(self, name: str) -> None:
        self.counters = Counters()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"gpuvitals-feed-{name}", daemon=True)
        self._taken = threading.Condition()
        self._waiting: deque[Delivery] = deque()
        self._fullness = 0.0
        self._is_over = False
        self._failure: str | None = None

    @abstractmethod
    def _deliveries(self) -> Generator[Delivery, None, None]:
        """Yield the source's frames. This runs in the feed's thread, and should return once `_closing` is set."""

    @abstractmethod
    def _diagnose_silence(self) -> str | None:
        """Say why no frames are waiting, or return None if that is normal."""

    def _explain(self, error: BaseException) -> str:
        return str(error) if isinstance(error, InputError) else f"Reading failed: {error!r}."

    def _share(self, delivery: Delivery) -> float:
        """Return the share of the buffer that these frames fill."""
        words = delivery.frames.words
        return max(len(words) / delivery.radar.frame_rate_hz / READ_AHEAD_S, words.nbytes / READ_AHEAD_BYTES)

    def _make_room(self) -> None:
        """Return once the buffer is not full. The caller holds the lock."""
        self._taken.wait_for(lambda: self._fullness < 1 or self._closing.is_set())

    @property
    def has_finished(self) -> bool:
        return self.has_ended

    @property
    def has_ended(self) -> bool:
        return self._is_over and not self._waiting

    def start(self) -> None:
        self._thread.start()

    def take(self) -> list[Delivery]:
        with self._taken:
            waiting, self._waiting, self._fullness = self._waiting, deque(), 0.0
            self._taken.notify()
        groups: list[list[Delivery]] = []
        for before, delivery in zip([None, *waiting], waiting, strict=False):
            if not before or (before.run, before.first + len(before.frames.valid)) != (delivery.run, delivery.first):
                groups.append([])
            groups[-1].append(delivery)
        return [_joined(group) for group in groups]

    def diagnosis(self) -> str | None:
        return self._failure or (None if self._waiting else self._diagnose_silence())

    def close(self) -> None:
        self._closing.set()
        with self._taken:
            self._taken.notify()
        # If the source hangs, its daemon thread is left running.
        if self._thread.is_alive():
            self._thread.join(_CLOSE_TIMEOUT_S)

    def _run(self) -> None:
        try:
            with contextlib.closing(self._deliveries()) as deliveries:
                for delivery in deliveries:
                    with self._taken:
                        self._waiting.append(delivery)
                        self._fullness += self._share(delivery)
                        self._make_room()
                    if self._closing.is_set():
                        return
        except BaseException as error:
            self._failure = self._explain(error)
        finally:
            self._is_over = True


def _joined(group: list[Delivery]) -> Delivery:
    if len(group) == 1:
        return group[0]
    words, valid = (np.concatenate(parts) for parts in zip(*(delivery.frames for delivery in group), strict=True))
    return group[0]._replace(frames=Frames(words, valid), arrived_s=group[-1].arrived_s)
