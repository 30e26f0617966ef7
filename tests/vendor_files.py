"""Writers of vendors' recordings for tests, which share no code with the readers, and a test of damaged files."""

import contextlib
import json
import struct

import h5py
import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io._open import open_recording

START_UNIX_S = 1_700_000_000
"""This is 2023-11-14 22:13:20 UTC."""
PRIVATE = {"username": "ada-the-user", "hostname": "adas-own-laptop"}


def subsweep(start=80, points=3, step=12, **more):
    return {"start_point": start, "num_points": points, "step_length": step, **more}


def acconeer(path, ticks, *, rate_hz=10.0, groups=None, session="sessions/session_0"):
    """Add a session to the file, and return each entry's (frame, sweep, point) cube.

    `groups` is a list of {sensor: subsweeps}.
    """
    groups, cubes = groups or [{3: [subsweep()]}], []
    configs = [{key: {"frame_rate": rate_hz, "subsweeps": one} for key, one in group.items()} for group in groups]
    with h5py.File(path, "a") as file:
        if "server_info" not in file:
            file["server_info"] = json.dumps({"ticks_per_second": 1000})
            file["client_info"] = json.dumps(PRIVATE)
            file["timestamp"] = "2024-02-03T04:05:06"
        file[f"{session}/session_config"] = json.dumps({"groups": configs, "update_rate": None})
        for group_number, group in enumerate(groups):
            for number, (sensor, subsweeps) in enumerate(group.items()):
                points = sum(one["num_points"] for one in subsweeps)
                frames = np.zeros((len(ticks), 2, points), [("real", "<i2"), ("imag", "<i2")])
                frames["real"], frames["imag"] = np.random.default_rng(len(cubes)).integers(1, 999, (2, *frames.shape))
                entry = file.create_group(f"{session}/group_{group_number}/entry_{number}")
                entry["sensor_id"] = sensor
                entry["metadata"] = json.dumps({"base_step_length_m": 0.0025})
                entry["result/frame"] = frames
                entry["result/tick"] = 5000 + np.array(ticks, np.int64)
                cubes.append(frames["real"] + 1j * frames["imag"])
    return cubes


def a111(path, cube, *, times_s=None, rate_hz=20.0, mode="iq", flagged=None):
    """Write a (frame, sensor, point) cube whose points lie 5 mm apart from 0.3 m on. `flagged` is set in one frame."""
    frames, sensors, points = cube.shape
    flags = [[{key: (key, k) == (flagged, 1) for key in ("missed_data", "data_saturated")}] for k in range(frames)]
    session = {"range_start_m": 0.3, "range_length_m": 0.005 * (points - 1), "data_length": points}
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=cube, compression="gzip")
        file["mode"], file["timestamp"], file["data_info"] = mode, "2024-02-03T04:05:06", json.dumps(flags)
        file["sensor_config_dump"] = json.dumps({"sensor": list(range(2, 2 + sensors)), "update_rate": rate_hz})
        file["session_info"] = json.dumps(session)
        if times_s is not None:
            file["sample_times"] = START_UNIX_S + times_s
    return path


def infineon(top_folder, cube, *, sensor=0, times_s=None, **changes):
    """Write a (frame, receiver, chirp, sample) cube, and return its sensor folder.

    `changes` replace keys of config.json, and a key that is set to None is left out.
    """
    folder = top_folder / f"RadarIfxAvian_{sensor:02}"
    folder.mkdir(parents=True)
    np.save(folder / "radar.npy", cube)
    keys = {
        "start_frequency_Hz": 59e9,
        "end_frequency_Hz": 62_000_000_000,
        "sample_rate_Hz": 1e6,
        "frame_repetition_time_s": 0.05,
        "rx_antennas": list(range(1, cube.shape[1] + 1)),
        "num_chirps_per_frame": cube.shape[2],
        "num_samples_per_chirp": cube.shape[3],
    } | changes
    shape = {key: value for key, value in keys.items() if value is not None}
    (folder / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": shape}}))
    (top_folder / "meta.json").write_text(json.dumps({"date_captured": "2023-11-14T23:13:19.5", **PRIVATE}))
    if times_s is not None:
        np.savetxt(folder / "radar_timestamp.csv", START_UNIX_S + times_s, "%.6f")
    return folder


def novelda(folder, kind, frames, *, counters=None, splits=(), rate_hz=20):
    """Write (frame, bin) data, and return the data files. No meta file is written if `rate_hz` is None."""
    folder.mkdir(exist_ok=True)
    counters = np.arange(len(frames)) + 7 if counters is None else np.asarray(counters)
    data_type = {"baseband_ap": 1, "baseband_iq": 2, "datafloat": 1024}[kind]
    files, entries = [], b""
    for number, rows in enumerate(np.split(np.arange(len(frames)), list(splits))):
        data = b""
        for frame, counter in zip(frames[rows], counters[rows].tolist(), strict=True):
            halves = [abs(frame) ** 2, np.angle(frame)] if kind == "baseband_ap" else [frame.real, frame.imag]
            values = np.concatenate(halves if np.iscomplexobj(frame) else [frame]).astype("<f4")
            if kind == "datafloat":
                record = struct.pack("<III", 0, counter % 2**32, len(values))
            else:
                record = struct.pack("<IIffff", counter % 2**32, len(frame), 0.0514, 2.916e9, 7.29e9, 0.25)
            record += values.tobytes()
            time_ms = max(round(1e3 * (counter - counters[0]) / (rate_hz or 1)), 0) % 2**32
            entries += struct.pack("<BIIIQQI", 1, data_type, len(record), number, len(data), 0, time_ms)
            data += record
        entries += struct.pack("<BIIIQQI", 2, data_type, 0, number, len(data), 0, 0)
        files.append(folder / f"xethru_{kind}_20231114_23{13 + number}20.dat")
        files[-1].write_bytes(data)
    if rate_hz:
        label = PRIVATE["username"].encode() + b"\0"
        head = struct.pack("<IIQ69xI", 0xA0B1C2D3, 13, 1000 * START_UNIX_S, len(label)) + label + bytes(4)
        names = b"".join(struct.pack("<I", len(file.name) + 1) + file.name.encode() + b"\0" for file in files)
        (folder / "xethru_recording_meta.dat").write_bytes(head + entries + struct.pack("<BI", 3, len(files)) + names)
    return files


def ti_cfg(path, *, tx_masks=(1,), samples=100, period_ms=50):
    """Write a .cfg with four receivers. With 100 samples, its range FFT has 128 bins that are 4.68 cm apart."""
    chirps = "".join(f"chirpCfg {k} {k} 0 0 0 0 0 {mask}\n" for k, mask in enumerate(tx_masks))
    path.write_text(
        f"channelCfg 15 7 0\nadcCfg 2 1\nadcbufCfg -1 0 1 1 1\nprofileCfg 0 60 7 6 60 0 0 50 1 {samples} 2000 0 0 30\n"
        f"{chirps}frameCfg 0 {len(tx_masks) - 1} 2 0 {period_ms} 1 0\n"
    )
    return path


def ti_packet(number, items, *, cycles=0, has_subframe=True, padding=b"\x0f"):
    """Return a serial packet of TI's demos. `items` maps each item's type to its bytes."""
    body = bytes(4 * has_subframe) + b"".join(struct.pack("<II", kind, len(one)) + one for kind, one in items.items())
    size = -(-(36 + len(body)) // 32) * 32
    head = struct.pack("<4H7I", 0x102, 0x304, 0x506, 0x708, 3 << 24, size, 0xA1642, number, cycles, 0, len(items))
    return (head + body).ljust(size, padding)


def vital_signs_items(bins, first_bin=10):
    results = struct.pack("<12xHH112x", first_bin, first_bin + len(bins) - 1)
    return {6: results, 2: np.stack([bins.real, bins.imag], -1).round().astype("<i2").tobytes()}


def heat_map_items(bins, kind=4, points=0):
    """`bins` is (channel, bin). The list of points makes the packet's length vary."""
    heat_map = np.stack([bins.T.imag, bins.T.real], -1).round().astype("<i2").tobytes()
    return {1: bytes(16 * points), 2: bytes(2 * bins.shape[1]), kind: heat_map, 6: bytes(24)}


def valid(recording):
    return recording._source.read(0, recording.shape[0]).valid


def survives_damage(recording, file, rounds, seed=0):
    """Cut or corrupt the file repeatedly, and check that the recording is read or refused with an InputError."""
    random, whole = np.random.default_rng(seed), file.read_bytes()
    for turn in range(rounds):
        data = np.frombuffer(whole, np.uint8).copy()
        if turn % 3 == 0:
            data = data[: random.integers(len(data))]
        else:
            places = random.integers(min(len(data), 160) if turn % 3 == 1 else len(data), size=random.integers(1, 4))
            data[places] = random.choice([random.integers(256), *b"\0\xff9-e"], len(places))
        file.write_bytes(data.tobytes())
        with contextlib.suppress(InputError):
            opened = open_recording(recording)
            assert opened.read().shape == opened.shape
    file.write_bytes(whole)
