"""Tests of the readers on recordings and configurations that other programs wrote."""

import numpy as np
import pytest

from gpuvitals.core._errors import InputError
from gpuvitals.io._info import describe
from gpuvitals.io._open import open_recording
from gpuvitals.io.ti.config._cfg import read_ti_cfg


def test_every_recording_opens_without_a_warning(recordings):
    folders = ("real", "simulated", "formats/x4-empty-room", "formats/cw-heartbeat-csv")
    paths = [path for folder in folders for path in (recordings / folder).rglob("capture.*") if path.suffix != ".cfg"]
    assert paths
    for path in paths:
        recording = open_recording(path)
        assert (recording.warnings, recording.duration_s > 5) == ((), True), path
        assert np.isfinite(recording.read(-2)).all(), path


def test_every_configuration_parses(recordings):
    configs = {path.name: read_ti_cfg(path) for path in (recordings / "formats").rglob("*.cfg")}
    ods = configs["6843_RadVel_ods_20Hz.cfg"]
    assert (ods.loops, ods.channels, ods.samples, ods.q_first, ods.inverted_rx_mask) == (70, 12, 63, True, 0b0110)
    assert configs["RadarHD.cfg"].lanes == 4


def test_real_acconeer_files_are_described_or_refused(recordings):
    described = describe(open_recording(recordings / "real/a121-vendor/capture.h5"))
    assert (list(described["shape"].values()), described["radar"]["frame_rate_hz"]) == ([773, 16, 1, 21], 20)
    assert (described["min_range_m"], described["max_range_m"]) == pytest.approx((0.29777, 1.49886), abs=1e-5)
    with pytest.raises(InputError, match="never closed"):
        open_recording(recordings / "formats/a121-unclosed/capture.h5")


def test_frames_that_touch_lost_packets_are_not_valid(recordings):
    path = recordings / "simulated/lost/1/capture.bin"
    packets = np.fromfile(path, np.uint8, 1265 * 1456).reshape(-1, 1456)
    touched = np.unique(np.flatnonzero(np.repeat(~packets.any(axis=1), 1456)) // 1024)
    assert len(touched) == 29
    np.testing.assert_array_equal(np.flatnonzero(~open_recording(path)._source.read(0, 1800).valid), touched)


def test_a_constant_capture_has_no_signal(recordings):
    path = recordings / "formats/dead-capture/mmwave_radar_data.bin"
    assert describe(open_recording(path, recordings / "simulated/seated/1/capture.cfg"))["health"]["no_signal"]
