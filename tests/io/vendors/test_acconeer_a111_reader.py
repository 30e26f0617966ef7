"""Tests of the Acconeer A111 reader on generated files."""

import pickle
from datetime import datetime

import numpy as np
import pytest
from scenes import chest_mm
from vendor_files import a111, survives_damage, valid

import gpuvitals
from gpuvitals import InputError

CUBE = np.random.default_rng(0).normal(0, 99, (200, 2, 9, 2)) @ [1, 1j]
TIMES_S = np.arange(200) / 20


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


def test_sensors_are_channels(path):
    recording = pickle.loads(pickle.dumps(gpuvitals.open(a111(path, CUBE, times_s=TIMES_S))))
    assert (recording.radar.frame_rate_hz, recording.warnings) == (20, ())
    assert recording.start_time == datetime(2024, 2, 3, 4, 5, 6)
    np.testing.assert_array_equal(recording.read()[:, 0], CUBE)
    np.testing.assert_array_equal(gpuvitals.open(path, read={"sensor": 3}).read(5, 9)[:, 0], CUBE[5:9, 1:])
    assert recording.read(3, 3).shape == (0, 1, 2, 9)


@pytest.mark.parametrize("stated_hz", [20.0, 30.0, None])
def test_a_person_is_found_whatever_rate_was_asked_for(path, stated_hz):
    random, time_s = np.random.default_rng(0), np.delete(np.arange(600), [200, 201, 400]) / 20
    range_m = 0.5 + chest_mm(time_s)[:, None, None] / 1e3
    echo = np.exp(-(((0.3 + 0.005 * np.arange(80) - range_m) / 0.05) ** 2) - 4j * np.pi * range_m / 4.955e-3)
    cube = (900 * echo + random.normal(0, 5, echo.shape)).astype(np.complex64)
    recording = gpuvitals.open(a111(path, cube, times_s=time_s + random.uniform(0, 0.01, 597), rate_hz=stated_hz))
    assert np.flatnonzero(~valid(recording)).tolist() == [200, 201, 400]
    found = gpuvitals.process(recording, backend="reference").summary.iloc[0]
    assert (found.heart_bpm, found.range_m) == (pytest.approx(78, abs=0.5), pytest.approx(0.5, abs=0.02))


@pytest.mark.parametrize("burst", [3, 5, 12, 40])
def test_frames_that_arrive_in_bursts_keep_their_rate(path, burst):
    times_s = np.ceil(np.arange(1, 601) / burst) * burst / 20
    recording = gpuvitals.open(a111(path, np.tile(CUBE, (3, 1, 1)), times_s=times_s))
    assert (recording.shape[0], recording.radar.frame_rate_hz) == (600, pytest.approx(20, rel=0.005))


@pytest.mark.parametrize(("flag", "message"), [("missed_data", "missed in 1 place"), ("data_saturated", "saturated")])
def test_flags_give_warnings(path, flag, message):
    (warning,) = gpuvitals.open(a111(path, CUBE, flagged=flag)).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("cube", "changes", "message"),
    [
        (np.abs(CUBE), {"mode": "envelope"}, "envelope service"),
        (np.abs(CUBE), {}, "not complex"),
        (CUBE, {"rate_hz": None}, "no time axis"),
    ],
)
def test_recordings_without_phase_or_time_are_refused(path, cube, changes, message):
    with pytest.raises(InputError, match=message):
        gpuvitals.open(a111(path, cube, **changes))


def test_damage_gives_only_input_errors(path):
    survives_damage(path, a111(path, CUBE[:9], times_s=TIMES_S[:9]), 90)
