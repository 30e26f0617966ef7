"""Tests of the Acconeer A121 reader on generated files."""

import pickle
from dataclasses import replace
from datetime import datetime

import h5py
import numpy as np
import pytest
from vendor_files import acconeer, subsweep, survives_damage, valid

import gpuvitals
from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Uwb
from gpuvitals.io._info import describe
from gpuvitals.io._open import open_recording
from gpuvitals.io.vendors._acconeer import is_acconeer

TICKS = range(0, 900, 100)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


@pytest.mark.parametrize("session", ["sessions/session_0", "session"])
def test_sweeps_are_chirps(path, session):
    (cube,) = acconeer(path, TICKS, session=session)
    recording = pickle.loads(pickle.dumps(open_recording(path)))
    assert recording.radar == Uwb(frame_rate_hz=10, carrier_hz=60.5e9, bin_length_m=0.03, first_range_m=0.2)
    assert (recording._source.read(0, 1).words.dtype, recording.warnings) == (np.int16, ())
    assert recording.start_time == datetime(2024, 2, 3, 4, 5, 6)
    np.testing.assert_array_equal(recording.read()[:, :, 0], cube)


@pytest.mark.parametrize("rate_hz", [10.0, None])
def test_dropped_frames_leave_gaps_and_late_ones_do_not(path, rate_hz):
    (cube,) = acconeer(path, [0, 100, 200, 500, 600, 770, 800, 900, 1100, 1200], rate_hz=rate_hz)
    recording = open_recording(path)
    assert (recording.shape[0], np.flatnonzero(~valid(recording)).tolist()) == (13, [3, 4, 10])
    assert recording.radar.frame_rate_hz == pytest.approx(10)
    assert "dropped 3 of 13" in recording.warnings[0]
    np.testing.assert_array_equal(recording.read()[valid(recording), :, 0], cube)
    for start in range(14):
        np.testing.assert_array_equal(recording.read(start, start + 2), recording.read()[start : start + 2])


@pytest.mark.parametrize("rate_hz", [None, 50.0, 31.0])
def test_coarse_ticks_give_the_true_rate(path, rate_hz):
    acconeer(path, np.arange(600) * 1000 // 30, rate_hz=rate_hz)
    recording = open_recording(path)
    assert (recording.shape[0], recording.radar.frame_rate_hz) == (600, pytest.approx(30, abs=0.01))


def test_sensors_of_one_configuration_are_channels(path):
    cubes = acconeer(path, TICKS, groups=[{1: [subsweep(40, 5)], 2: [subsweep()]}, {4: [subsweep()], 1: [subsweep(0)]}])
    both = open_recording(path)
    np.testing.assert_array_equal(both.read(), np.stack(cubes[1:3], axis=2))
    assert "1:0, 2, 4, 1:1 differ in configuration, so only 2, 4" in both.warnings[0]
    sources = {repr(both._source)}
    for label, cube in zip(["1:0", "2", "4", "1:1"], cubes, strict=True):
        one = open_recording(path, options={"sensor": label})
        np.testing.assert_array_equal(one.read()[:, :, 0], cube)
        sources.add(repr(one._source))
    assert (len(sources), one.warnings) == (5, ())


@pytest.mark.parametrize(
    ("subsweeps", "points", "ranges_m", "is_even"),
    [
        ([subsweep(80), subsweep(116, 2)], [0, 1, 2, 3, 4], [0.2, 0.23, 0.26, 0.29, 0.32], True),
        ([subsweep(116, 2), subsweep(80)], [2, 3, 4, 0, 1], [0.2, 0.23, 0.26, 0.29, 0.32], True),
        ([subsweep(80), subsweep(120, 2, 24)], [0, 1, 2, 3, 4], [0.2, 0.23, 0.26, 0.3, 0.36], False),
        ([subsweep(80), subsweep(104, 2)], [0, 1, 2, 4], [0.2, 0.23, 0.26, 0.29], True),
        ([subsweep(80), subsweep(96, 1)], [0, 1, 3, 2], [0.2, 0.23, 0.24, 0.26], False),
        ([subsweep(0, 4, enable_loopback=True), subsweep(48, 2)], [4, 5], [0.12, 0.15], True),
    ],
)
def test_all_subsweeps_that_measure_the_room_are_joined(path, subsweeps, points, ranges_m, is_even):
    (cube,) = acconeer(path, TICKS, groups=[{1: subsweeps}])
    recording = open_recording(path)
    np.testing.assert_array_equal(recording.read()[:, :, 0], cube[..., points])
    assert recording.radar._ranges_m(len(points)) == pytest.approx(ranges_m)
    assert (recording.radar.bin_numbers is None, recording.warnings) == (is_even, ())
    second = open_recording(path, options={"subsweep": "1"})
    np.testing.assert_array_equal(second.read()[:, :, 0], cube[..., subsweeps[0]["num_points"] :])


def uneven_room(path, people):
    """Write subsweeps of differing step and noise. `people` maps each one's range to their breaths a minute."""
    parts = [subsweep(100, 8, 12), subsweep(220, 3, 48), subsweep(400, 5, 120)]
    acconeer(path, 50 * np.arange(600), rate_hz=20, groups=[{1: parts}])
    bin_m = 0.0025 * np.concatenate(
        [one["start_point"] + one["step_length"] * np.arange(one["num_points"]) for one in parts]
    )
    cube = np.random.default_rng(0).normal(0, 1, (600, 2, 16, 2)) @ [1, 1j] * np.repeat([30, 10, 4], [8, 3, 5])
    for range_m, per_min in people.items():
        chest_m = range_m + 2e-3 * np.sin(2 * np.pi * per_min * np.arange(600) / 1200)[:, None, None]
        cube += 900 * np.exp(-(((bin_m - chest_m) / 0.06) ** 2) - 4j * np.pi * chest_m / 4.955e-3)
    with h5py.File(path, "a") as file:
        frames = file["sessions/session_0/group_0/entry_0/result/frame"]
        frames[...] = np.rec.fromarrays([cube.real, cube.imag], frames.dtype)


@pytest.mark.parametrize("people", [{0.34: 15}, {0.67: 15}, {1.9: 15}, {0.34: 12, 1.3: 19}, {1.0: 12, 1.9: 19}])
def test_people_are_found_in_any_subsweep(path, people):
    uneven_room(path, people)
    found = gpuvitals.process(path, backend="reference").summary.sort_values("range_m")
    assert found.range_m.tolist() == pytest.approx(list(people), abs=0.02)
    assert found.breathing_per_min.tolist() == pytest.approx(list(people.values()), abs=0.3)


def test_a_noisier_subsweep_is_no_person(path):
    uneven_room(path, {})
    assert set(gpuvitals.process(path, backend="reference").rates.state) == {"absent"}


def test_uneven_bins_survive_a_store_and_need_a_description_that_fits(path, tmp_path):
    uneven_room(path, {})
    radar = open_recording(path).radar
    gpuvitals.ingest(path, tmp_path / "a.zarr", workers=1)
    assert open_recording(tmp_path / "a.zarr").radar == radar
    assert describe(open_recording(path))["max_range_m"] == pytest.approx(2.2)
    with pytest.raises(InputError, match="unevenly spaced"):
        open_recording(path, replace(radar, bin_numbers=None))
    with pytest.raises(InputError, match="lists 2 bins, but a range profile has 16"):
        gpuvitals.process(open_recording(path, replace(radar, bin_numbers=[0, 5])))
    with pytest.raises(InputError, match="rising from 0"):
        replace(radar, bin_numbers=[0, 5, 3])


def test_the_longest_session_is_read_unless_another_is_named(path):
    for number, frames in [(0, 1), (2, 3), (10, 9)]:
        acconeer(path, TICKS[:frames], session=f"sessions/session_{number}")
    longest = open_recording(path)
    assert (longest.shape[0], longest.start_time, "only number 10" in longest.warnings[0]) == (9, None, True)
    assert [open_recording(path, options={"session": label}).shape[0] for label in "02"] == [1, 3]
    with pytest.raises(InputError, match=r"no session '1'\. Choose from: 0, 2, 10"):
        open_recording(path, options={"session": "1"})


@pytest.mark.parametrize(
    ("ticks", "message"), [([], "no frames"), ([0, 100, 50], "do not advance"), ([0, 100, 200, 10**12], "jump")]
)
def test_unusable_ticks_are_refused(path, ticks, message):
    acconeer(path, ticks)
    with pytest.raises(InputError, match=message):
        open_recording(path)


@pytest.mark.parametrize(
    ("key", "shape", "message"),
    [("frame", (10**11, 2, 3), "limits"), ("frame", (9, 10**6, 10**6), "limits"), ("tick", (10**11,), "each frame")],
)
def test_a_huge_shape_is_refused_before_it_is_read(path, key, shape, message):
    acconeer(path, TICKS)
    with h5py.File(path, "a") as file:
        result = file["sessions/session_0/group_0/entry_0/result"]
        result.create_dataset(key, shape, result.pop(key).dtype, chunks=True)
    with pytest.raises(InputError, match=message):
        open_recording(path)


def test_unclosed_and_cut_files_are_refused_and_foreign_ones_left_alone(path):
    acconeer(path, TICKS)
    whole = path.read_bytes()
    with h5py.File(path, "w", libver="latest") as file:
        file["x"] = [1]
        file.flush()
        unclosed = path.read_bytes()
    assert not is_acconeer(path)
    path.write_bytes(b"text")
    assert not is_acconeer(path)
    for contents, message in [(unclosed, "never closed"), (whole[:3000], "cut short")]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=message):
            open_recording(path)


def test_damage_gives_only_input_errors(path):
    acconeer(path, TICKS, groups=[{1: [subsweep(), subsweep(116)], 2: [subsweep(), subsweep(116)]}])
    survives_damage(path, path, 90)
