"""Tests of the Infineon reader on generated folders."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scenes import chest_mm
from vendor_files import infineon, survives_damage, valid

import gpuvitals
from gpuvitals import InputError
from gpuvitals.io._open import open_recording


def adc_codes(*shape, seed=0):
    return np.random.default_rng(seed).integers(1, 4096, shape).astype(np.uint16)


@pytest.mark.parametrize("seed", range(4))
def test_round_trip_by_any_of_its_paths(tmp_path, seed):
    cube = adc_codes(*np.random.default_rng(seed).integers(1, 9, 4), seed=seed)
    folder = infineon(tmp_path / "night.1", cube)
    for path in (folder.parent, folder, folder / "radar.npy"):
        recording = pickle.loads(pickle.dumps(gpuvitals.open(path)))
        assert (recording.name, recording.warnings, recording.read().dtype) == ("night.1", (), np.uint16)
        assert recording.start_time.isoformat() == "2023-11-14T23:13:19.500000"
        np.testing.assert_array_equal(recording.read(), cube.transpose(0, 2, 1, 3))


def test_old_keys_mean_the_same(tmp_path):
    old = {"start_frequency_Hz": None, "end_frequency_Hz": None, "lower_frequency_Hz": 59e9, "upper_frequency_Hz": 62e9}
    new = infineon(tmp_path / "new", adc_codes(2, 1, 1, 8))
    assert gpuvitals.open(infineon(tmp_path / "old", adc_codes(2, 1, 1, 8), **old)).radar == gpuvitals.open(new).radar


def test_a_person_is_found_despite_jitter_and_loss(tmp_path):
    random, time_s = np.random.default_rng(0), np.delete(np.arange(600), [200, 201, 400]) / 20
    range_m = 0.8 + chest_mm(time_s)[:, None, None, None] / 1e3
    beat = np.cos(4 * np.pi * range_m * (59e9 + 3e9 * np.arange(64) / 64) / 299_792_458)
    cube = (1700 + 500 * beat + random.normal(0, 5, (len(time_s), 2, 1, 64))).astype(np.uint16)
    infineon(tmp_path, cube, times_s=time_s + random.uniform(0, 0.02, len(time_s)))
    recording = gpuvitals.open(tmp_path)
    assert np.flatnonzero(~valid(recording)).tolist() == [200, 201, 400]
    assert (recording.radar.frame_rate_hz, f"{recording.start_time:%X%z}") == (20, "23:13:20+0100")
    found = gpuvitals.process(recording, backend="reference").summary.iloc[0]
    assert (found.breathing_per_min, found.range_m) == (pytest.approx(15, abs=0.3), pytest.approx(0.8, abs=0.05))


def slow_chirps(folder, chirps, chirp_period_s, frame_period_s, **more):
    time_s = np.arange(int(20 / frame_period_s))[:, None] * frame_period_s + np.arange(chirps) * chirp_period_s
    range_m = 0.8 + chest_mm(time_s)[:, None, :, None] / 1e3
    beat = np.cos(4 * np.pi * range_m * (59e9 + 3e9 * np.arange(64) / 64) / 299_792_458)
    cube = (1700 + 500 * beat + np.random.default_rng(0).normal(0, 9, beat.shape)).astype(np.uint16)
    infineon(folder, cube, chirp_repetition_time_s=chirp_period_s, frame_repetition_time_s=frame_period_s, **more)
    return cube


@pytest.mark.parametrize(
    ("chirps", "chirp_period_s", "frame_period_s", "pauses"),
    [(32, 0.01, 0.322, False), (256, 0.01, 2.56, False), (64, 0.005, 0.39, True), (128, 0.001, 0.143, True)],
)
def test_chirps_that_come_evenly_give_a_pulse(tmp_path, chirps, chirp_period_s, frame_period_s, pauses):
    cube = slow_chirps(tmp_path, chirps, chirp_period_s, frame_period_s)
    recording = pickle.loads(pickle.dumps(gpuvitals.open(tmp_path)))
    assert recording.duration_s == pytest.approx(len(cube) * frame_period_s)
    assert ["pauses" in warning for warning in recording.warnings] == [True] * pauses
    np.testing.assert_array_equal(recording.read()[valid(recording)].ravel(), cube.ravel())
    for start, stop in [(0, 0), (5, 6), (30, 300)]:
        np.testing.assert_array_equal(recording.read(start, stop), recording.read()[start:stop])
    found = gpuvitals.process(recording, backend="reference").summary.iloc[0]
    assert (found.breathing_per_min, found.heart_bpm) == (pytest.approx(15, abs=0.3), pytest.approx(78, abs=1))


@pytest.mark.parametrize(("chirp_period_s", "frame_period_s", "warns"), [(0.001, 0.032, False), (0.005, 0.5, True)])
def test_short_frames_and_those_far_apart_stay_whole(tmp_path, chirp_period_s, frame_period_s, warns):
    cube = slow_chirps(tmp_path, 32, chirp_period_s, frame_period_s)
    recording = gpuvitals.open(tmp_path)
    assert recording.shape[:2] == (len(cube), 32)
    assert ["blurs" in warning for warning in recording.warnings] == [True] * warns


@pytest.mark.parametrize("given_hz", [None, 4, 100])
def test_even_chirps_keep_their_times_after_a_loss_and_with_either_rate_given(tmp_path, given_hz):
    slow_chirps(tmp_path, 25, 0.01, 0.25, times_s=np.delete(np.arange(81), 30) / 4)
    radar = given_hz and replace(gpuvitals.open(tmp_path).radar, frame_rate_hz=given_hz)
    recording = open_recording(tmp_path, radar)
    assert (recording.radar.frame_rate_hz, len(recording.warnings)) == (100, 1)
    assert np.flatnonzero(~valid(recording)).tolist() == list(range(750, 775))


def test_one_of_several_sensors_is_read(tmp_path):
    for sensor in (0, 1):
        infineon(tmp_path, adc_codes(2 + sensor, 1, 1, 8), sensor=sensor)
    first = gpuvitals.open(tmp_path)
    assert (first.shape[0], "sensor=N" in first.warnings[0]) == (2, True)
    for label in (1, "01", "RadarIfxAvian_01"):
        second = gpuvitals.open(tmp_path, read={"sensor": label})
        assert (second.shape[0], second.warnings) == (3, ())
    with pytest.raises(InputError, match="no sensor '2'"):
        gpuvitals.open(tmp_path, read={"sensor": 2})


def test_a_cut_recording_gives_its_whole_frames(tmp_path):
    file = infineon(tmp_path, adc_codes(5, 2, 2, 8), times_s=np.arange(3) / 20) / "radar.npy"
    file.write_bytes(file.read_bytes()[:-3])
    recording = gpuvitals.open(tmp_path)
    assert recording.read().shape[0] == 4
    assert "states 5 frames and holds 4" in recording.warnings[0] and "not used" in recording.warnings[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"num_samples_per_chirp": 16}, "16 samples in a chirp, but radar.npy holds 8"),
        ({"rx_antennas": [1, 2]}, "2 receivers"),
        ({"frame_repetition_time_s": 0}, "frame_repetition_time_s"),
        ({"sample_rate_Hz": "fast"}, "sample_rate_Hz"),
        ({"start_frequency_Hz": 59, "end_frequency_Hz": 62}, "no usable radar"),
        ({"times_s": np.array([0, 1e9])}, "jump"),
    ],
)
def test_side_files_that_do_not_fit_are_refused(tmp_path, changes, message):
    infineon(tmp_path, adc_codes(2, 1, 1, 8), **changes)
    with pytest.raises(InputError, match=message):
        gpuvitals.open(tmp_path)


def test_a_radar_toml_replaces_a_lost_configuration(tmp_path):
    folder = infineon(tmp_path, adc_codes(2, 1, 1, 8))
    radar = gpuvitals.open(tmp_path).radar
    (folder / "config.json").unlink()
    with pytest.raises(InputError, match=r"has no config\.json"):
        gpuvitals.open(tmp_path)
    (tmp_path / "radar.toml").write_text("".join(f"{key} = {value!r}\n" for key, value in radar._describe().items()))
    assert gpuvitals.open(tmp_path).radar == radar


@pytest.mark.parametrize(
    ("descr", "shape", "message"),
    [("<u2", (10**12, 1, 1, 8), "limits"), ("<u2", (2, 10**4, 10**4, 8), "limits"), ("|O", (2, 1, 1, 8), "(?i)object")],
)
def test_huge_shapes_and_pickles_are_refused(tmp_path, descr, shape, message):
    with (infineon(tmp_path, adc_codes(2, 1, 1, 8)) / "radar.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": descr, "fortran_order": False, "shape": shape})
    with pytest.raises(InputError, match=message):
        gpuvitals.open(tmp_path)


@pytest.mark.filterwarnings("ignore::SyntaxWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["radar.npy", "config.json", "radar_timestamp.csv", "../meta.json"])
def test_damage_gives_only_input_errors(tmp_path, name):
    folder = infineon(tmp_path, adc_codes(12, 2, 2, 8), times_s=np.arange(12) / 20)
    survives_damage(tmp_path, folder / name, 90)
