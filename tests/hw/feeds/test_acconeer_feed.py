"""Tests of the feed of an A121. Acconeer's own client, if it is installed, talks to a fake on a pseudo-terminal."""

import json
import os
import select
import sys
import threading

import numpy as np
import pytest
from live import assert_frames, take_frames, until, wait_for_diagnosis

from gpuvitals import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Server timestamp")


@pytest.fixture
def a121(monkeypatch):
    a121 = pytest.importorskip("acconeer.exptool.a121")
    monkeypatch.setattr("acconeer.exptool._core.communication.BufferedLink.DEFAULT_TIMEOUT", 600)
    return a121


class Server:
    """Answers like the exploration server. At each start it sends `cube`, as (frame, sweep, point), but for `lost`."""

    def __init__(self, port):
        self.port, self.commands, self.thread = port, [], None
        self.keys = {"source": "acconeer", "device": port.path}

    def plug(self, cube, lost=(), flags=None):
        self.cube, self.lost, self.flags, self.stop = cube, lost, flags or {}, threading.Event()
        self.port.plug()
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def unplug(self):
        if self.thread:
            self.stop.set()
            self.thread.join()
        self.port.unplug()

    def serve(self):
        typed = b""
        while not self.stop.is_set():
            if select.select(self.port.ends[:1], [], [], 0.01)[0]:
                *lines, typed = (typed + os.read(self.port.ends[0], 4096)).split(b"\n")
                for line in lines:
                    self.commands.append(json.loads(line))
                    self.answer(self.commands[-1]["cmd"])

    def send(self, payload=b"", status="ok", **header):
        self.port.write(
            json.dumps({"status": status, "payload_size": len(payload)} | header).encode() + b"\n" + payload
        )

    def answer(self, command):
        _, sweeps, points = self.cube.shape
        match command:
            case "get_system_info":
                info = {"rss_version": "a121-v1.12.0", "sensor": "a121", "sensor_count": 1, "ticks_per_second": 10**6}
                self.send(system_info=info)
            case "get_sensor_info":
                self.send(sensor_info=[{"connected": True}])
            case "setup":
                metadata = {"frame_data_length": sweeps * points, "sweep_data_length": points, "max_sweep_rate": 900}
                metadata |= {"subsweep_data_offset": [0], "subsweep_data_length": [points]}
                metadata |= {"calibration_temperature": 25, "base_step_length_m": 0.0025}
                self.send(tick_period=0, metadata=[[metadata]])
            case "stop_streaming":
                self.send(status="stop")
            case "start_streaming":
                self.send(status="start")
                flags, self.flags = self.flags, {}
                for number, frame in enumerate(self.cube):
                    info = dict.fromkeys(("data_saturated", "frame_delayed", "calibration_needed"), False)
                    info |= {"tick": (number - 3) * 50_000 % 2**32, "temperature": 25} | flags.get(number, {})
                    if number not in self.lost:
                        words = np.stack([frame.real, frame.imag], -1).round().astype("<i2")
                        self.send(words.tobytes(), result_info=[[info]])


@pytest.fixture
def server(a121, port):
    server = Server(port)
    yield server
    server.unplug()


@pytest.mark.parametrize("is_session", [False, True])
def test_settings_ticks_flags_and_the_stop(a121, server, started, tmp_path, caplog, is_session):
    config = a121.SensorConfig(start_point=200, step_length=12, num_points=5, sweeps_per_frame=2)
    if is_session:
        config = a121.SessionConfig(config, update_rate=20)
    else:
        config.frame_rate = 20
    (tmp_path / "a121.json").write_text(config.to_json())
    feed = started(radar="a121.json", **server.keys)
    wait_for_diagnosis(feed, "Check its cable")
    cube = np.arange(100).reshape(10, 2, 5) * (1 - 2j)
    server.plug(cube, lost=[5], flags={1: {"data_saturated": True}, 9: {"calibration_needed": True}})
    radar = until(lambda: list(feed._waiting))[0].radar
    assert (radar.frame_rate_hz, radar.first_range_m, radar.bin_length_m) == pytest.approx((20, 0.5, 0.03))
    frames = take_frames(feed, 17)
    assert_frames(dict(list(frames.items())[:8]), cube[:, :, None], [0, 1, 2, 3, 4, 6, 7, 8])
    assert (1, 9) in frames and feed.counters.lost_packets == 2 and "saturated" in caplog.text
    assert {"cmd": "stop_streaming"} in server.commands


@pytest.mark.slow
def test_an_a121_through_the_monitor(server, watch_unplugging, chest_m):
    echo = 3000 * np.exp(-4j * np.pi * chest_m(800, 20)[:, None, None] / 0.004955 - (np.arange(21) - 10) ** 2 / 2)
    cube = echo + np.random.default_rng(0).normal(0, 30, (800, 16, 21, 2)) @ [1, 1j]
    saved = watch_unplugging(server.keys, lambda: server.plug(cube, [300]), server.unplug, frames=799, lost=1)
    assert saved[0].radar.first_range_m == pytest.approx(0.3)
    np.testing.assert_array_equal(saved[1].read()[:300, :, 0], cube[:300].round())


def test_unusable_settings_are_refused(a121, started, tmp_path):
    for text, message in (
        ("kind = 'uwb'", "not a valid configuration"),
        (a121.SensorConfig(num_points=4000, sweeps_per_frame=9).to_json(), "not a valid configuration.*buffer"),
        (a121.SensorConfig().to_json(), "sets no frame_rate"),
        (a121.SensorConfig(num_subsweeps=2, frame_rate=20).to_json(), "several sensors or subsweeps"),
    ):
        (tmp_path / "a121.json").write_text(text)
        with pytest.raises(InputError, match=message):
            started(source="acconeer", device="COM3", radar="a121.json")


@pytest.mark.parametrize(
    ("device", "message"), [("COM3", r'install "gpuvitals\[acconeer\]"'), ("usb:", "serial number")]
)
def test_a_missing_client_or_address_is_named(started, monkeypatch, device, message):
    monkeypatch.setitem(sys.modules, "acconeer.exptool.a121", None)
    with pytest.raises(InputError, match=message):
        started(source="acconeer", device=device, radar=None)
