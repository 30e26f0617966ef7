"""The base of feeds that read a device in a blocking loop, and connect to it again whenever it fails."""

import contextlib
import math
import time
from abc import abstractmethod
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Radar
from gpuvitals.core._recording import Frames
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._feed import Delivery
from gpuvitals.hw.feeds._backlog import MAX_BYTES, MAX_SPAN_S
from gpuvitals.hw.feeds._pulled import SILENCE_S, PulledFeed

# These values are judgements. A device is back soon after it is plugged in. A longer gap leaves no window to save. Over
# the span of the check, the delays of a busy computer stay below the tolerance.
RETRY_S = 2.0
_MAX_GAP_S = 30.0
_RATE_SPAN_S, _RATE_TOLERANCE = 30.0, 0.03


class Block(NamedTuple):
    """Consecutive frames from a device. The first has the number `first`, in a count that may begin anywhere."""

    radar: Radar
    packing: Packing
    first: int
    words: np.ndarray

    @property
    def stop(self) -> int:
        return self.first + len(self.words)

    def can_follow(self, before: "Block") -> bool:
        is_alike = (self.radar, self.words.shape[1:]) == (before.radar, before.words.shape[1:])
        return is_alike and 0 <= self.first - before.stop <= _MAX_GAP_S * self.radar.frame_rate_hz


class DeviceFeed(PulledFeed):
    """Each connection begins a run, and so does a jump in the frames' numbers. A short gap counts as lost frames."""

    def __init__(self, name: str, device: str) -> None:
        """`device` names the device in the middle of a sentence."""
        super().__init__(name)
        self._device = device
        self._fault: str | None = None
        self._run_number = -1
        self._arrived_s = time.monotonic()
        self._checked = (0, math.inf)
        """The check of the frame rate began at this frame and time."""
        self._rate_fault: str | None = None

    @abstractmethod
    def _blocks(self) -> Generator[Block, None, None]:
        """Connect, and yield frames until `_closing` is set. Raise HardwareError if the device fails."""

    def _silence_advice(self) -> str:
        return "Check its cable."

    def _deliveries(self) -> Generator[Delivery, None, None]:
        while not self._closing.is_set():
            try:
                with contextlib.closing(self._blocks()) as blocks:
                    yield from self._placed(self._confirmed(blocks))
            except HardwareError as error:
                self._fault = str(error)
            self._closing.wait(RETRY_S)

    def _confirmed(self, blocks: Iterator[Block]) -> Iterator[Block]:
        """Hold a block back whose number jumps, until the next one tells a real jump from a damaged number."""
        last = held = None
        for block in blocks:
            if held and last:
                if block.can_follow(last) and not (held.can_follow(last) and block.can_follow(held)):
                    self.counters.bad_packets += 1
                else:
                    yield (last := held)
            held = block if last and block.first != last.stop else None
            if not held:
                yield (last := block)

    def _placed(self, blocks: Iterator[Block]) -> Iterator[Delivery]:
        last, origin = None, 0
        for block in blocks:
            self._arrived_s, self._fault = time.monotonic(), None
            if last and block.can_follow(last):
                self.counters.lost_packets += block.first - last.stop
                self._check_rate(block)
            else:
                self._run_number, origin = self._run_number + 1, block.first
                self._checked, self._rate_fault = (block.stop, self._arrived_s), None
            last, frames = block, Frames(block.words, np.ones(len(block.words), bool))
            yield Delivery(block.radar, block.packing, self._run_number, block.first - origin, frames, self._arrived_s)

    def _check_rate(self, block: Block) -> None:
        frame, since_s = self._checked
        if self._arrived_s - since_s < _RATE_SPAN_S:
            return
        rate_hz, stated_hz = (block.stop - frame) / (self._arrived_s - since_s), block.radar.frame_rate_hz
        self._checked, self._rate_fault = (block.stop, self._arrived_s), None
        if abs(rate_hz / stated_hz - 1) > _RATE_TOLERANCE:
            self._rate_fault = (
                f"{rate_hz:.3g} frames a second come from {self._device}, not {stated_hz:.3g}, so the rates are wrong. "
                "Check the frame rate in the radar's file, and that the device can keep it up."
            )

    def _share(self, delivery: Delivery) -> float:
        words = delivery.frames.words
        return max(len(words) / delivery.radar.frame_rate_hz / MAX_SPAN_S, words.nbytes / MAX_BYTES)

    def _make_room(self) -> None:
        # A device cannot wait, and its newest frames matter most.
        while self._fullness > 1 and len(self._waiting) > 1:
            oldest = self._waiting.popleft()
            self._fullness -= self._share(oldest)
            self.counters.dropped_frames += len(oldest.frames.valid)

    def diagnosis(self) -> str | None:
        return self._failure or self._fault or super().diagnosis() or self._rate_fault

    def _diagnose_silence(self) -> str | None:
        silent_s = time.monotonic() - self._arrived_s
        if self._run_number >= 0 and silent_s < SILENCE_S:
            return None
        return f"No frame has come from {self._device} for {silent_s:.0f} s. {self._silence_advice()}"
