"""Tests of the whole monitor, over real sockets on loopback."""

import errno
import shutil
import signal
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from command import run
from live_agreement import counts
from monitoring import card_room, free_port, logged, monitor_process, send, write_rooms
from scenes import simulated
from studies import dask_cluster, started, wait_until

import gpuvitals
from gpuvitals.core._settings import Settings
from gpuvitals.io.output import _lease
from gpuvitals.io.store._growing import GrowingStore
from gpuvitals.monitor import _engine, _log, _room
from gpuvitals.monitor._watch import watching

SETTINGS = Settings(beats="none")


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    simulated(folder, "capture.bin", duration_s=45, samples=32)
    return folder / "capture.bin"


def view(board, name):
    return next(one for one in board.views() if one["name"] == name)


def test_a_room_beside_a_silent_and_a_garbled_one_and_its_restart(capture, tmp_path, monkeypatch):
    monkeypatch.setattr(_room, "_SILENT_S", 0.5)
    ports = {name: free_port() for name in ("bed", "mute", "junk")}
    rooms = write_rooms(tmp_path / "rooms.toml", *(card_room(name, capture, port) for name, port in ports.items()))
    out, data = tmp_path / "out", capture.read_bytes()
    with watching(rooms, out, SETTINGS, save_frames=True) as board, socket.socket(type=socket.SOCK_DGRAM) as udp:
        for size in range(1, 60):
            udp.sendto(np.random.default_rng(size).bytes(size * 20), ("127.0.0.1", ports["junk"]))
        send(data, ports["bed"], skip=[100])
        wait_until(
            lambda: [one["state"] for one in board.views()] == ["ended", "silent", "silent"] and len(logged(out)) == 31
        )
        assert "No data have come" in view(board, "mute")["diagnosis"] and view(board, "junk")["bad_packets"] > 50
        bed = view(board, "bed")
        assert (bed["subjects"], bed["lost_packets"], bed["frames"]) == ([], 1, 896) and "All 900 frames" in bed[
            "diagnosis"
        ]
        send(data[: 400 * 512], ports["bed"])
        wait_until(lambda: view(board, "bed")["frames"] == 1296)
        assert view(board, "bed")["restarts"] == 1 and board.fault() is None
        wait_until(lambda: view(board, "bed")["state"] == "silent")
        assert "stopped" in view(board, "bed")["diagnosis"] and not board.have_ended()
    rates = logged(out)
    assert rates.groupby("recording").size().to_dict() == {"bed": 31, "bed~2": 6} and set(rates.room) == {"bed"}
    assert np.all(np.diff([row["time_s"] for row in board.history("bed")]) > 0)
    assert counts(rates[rates.recording == "bed"], gpuvitals.process(capture).rates).tolist() == [[31] * 3] * 2

    stored, whole = gpuvitals.open(out / "frames/bed.zarr"), gpuvitals.open(capture).read()
    valid = xr.open_zarr(out / "frames/bed.zarr", consolidated=False)["valid"].values
    assert np.flatnonzero(~valid).tolist() == [284, 285, 286, 287]
    np.testing.assert_array_equal(stored.read()[valid], whole[valid])


SOURCE = """
import numpy as np

def frames():
    time_s = np.arange(600) / 20
    yield from np.exp(3j * np.sin(2 * np.pi * 0.3 * time_s)).reshape(30, 20)
"""


def python_rooms(folder, *names):
    (folder / "breathing_radar.py").write_text(SOURCE)
    (folder / "radar.toml").write_text('kind = "cw"\nframe_rate_hz = 20\ncarrier_hz = 24e9\n')
    room = {"radar": "radar.toml", "source": "python", "function": "breathing_radar:frames"}
    return write_rooms(folder / "rooms.toml", *({"name": name} | room for name in names))


def test_a_finite_stream_ends_the_command_and_a_later_one_appends(tmp_path, capsys):
    rooms, out = python_rooms(tmp_path, "cot"), tmp_path / "out"
    assert run(capsys, "monitor", rooms, "--out", out).status == 0
    with (out / "rates.csv").open("a") as file:
        file.write("cot,0,23.5,o")
    assert run(capsys, "monitor", rooms, "--out", out).status == 0
    assert run(capsys, "process", rooms, "--out", out).err.startswith(f"error: {out} is a monitor's folder")
    rates = logged(out)
    assert rates.groupby("recording").size().to_dict() == {"cot": 16, "cot~2": 16}
    np.testing.assert_allclose(rates.breathing_per_min, 18, atol=0.3)
    assert list(rates.columns[:10]) == list(pd.read_csv(Path(__file__).parents[1] / "samples/results-v1/rates.csv"))


@pytest.mark.parametrize("step", ["add_window", "link", "advance"])
def test_a_fault_in_one_room_stops_no_other(tmp_path, monkeypatch, step):
    add_window = _room.LiveRoom.add_window

    def failing(room, *arguments):
        add_window(room, *arguments)
        if room.name == "bad" and step == "add_window":
            raise ZeroDivisionError
        if room.name == "bad" and room.tracker:
            owner, name = (room.tracker._recent, "_as_recording") if step == "link" else (room.tracker, step)
            setattr(owner, name, lambda *_: 1 / 0)

    monkeypatch.setattr(_room.LiveRoom, "add_window", failing)
    with watching(python_rooms(tmp_path, "a", "bad", "c"), tmp_path / "out", SETTINGS) as board:
        wait_until(board.have_ended)
        assert "ZeroDivisionError" in view(board, "bad")["diagnosis"]
    assert logged(tmp_path / "out").groupby("recording").size().to_dict() == {"a": 16, "c": 16}


def test_overload_is_counted(capture, tmp_path, monkeypatch):
    monkeypatch.setattr(_engine, "_MAX_LATE_S", 0)
    port = free_port()
    with watching(
        write_rooms(tmp_path / "rooms.toml", card_room("bed", capture, port)), tmp_path / "out", SETTINGS
    ) as board:
        send(capture.read_bytes(), port)
        wait_until(lambda: view(board, "bed")["time_s"] == 37.5)
    assert 0 < view(board, "bed")["skipped_windows"] == 31 - len(logged(tmp_path / "out"))


def test_a_full_drive_is_a_fault_until_it_has_room(tmp_path, monkeypatch):
    def full(self):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_log.Log, "_write_rows", full)
        with watching(python_rooms(tmp_path, "cot"), tmp_path / "out", SETTINGS) as board:
            wait_until(board.have_ended)
            assert "No space left" in board.fault() and logged(tmp_path / "out").empty
            patch.undo()
            wait_until(lambda: board.fault() is None)
    assert len(logged(tmp_path / "out")) == 16


def test_a_store_opens_after_every_step_of_its_writing(capture, tmp_path, monkeypatch):
    recording, path, lengths = gpuvitals.open(capture), tmp_path / "live.zarr", []
    source, put = recording._source, GrowingStore._put

    def checked(self, key, content):
        put(self, key, content)
        if (path / "zarr.json").exists():
            lengths.append(gpuvitals.open(path).shape[0])
            np.testing.assert_array_equal(gpuvitals.open(path).read(), recording.read(0, lengths[-1]))

    monkeypatch.setattr(GrowingStore, "_put", checked)
    store = GrowingStore(path, recording.radar, source.packing, source.read(0, 1).words, 0)
    for start, stop in ((0, 130), (130, 400), (400, 410), (410, 900)):
        store.add(start, source.read(start, stop))
        store.save(None)
    assert sorted(set(lengths)) == [130, 400, 410, 900]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "or give --demo"),
        ("ROOMS --demo 2", "not both"),
        ("--demo 0", "from 1 to"),
        ("ROOMS --http 0.0.0.0:8000", "token"),
        ("ROOMS --backend gpu", "no back end"),
        ("ROOMS --preset choi", "no preset for a monitor"),
        ("ROOMS --duration -1", "duration"),
        ("ROOMS --out THEIRS", "not written by a monitor"),
    ],
)
def test_mistakes(tmp_path, capsys, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "THEIRS").mkdir()
    (tmp_path / "THEIRS/rates.csv").write_text("mine")
    python_rooms(tmp_path, "cot").rename("ROOMS")
    outcome = run(capsys, "monitor", *words.split())
    assert outcome.status == 2 and cause in outcome.err
    assert [path.read_text() for path in (tmp_path / "THEIRS").iterdir()] == ["mine"]


@pytest.mark.slow
def test_rates_and_frames_outlive_a_kill(capture, tmp_path):
    port, out = free_port(), tmp_path / "out"
    rooms = write_rooms(tmp_path / "rooms.toml", card_room("bed", capture, port))
    with monitor_process(rooms, "--out", out, "--save-frames") as (process, get):
        send(capture.read_bytes(), port)
        wait_until(lambda: len(logged(out)) == 31 and gpuvitals.open(out / "frames/bed.zarr").shape[0] == 900)
        assert get("api/rooms")[0]["frames"] == 900
        process.send_signal(signal.SIGKILL)
    assert counts(logged(out), gpuvitals.process(out / "frames/bed.zarr").rates).tolist() == [[31] * 3] * 2
    with monitor_process(rooms, "--out", out, "--save-frames") as (process, get):
        send(capture.read_bytes(), port)
        wait_until(lambda: get("api/rooms")[0]["time_s"] == 37.5)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert len(logged(out)) == 62 and gpuvitals.open(out / "frames/bed~2.zarr").shape[0] == 900


@pytest.mark.slow
def test_rooms_on_a_cluster_come_back_with_their_worker(capture, tmp_path):
    ports = {name: free_port() for name in ("pinned", "a", "b")}
    pins = {"pinned": {"worker": "ward"}}
    rooms = write_rooms(
        tmp_path / "rooms.toml", *(card_room(n, capture, p, **pins.get(n, {})) for n, p in ports.items())
    )

    def send_to_all(board, frames):
        wait_until(lambda: all(one["worker"] and one["state"] != "offline" for one in board.views()))
        before = len(logged(tmp_path / "out"))
        for port in ports.values():
            send(capture.read_bytes()[: frames * 512], port)
        wait_until(lambda: len(logged(tmp_path / "out")) == before + 3 * (frames // 20 - 14))

    with (
        dask_cluster(tmp_path, workers=1) as (address, (other,)),
        watching(rooms, tmp_path / "out", SETTINGS, backend="cpu", scheduler=address) as board,
    ):
        ward = ["dask", "worker", address, "--name", "ward", "--no-nanny", "--host", "127.0.0.1", "--no-dashboard"]
        ward += ["--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path]
        wait_until(lambda: "the worker ward" in str(view(board, "pinned")["diagnosis"]))
        with started(*ward):
            send_to_all(board, 400)
            assert [one["worker"] == "ward" for one in board.views()] == [True, False, False]
        wait_until(lambda: view(board, "pinned")["state"] == "offline")
        with started(*ward):
            other.kill()
            wait_until(lambda: all(one["worker"] == "ward" for one in board.views()))
            send_to_all(board, 500)
    sizes = logged(tmp_path / "out").groupby("recording").size().to_dict()
    assert sizes == {name + run: count for name in ports for run, count in (("", 6), ("~2", 11))}


def test_a_stored_folder_is_carried_on(tmp_path, capsys):
    out = shutil.copytree(Path(__file__).parents[1] / "samples/monitor-v1", tmp_path / "out")
    before = logged(out)
    assert run(capsys, "monitor", python_rooms(tmp_path, "cot"), "--out", out).status == 0
    pd.testing.assert_frame_equal(logged(out)[: len(before)], before)
    assert list(logged(out).recording.unique()) == ["cot", "cot~2"]
    samples = gpuvitals.open(out / "frames/cot.zarr").read().ravel()
    np.testing.assert_allclose(samples, np.exp(3j * np.sin(2 * np.pi * 0.3 * np.arange(600) / 20)), atol=1e-6)


def test_a_second_monitor_is_refused_the_folder(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(_lease, "_RENEW_S", 0.05)
    rooms = python_rooms(tmp_path, "cot")
    with watching(rooms, tmp_path / "out", SETTINGS):
        outcome = run(capsys, "monitor", rooms, "--out", tmp_path / "out")
    assert outcome.status == 2 and "Another monitor" in outcome.err


@pytest.mark.slow
def test_ctrl_c_reaches_no_worker_and_all_listen_on_loopback(capture, tmp_path):
    port = free_port()
    rooms = write_rooms(tmp_path / "rooms.toml", card_room("bed", capture, port))
    with monitor_process(rooms, "--out", tmp_path, "--scheduler", "processes", "--workers", 1) as (process, get):
        wait_until(lambda: get("api/rooms")[0]["worker"])
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        assert {link.laddr.ip for one in family for link in one.net_connections()} == {"127.0.0.1"}
        send(capture.read_bytes(), port)
        wait_until(lambda: get("api/rooms")[0]["time_s"] == 37.5)
        for one in reversed(family):
            one.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert len(logged(tmp_path)) == 31


@pytest.mark.slow
def test_the_demo(tmp_path):
    with monitor_process("--demo", 3, "--window", 8, "--out", tmp_path) as (_, get):
        wait_until(lambda: [room["state"] for room in get("api/rooms")][::2] == ["ok", "absent"])
        wait_until(lambda: get("api/rooms")[0]["subjects"][0]["heart_bpm"])
