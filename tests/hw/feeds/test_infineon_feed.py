"""Tests of the feed of a BGT60, against a fake of Infineon's SDK."""

import contextlib
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from live import assert_frames, take_frames, until, wait_for_diagnosis

import gpuvitals
from gpuvitals import InputError
from gpuvitals.hw.feeds import _infineon

MODULES = [f"ifxradarsdk.{name}" for name in ("fmcw", "fmcw.types", "common.exceptions")]


class Sdk:
    """Stands in for all of the SDK's modules, and for a board that samples the middle 90% of its ramp."""

    GeneralError = type("GeneralError", (Exception,), {})
    ErrorNoDevice = type("ErrorNoDevice", (GeneralError,), {})
    ErrorTimeout = type("ErrorTimeout", (GeneralError,), {})
    ErrorFifoOverflow = type("ErrorFifoOverflow", (GeneralError,), {})
    ErrorFrameAcquisitionFailed = type("ErrorFrameAcquisitionFailed", (GeneralError,), {})
    FmcwSimpleSequenceConfig = FmcwSequenceChirp = SimpleNamespace

    def __init__(self):
        self.events, self.now_s, self.is_open, self.is_running = None, 0.0, False, False

    def plug(self, cube, errors):
        """`cube` is (frame, receiver, chirp, sample). `errors` replaces the frames of some numbers."""
        self.events = (errors.get(number, frame) for number, frame in enumerate(cube))

    @contextlib.contextmanager
    def DeviceFmcw(self, port):
        if self.events is None:
            raise self.ErrorNoDevice
        self.port, self.is_open = port, True
        try:
            yield self
        finally:
            self.events, self.is_open = None, False

    def create_simple_sequence(self, config):
        def loop(period_s, element):
            inner = SimpleNamespace(contents=element)
            return SimpleNamespace(loop=SimpleNamespace(repetition_time_s=period_s, sub_sequence=inner))

        self.config = config
        return loop(config.frame_repetition_time_s, loop(config.chirp_repetition_time_s, config))

    def set_acquisition_sequence(self, sequence):
        self.get_acquisition_sequence = lambda: sequence

    def get_chirp_sampling_bandwidth(self, chirp):
        return 0.9 * (chirp.end_frequency_Hz - chirp.start_frequency_Hz)

    def get_chirp_sampling_center_frequency(self, chirp):
        return (chirp.end_frequency_Hz + chirp.start_frequency_Hz) / 2

    def start_acquisition(self):
        self.is_running = True

    def stop_acquisition(self):
        self.is_running = False

    def get_next_frame(self, timeout_ms):
        event = next(self.events, self.ErrorTimeout) if self.is_running else self.ErrorTimeout
        self.now_s += self.config.frame_repetition_time_s
        if isinstance(event, type):
            self.is_running = False
            raise event
        return [event]


@pytest.fixture
def sdk(monkeypatch):
    sdk = Sdk()
    for module in MODULES:
        monkeypatch.setitem(sys.modules, module, sdk)
    monkeypatch.setattr(_infineon, "time", SimpleNamespace(monotonic=lambda: sdk.now_s))
    return sdk


@pytest.fixture
def room(tmp_path):
    def keys(settings):
        (tmp_path / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": settings}}))
        return {"source": "infineon", "radar": "config.json"}

    return keys


def test_settings_frames_and_losses(sdk, started, room):
    settings = {"rx_antennas": [1, 3], "lower_frequency_Hz": 60e9, "num_samples_per_chirp": 8, "num_chirps": 3}
    feed = started(**room(settings | {"frame_repetition_time_s": 0.1}), serial="COM5")
    wait_for_diagnosis(feed, "the BGT60 on COM5 failed (ErrorNoDevice")
    cube = np.random.default_rng(0).uniform(-1, 1, (30, 2, 3, 8)).astype(np.float32)
    errors = {2: sdk.ErrorFifoOverflow, 3: sdk.ErrorFrameAcquisitionFailed}
    sdk.plug(cube, errors | dict.fromkeys(range(9, 19), sdk.ErrorFifoOverflow))
    until(lambda: sdk.events is None and not sdk.is_open)
    radar, chirp = feed._waiting[0].radar, sdk.config.chirp
    assert (sdk.port, sdk.config.num_chirps, chirp.rx_mask, chirp.tx_mask, chirp.num_samples) == ("COM5", 3, 5, 1, 8)
    assert (radar.frame_rate_hz, radar.start_frequency_hz) == pytest.approx((10, 60.15e9))
    assert_frames(take_frames(feed, 7), cube.transpose(0, 2, 1, 3), [0, 1, 4, 5, 6, 7, 8])
    assert feed.counters.lost_packets == 2


@pytest.mark.slow
def test_a_bgt60_through_the_monitor(sdk, watch_unplugging, chest_m):
    frequency_hz = 59.2e9 + 3.6e9 * np.arange(128) / 128
    beat = 0.3 * np.cos(4 * np.pi * (0.8 + chest_m(800, 20))[:, None, None, None] * frequency_hz / 299_792_458)
    cube = beat + np.random.default_rng(0).normal(0, 0.02, (800, 1, 16, 128))
    errors = {300: sdk.ErrorFifoOverflow}
    saved = watch_unplugging({"source": "infineon"}, lambda: sdk.plug(cube, errors), lambda: None, frames=799, lost=1)
    assert gpuvitals.process(saved[0]).rates.range_m.median() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Radar Development Kit"),
        ([], "not JSON with device_config.fmcw_single_shape"),
        ({"rx_antennas": [0]}, r"rx_antennas = \[0\]"),
        ({"sample_rate_Hz": "2 MHz"}, "sample_rate_Hz = '2 MHz'"),
        ({"frame_repetition_time_s": 50}, "frame_repetition_time_s = 50"),
        ({"mimo_mode": "tdm"}, 'mimo_mode to "off"'),
    ],
)
def test_mistakes_and_a_missing_sdk_are_named(started, room, monkeypatch, settings, message):
    monkeypatch.setitem(sys.modules, MODULES[0], None)
    with pytest.raises(InputError, match=message):
        started(**room(settings))
