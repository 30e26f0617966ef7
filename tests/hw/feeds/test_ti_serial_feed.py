"""Tests of the feed of TI's serial demos, against a fake radar on two pseudo-terminals."""

import os
import select
import threading

import numpy as np
import pytest
from live import assert_frames, take_frames, until, wait_for_diagnosis
from vendor_files import heat_map_items, ti_cfg, ti_packet, vital_signs_items

from gpuvitals import InputError
from gpuvitals.hw.feeds import _ti_serial
from gpuvitals.hw.serial import _ti_console


class Demo:
    """Answers commands on one port, and sends its packets on the other at each start."""

    def __init__(self, data, folder):
        self.data, self.console, self.commands, self.thread = data, type(data)(folder / "console"), [], None
        cfg = ti_cfg(folder / "demo.cfg")
        self.keys = {"source": "ti-serial", "radar": cfg, "device": data.path, "serial": self.console.path}

    def plug(self, packets):
        # A packet is judged only when the next one begins.
        self.packets, self.stop = b"".join(packets) + packets[0][:8], threading.Event()
        self.data.plug()
        self.console.plug()
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def unplug(self):
        if self.thread:
            self.stop.set()
            self.thread.join()
        self.console.unplug()
        self.data.unplug()

    def serve(self):
        typed = b""
        while not self.stop.is_set():
            if select.select(self.console.ends[:1], [], [], 0.01)[0]:
                *lines, typed = (typed + os.read(self.console.ends[0], 600)).split(b"\n")
                for line in lines:
                    self.commands.append(line.decode())
                    self.console.write(line + b"\nDone\n\rVitalSignsDemo:/>")
                    if line == b"sensorStart":
                        self.data.write(self.packets)


@pytest.fixture
def demo(port, tmp_path, monkeypatch):
    monkeypatch.setattr(_ti_serial, "_TIMEOUT_S", 600)
    monkeypatch.setattr(_ti_console, "REPLY_TIMEOUT_S", 60)
    demo = Demo(port, tmp_path)
    yield demo
    demo.unplug()


def random_bins(*shape):
    return np.random.default_rng(0).integers(1, 3000, (*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize(("cycles", "rate_hz"), [(30_000_000, 20), (60_000_000, 10)])
def test_the_demo_is_started_read_and_stopped(demo, started, cycles, rate_hz):
    bins = random_bins(40, 23)
    packets = [ti_packet(7 + n, vital_signs_items(row), cycles=n * cycles) for n, row in enumerate(bins)]
    packets[0] = ti_packet(7, vital_signs_items(bins[0, :5]))
    packets[25], packets[30] = packets[25][:100] + packets[25][103:], b""
    demo.plug(packets)
    feed = started(**demo.keys)
    assert until(lambda: list(feed._waiting))[0].radar.frame_rate_hz == pytest.approx(rate_hz)
    cube = (bins.imag + 1j * bins.real)[1:, None, None]
    assert_frames(take_frames(feed, 37), cube, [n for n in range(39) if n not in (24, 29)])
    assert (feed.counters.lost_packets, feed.counters.bad_packets) == (2, 2)
    feed.close()
    lines = demo.keys["radar"].read_text().splitlines()
    until(lambda: demo.commands == ["sensorStop", "flushCfg", *lines, "sensorStart", "sensorStop"])


def test_listening_to_the_out_of_box_demo(demo, started):
    demo.data.plug()
    feed = started(**demo.keys | {"serial": None})
    wait_for_diagnosis(feed, "Start the radar")
    demo.data.write(b"".join(ti_packet(n, {1: bytes(16)}) for n in range(3)))
    wait_for_diagnosis(feed, "no complex range bins")
    bins = random_bins(26, 4, 128)
    demo.data.write(b"".join(ti_packet(n, heat_map_items(one, points=n)) for n, one in enumerate(bins)))
    assert_frames(take_frames(feed, 25), (bins.imag + 1j * bins.real)[:25, None, :, :115])


def test_a_silent_radar_is_started_again(demo, started, monkeypatch):
    monkeypatch.setattr(_ti_serial, "_TIMEOUT_S", 0.01)
    demo.plug([b""])
    feed = started(**demo.keys)
    until(lambda: demo.commands.count("sensorStart") > 1)
    assert "No usable packets" in feed.diagnosis()


@pytest.mark.slow
def test_the_vital_signs_demo_through_the_monitor(demo, watch_unplugging, chest_m):
    echo = 3000 * np.exp(4j * np.pi * chest_m(800, 20)[:, None] / 0.0049 - (np.arange(23) - 10) ** 2 / 2)
    bins = echo + np.random.default_rng(0).normal(0, 10, (800, 23, 2)) @ [1, 1j]
    packets = [ti_packet(n, vital_signs_items(row)) for n, row in enumerate(bins) if n != 300]
    watch_unplugging(demo.keys, lambda: demo.plug(packets), demo.unplug, frames=799, lost=1)


def test_a_description_that_is_not_from_ti_is_refused(started, tmp_path):
    (tmp_path / "radar.toml").write_text('kind = "displacement"\nframe_rate_hz = 20')
    with pytest.raises(InputError, match="not a TI configuration"):
        started(source="ti-serial", radar="radar.toml", device="COM4")
