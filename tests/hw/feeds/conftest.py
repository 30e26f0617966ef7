"""Fixtures for tests of the small radars."""

import contextlib
import os

import numpy as np
import pytest
from live import until
from monitoring import logged, write_rooms

import gpuvitals
from gpuvitals.core._settings import Settings
from gpuvitals.hw.feeds import _device
from gpuvitals.monitor._watch import watching


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(_device, "RETRY_S", 0.02)


@pytest.fixture
def chest_m():
    """Gives the motion of a chest that breathes 15 times a minute, with a pulse of 72."""

    def motion(frames, rate_hz):
        time_s = np.arange(frames) / rate_hz
        return 1.5e-3 * np.sin(2 * np.pi * 0.25 * time_s) + 1e-4 * np.sin(2 * np.pi * 1.2 * time_s)

    return motion


class Port:
    """A pseudo-terminal under a fixed name, which can be unplugged."""

    def __init__(self, path):
        self.path, self.ends = path, ()

    def plug(self):
        import tty

        self.ends = os.openpty()
        tty.setraw(self.ends[1])
        self.path.symlink_to(os.ttyname(self.ends[1]))

    def write(self, data):
        os.set_blocking(self.ends[0], False)
        rest = memoryview(data)

        def is_sent():
            nonlocal rest
            with contextlib.suppress(BlockingIOError):
                while rest:
                    rest = rest[os.write(self.ends[0], rest) :]
            return not rest

        until(is_sent)

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self.ends:
            os.close(end)
        self.ends = ()


@pytest.fixture
def port(tmp_path, monkeypatch):
    pytest.importorskip("termios")
    # Opening a port discards its input, and a test cannot tell when that has happened.
    monkeypatch.setattr("serial.Serial._reset_input_buffer", lambda self: None)
    port = Port(tmp_path / "tty")
    yield port
    port.unplug()


@pytest.fixture
def watch_unplugging(tmp_path):
    """Runs the monitor on a device that is plugged in twice, and checks the rates and saved frames of both runs.

    Each `plug()` must send `frames` frames of `chest_m`, and lose `lost` more. The saved runs are returned.
    """

    def watch(keys, plug, unplug, frames, lost):
        rooms, out = write_rooms(tmp_path / "ROOMS.toml", {"name": "bed"} | keys), tmp_path / "out"
        with watching(rooms, out, Settings(beats="none"), save_frames=True) as board:

            def wait_for(condition):
                # The monitor describes no room while its kernels compile, which can outlast several timeouts.
                until(lambda: condition(board.views()[0]), timeout_s=600)

            for run in (1, 2):
                plug()
                wait_for(lambda view, run=run: view["frames"] == run * frames)
                unplug()
                wait_for(lambda view: view["state"] == "silent" and "No frame has" not in view["diagnosis"])
            view = board.views()[0]
            assert (view["restarts"], view["lost_packets"], view["dropped_frames"]) == (1, 2 * lost, 0)
            assert "cable" in view["diagnosis"]
        live, saved = logged(out), []
        for name in ("bed", "bed~2"):
            saved.append(gpuvitals.open(out / "frames" / f"{name}.zarr"))
            assert len(saved[-1].read()) == frames + lost
            for rates in (live[live.recording == name], gpuvitals.process(saved[-1]).rates):
                assert rates.breathing_per_min.median() == pytest.approx(15, abs=0.5)
                assert rates.heart_bpm.median() == pytest.approx(72, abs=2)
        return saved

    return watch
