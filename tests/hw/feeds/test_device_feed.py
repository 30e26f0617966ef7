"""Tests of what the feeds of all small radars share."""

import itertools
import types

import numpy as np
import pytest
from live import take_frames, until

from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Cw
from gpuvitals.hw._numbering import ArrivalNumbering, TickNumbering
from gpuvitals.hw.feeds import _device


class Scripted(_device.DeviceFeed):
    def __init__(self, numbers):
        super().__init__("bed", "the script")
        self.numbers, self.is_sent = numbers, False

    def _blocks(self):
        radar, packing = Cw(frame_rate_hz=1, carrier_hz=24e9), Packing.plain(1, 1, is_complex=False)
        for number in self.numbers:
            yield _device.Block(radar, packing, number, np.ones((1, 1, 1), np.float32))
        self.is_sent = True
        self._closing.wait()


@pytest.fixture
def sent():
    feeds = []

    def send(numbers):
        feeds.append(Scripted(numbers))
        feeds[-1].start()
        until(lambda: feeds[-1].is_sent)
        return feeds[-1]

    yield send
    for feed in feeds:
        feed.close()


@pytest.mark.parametrize(
    ("numbers", "runs", "lost", "bad"),
    [
        ([7, 8, 11, 13, 14], [[0, 1, 4, 6, 7]], 3, 0),
        *[([7, 8, wrong, 10, 11], [[0, 1, 3, 4]], 1, 1) for wrong in (2, 8, 10, 20, 9000)],
        ([7, 8, 0, 1], [[0, 1], [0, 1]], 0, 0),
        ([7, 8, 500, 501], [[0, 1], [0, 1]], 0, 0),
    ],
)
def test_gaps_damaged_numbers_and_jumps(sent, numbers, runs, lost, bad):
    feed = sent(numbers)
    assert list(take_frames(feed, 1)) == [(run, number) for run, placed in enumerate(runs) for number in placed]
    assert (feed.counters.lost_packets, feed.counters.bad_packets) == (lost, bad)


def test_a_full_buffer_drops_its_oldest_frames(sent):
    feed = sent(range(700))
    dropped = feed.counters.dropped_frames
    assert dropped in (100, 101) and list(take_frames(feed, 1)) == [(0, number) for number in range(dropped, 700)]


@pytest.mark.parametrize(("period_s", "is_wrong"), [(1.01, False), (1.25, True)])
def test_a_wrong_frame_rate_is_reported(sent, monkeypatch, period_s, is_wrong):
    monkeypatch.setattr(_device, "time", types.SimpleNamespace(monotonic=itertools.count(0, period_s).__next__))
    assert ("0.8 frames a second come from the script, not 1" in (sent(range(40)).diagnosis() or "")) == is_wrong


def test_ticks_wrap_and_drift():
    numbering, numbers = TickNumbering(50), [*range(200), 203]
    assert [numbering.number((2**32 - 999 + 51 * number) % 2**32) for number in numbers] == numbers


def test_a_loss_is_measured_from_the_frames_that_came_on_time():
    numbering = ArrivalNumbering(10)
    arrivals = [(5.0, True), (5.1, False), (5.9, False), (5.9, False), (6.0, True), (6.1, False), (6.1, True)]
    assert [numbering.number(1, *arrival) for arrival in arrivals] == [0, 1, 2, 3, 10, 11, 13]
