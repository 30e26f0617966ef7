"""Tests of the feeds of a CW module: on a pseudo-terminal, and on a fake sound card."""

import sys
import types

import numpy as np
import pytest
from live import assert_frames, take_frames, until, wait_for_diagnosis

from gpuvitals import InputError
from gpuvitals.hw.feeds import _cw_sound

CW = 'kind = "cw"\ncarrier_hz = 24e9\n'
RATE = "frame_rate_hz = 20\n"


@pytest.fixture
def room(tmp_path):
    def keys(text, **more):
        (tmp_path / "radar.toml").write_text(text)
        return {"radar": "radar.toml", "source": "cw-serial" if "serial" in more else "cw-sound"} | more

    return keys


def echo(motion_m):
    noise = np.random.default_rng(0).normal(0, 0.003, (len(motion_m), 2)) @ [1, 1j]
    return np.exp(-4j * np.pi * motion_m / 0.0125) + noise


@pytest.mark.parametrize("form", ["{},{}\r\n", "{}\t{}\n\n", "I: {}, Q: {}\r", "i={}.0;q={}e0\n"])
def test_lines_without_stamps(started, room, port, form):
    port.plug()
    feed = started(**room(CW + RATE, serial=port.path))
    lines = [form.format(n, -n) for n in range(60)]
    lines[50], lines[53] = "5\xff0,1\n", "1,2,3\n"
    port.write(("3,4\nbooting\n" + "".join(lines)).encode("latin-1"))
    cube = (np.arange(60) * (1 - 1j)).reshape(-1, 1, 1, 1)
    assert_frames(take_frames(feed, 58), cube, [n for n in range(60) if n not in (50, 53)])
    assert (feed.counters.lost_packets, feed.counters.bad_packets) == (2, 3)


@pytest.mark.parametrize(("step", "rate_hz"), [(1, 20), (0.05, 20), (50, 20), (55, 1000 / 55), (40_000, 25)])
def test_stamps_give_the_rate_and_the_losses(started, room, port, step, rate_hz):
    port.plug()
    feed = started(**room(CW + RATE, serial=port.path))
    numbers = [n for n in range(90) if n not in (9, 70, 71)]
    port.write("".join(f"\n{(2**32 + (n - 80) * step) % 2**32:.2f},{n},1" for n in numbers).encode() + b"\n")
    assert until(lambda: list(feed._waiting))[0].radar.frame_rate_hz == pytest.approx(rate_hz)
    assert_frames(take_frames(feed, 87), (np.arange(90) + 1j).reshape(-1, 1, 1, 1), numbers)
    assert feed.counters.lost_packets == 3


def test_what_is_wrong_with_a_port_is_named(started, room, port, monkeypatch):
    feed = started(**room(CW + RATE, serial=port.path, baud=9600))
    wait_for_diagnosis(feed, "cannot be opened")
    feed.close()
    port.plug()
    feed = started(**room(CW + RATE, serial=port.path, baud=9600))
    port.write(b"x" * 5000 + b"\nspeed 3 km/h\n")
    assert "baud = 9600" in wait_for_diagnosis(feed, "It sends 'speed 3 km/h'")
    port.write(b"512,498,1\n" * 40)
    wait_for_diagnosis(feed, "neither a count of lines nor a clock")


@pytest.mark.slow
def test_a_microcontroller_through_the_monitor(watch_unplugging, room, port, chest_m):
    samples = 512 + 512j + 400 * echo(chest_m(800, 20))
    lines = [f"{50 * n},{one.real:.0f},{one.imag:.0f}\r\n" for n, one in enumerate(samples) if n not in (300, 301)]

    def plug():
        port.plug()
        port.write(("\n" + "".join(lines)).encode())

    watch_unplugging(room(CW + RATE, serial=port.path), plug, port.unplug, frames=798, lost=2)


class SoundCard:
    """Stands in for sounddevice. Like PortAudio, it sees a card only if that was there when it was initialised."""

    PortAudioError = type("PortAudioError", (Exception,), {})

    def __init__(self):
        self.sound = self.listed = None
        self.now_s, self.open_streams = 0.0, 0

    def plug(self, sound):
        """`sound` is (sample, channel) at 8 kHz. Its fourth block is lost to an overflow."""
        self.sound = sound.astype(np.float32)

    def _terminate(self):
        assert not self.open_streams

    def _initialize(self):
        self.listed = self.sound

    def query_devices(self, device=None, kind=None):
        if device is None:
            return [{"name": "Microphone", "max_input_channels": 1}, {"name": "Speaker", "max_input_channels": 0}]
        if self.listed is None:
            raise ValueError(f"No input device matching {device!r}")
        return {"default_samplerate": 8000.0}

    def InputStream(self, device, samplerate, channels, dtype, blocksize, callback):
        sound, self.sound = self.sound, None
        self.open_streams += 1

        def start():
            for number, block in enumerate(sound[:, :channels].reshape(-1, blocksize, channels)):
                self.now_s += blocksize / samplerate
                if number != 3:
                    callback(block, blocksize, None, types.SimpleNamespace(input_overflow=number == 4))

        def close():
            self.open_streams -= 1

        return type("Stream", (), {"samplerate": samplerate, "start": start, "close": close})


@pytest.fixture
def card(monkeypatch):
    card = SoundCard()
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    monkeypatch.setattr(_cw_sound, "time", types.SimpleNamespace(monotonic=lambda: card.now_s))
    monkeypatch.setattr(_cw_sound, "_TIMEOUT_S", 0.05)
    return card


@pytest.mark.parametrize(("table", "gain"), [("", 1 + 2j), ("[file]\ni = 2\nq = 0", 3 + 1j), ("[file]\ni = 1", 2)])
def test_sound_is_averaged_into_frames(card, started, room, table, gain):
    feed = started(**room(CW + table, device="USB"))
    wait_for_diagnosis(feed, "The inputs are: 'Microphone'.")
    card.plug(np.outer(np.arange(8000) // 80 + np.resize([1, -1], 8000), [1, 2, 3]))
    assert_frames(take_frames(feed, 90), gain * np.arange(100).reshape(-1, 1, 1, 1), [*range(30), *range(40, 100)])
    assert feed.counters.lost_packets == 10
    until(lambda: not card.open_streams)


@pytest.mark.slow
def test_a_sound_card_through_the_monitor(card, watch_unplugging, room, chest_m):
    sound = (0.5 * echo(chest_m(40 * 8000, 8000))).view(float).reshape(-1, 2)
    watch_unplugging(room(CW, device="USB"), lambda: card.plug(sound), lambda: None, frames=3990, lost=10)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CW, {"serial": "COM3"}, "needs frame_rate_hz"),
        (CW + RATE, {"serial": "COM3"}, r'pip install "gpuvitals\[monitor\]"'),
        (CW, {"device": "USB"}, r'pip install "gpuvitals\[sound\]"'),
        (CW + '[file]\ni = "left"', {"device": "USB"}, "numbers from 0"),
        ('kind = "displacement"', {"device": "USB"}, 'kind = "cw"'),
    ],
)
def test_mistakes_and_missing_packages_are_named(started, room, monkeypatch, text, keys, message):
    for module in ("serial", "sounddevice"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=message):
        started(**room(text, **keys))
