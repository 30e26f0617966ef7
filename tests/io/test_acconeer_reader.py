import json
import pickle

import h5py
import numpy as np
import pytest

from gpuvitals._errors import InputError
from gpuvitals._radar import Uwb
from gpuvitals.io._open import open_recording


def write(path, ticks, *, rate_hz=10.0, subsweeps=1, sensors=1, session="sessions/session_0"):
    frames = np.zeros((len(ticks), 2, 3), [("real", "<i2"), ("imag", "<i2")])
    frames["real"] = 1 + np.arange(frames.size).reshape(frames.shape)
    frames["imag"] = -2 * frames["real"]
    sensor = {"frame_rate": rate_hz, "subsweeps": [{"start_point": 80, "step_length": 12}] * subsweeps}
    with h5py.File(path, "w") as file:
        file["server_info"] = json.dumps({"ticks_per_second": 1000})
        file[f"{session}/session_config"] = json.dumps({"groups": [{"3": sensor}], "update_rate": None})
        for number in range(sensors):
            entry = file.create_group(f"{session}/group_0/entry_{number}")
            entry["sensor_id"] = 3
            entry["metadata"] = json.dumps({"base_step_length_m": 0.0025})
            entry["result/frame"] = frames
            entry["result/tick"] = 5000 + np.array(ticks, np.int64)
    return (frames["real"] + 1j * frames["imag"])[:, :, None]


@pytest.mark.parametrize("session", ["sessions/session_0", "session"])
def test_sweeps_are_chirps(tmp_path, session):
    cube = write(tmp_path / "a.h5", range(0, 900, 100), session=session)
    recording = pickle.loads(pickle.dumps(open_recording(tmp_path / "a.h5")))
    assert recording.radar == Uwb(frame_rate_hz=10, carrier_hz=60.5e9, bin_length_m=0.03, first_range_m=0.2)
    assert recording._source.read(0, 1).words.dtype == np.int16
    np.testing.assert_array_equal(recording.read(), cube)


@pytest.mark.parametrize("rate_hz", [10.0, None])
def test_dropped_frames_leave_gaps_and_late_ones_do_not(tmp_path, rate_hz):
    cube = write(tmp_path / "a.h5", [0, 100, 200, 500, 600, 770, 800, 900, 1100, 1200], rate_hz=rate_hz)
    recording = open_recording(tmp_path / "a.h5")
    valid = recording._source.read(0, 13).valid
    assert (recording.shape[0], np.flatnonzero(~valid).tolist()) == (13, [3, 4, 10])
    assert recording.radar.frame_rate_hz == pytest.approx(10)
    assert "dropped 3 of 13" in recording.warnings[0]
    np.testing.assert_array_equal(recording.read()[valid], cube)
    for start in range(14):
        np.testing.assert_array_equal(recording.read(start, start + 2), recording.read()[start : start + 2])


@pytest.mark.parametrize("rate_hz", [None, 50.0, 31.0])
def test_coarse_ticks_give_the_true_rate(tmp_path, rate_hz):
    write(tmp_path / "a.h5", np.arange(600) * 1000 // 30, rate_hz=rate_hz)
    recording = open_recording(tmp_path / "a.h5")
    assert (recording.shape[0], recording.radar.frame_rate_hz) == (600, pytest.approx(30, abs=0.01))


@pytest.mark.parametrize(
    ("ticks", "options", "message"),
    [
        ([0, 100], {"subsweeps": 2}, "2 subsweeps"),
        ([0, 100], {"sensors": 2}, "2 sensors"),
        ([], {}, "no frames"),
        ([0, 100, 50], {}, "do not advance"),
        ([0, 100, 200, 10**12], {}, "jump"),
    ],
)
def test_unusable_recording_is_refused(tmp_path, ticks, options, message):
    write(tmp_path / "a.h5", ticks, **options)
    with pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.h5")


def test_unclosed_cut_and_foreign_files_are_refused(tmp_path):
    path = tmp_path / "a.h5"
    write(path, [0, 100])
    whole = path.read_bytes()
    with h5py.File(path, "w", libver="latest") as file:
        file["x"] = [1]
        file.flush()
        unclosed = path.read_bytes()
    for contents, message in [
        (path.read_bytes(), "not an Acconeer"),
        (unclosed, "never closed"),
        (whole[:3000], "cut short"),
        (b"text", "not an HDF5"),
    ]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=message):
            open_recording(path)
