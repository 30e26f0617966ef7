"""Tests of the feed that receives a DCA1000's packets, over loopback."""

import struct
import threading

import numpy as np
import pytest
from live import END_OF_RECORD, assert_frames, datagrams, free_address, send_to, take_frames, until, wait_for_diagnosis
from ti_files import cfg_text, echoes, encoded

import gpuvitals
from gpuvitals import InputError
from gpuvitals.hw import _sockets
from gpuvitals.hw._feed import Counters
from gpuvitals.hw.dca1000 import _data_rate, _receiver, _run
from gpuvitals.hw.feeds import _backlog, _dca1000

CUBE = echoes()
SENT = datagrams(encoded(CUBE))


@pytest.mark.parametrize(
    "layout",
    [{}, {"order": "QQII"}, {"lanes": 4}, {"bits": 12}, {"real": True}, {"lanes": 4, "slots": (0, 1), "rx": 5}],
    ids=str,
)
def test_every_layout(started, layout):
    cube, listen = CUBE[:, :, : len(layout.get("slots", "1234"))], free_address()
    feed = started(listen=listen, cfg=cfg_text(**{key: value for key, value in layout.items() if key != "slots"}))
    send_to(listen, datagrams(encoded(cube, **{key: value for key, value in layout.items() if key != "rx"})))
    assert_frames(take_frames(feed, 40), cube.real if "real" in layout else cube)


def test_reading_options(started, caplog, tmp_path):
    listen, other = free_address(), free_address()
    feed = started(listen=listen, word_order="QQII", board="AOP")
    send_to(listen, datagrams(encoded(CUBE, order="QQII")))
    (tmp_path / "a.cfg").write_text(cfg_text())
    (tmp_path / "a.bin").write_bytes(encoded(CUBE))
    assert_frames(take_frames(feed, 40), upright := gpuvitals.open(tmp_path / "a.bin", read={"board": "AOP"}).read())
    assert not np.array_equal(upright, CUBE)
    assert not caplog.text
    feed = started(listen=other, board="AOP")
    send_to(other, datagrams(encoded(CUBE, order="QQII")))
    assert until(feed.take)[0].radar.antennas == ((1, 0), (1, 1), (0, 0), (0, 1))


def long_run(started, **layout):
    """Send 10 s of frames, with a pause after the first second."""
    cube, feed = echoes(250, 1), started(listen=(listen := free_address()), cfg=cfg_text(loops=1))
    sent = datagrams(encoded(cube, **layout))
    send_to(listen, sent[:20])
    take_frames(feed, 28)
    send_to(listen, sent[20:])
    return cube, feed


def test_swapped_i_and_q_are_mended_in_a_new_run(started, caplog):
    cube, feed = long_run(started, order="QQII")
    later = []
    until(lambda: later.extend(feed.take()) or feed._taken_frames == 250)
    first = next(one for one in later if one.run == 1)
    words = np.concatenate([one.frames.words for one in later if one.run == 1])
    np.testing.assert_array_equal(first.packing.unpack(words) @ [1, 1j], cube[-len(words) :])
    assert first.first == 0 and len(words) >= 50 and 'set word_order = "IIQQ"' in caplog.text


def test_other_lanes_end_the_deliveries(started, monkeypatch):
    monkeypatch.setattr(_dca1000, "SILENCE_S", 600)
    _, feed = long_run(started, lanes=4)
    later = []
    until(lambda: later.extend(feed.take()) or feed._taken_frames == 250)
    assert "The echoes show 4 lanes" in feed._layout.problem and sum(len(one.frames.valid) for one in later) < 172


@pytest.mark.parametrize("before", [0, 2**22])
@pytest.mark.parametrize("has_libc", [True, False])
def test_lost_late_and_doubled_packets(started, monkeypatch, before, has_libc):
    monkeypatch.setattr(_run, "HOLD_S", 600)
    if not has_libc:
        monkeypatch.setattr(_sockets, "_libc_recv", lambda: None)
    listen, sent = free_address(), datagrams(encoded(CUBE), before)
    feed = started(listen=listen)
    order = [*range(10), 11, 10, 10, *range(12, 20), *range(22, 30), 32, 31, 30, 5, *range(33, 57)]
    send_to(listen, [*(sent[n] for n in order), b"", bytes(9000), END_OF_RECORD])
    # Packets 20 and 21 hold bytes 29,120 to 32,031.
    assert_frames(take_frames(feed, 38), CUBE, [*range(14), *range(16, 40)])
    assert feed.counters == Counters(lost_packets=2, late_packets=3, doubled_packets=2, bad_packets=2)


def test_frames_behind_a_lost_packet_are_delivered_without_further_packets(started):
    feed = started(listen=(listen := free_address()))
    send_to(listen, SENT[:54] + SENT[55:])
    assert_frames(take_frames(feed, 38), CUBE, range(38))
    until(lambda: feed.counters.lost_packets == 1)
    send_to(listen, [END_OF_RECORD])
    wait_for_diagnosis(feed, "ended its recording")
    assert not feed.has_ended
    send_to(listen, SENT[:50] + SENT[51:])
    assert_frames(take_frames(feed, 38), CUBE, [*range(35), 37, 38, 39], run=1)


def test_a_full_buffer_drops_the_oldest_frames(started, monkeypatch):
    monkeypatch.setattr(_backlog, "MAX_SPAN_S", 0.4)
    feed = started(listen=(listen := free_address()))
    send_to(listen, SENT)
    until(lambda: feed.counters.dropped_frames == 30)
    assert_frames(take_frames(feed, 10), CUBE, range(30, 40))


def test_one_thread_serves_all_and_a_flood_starves_nobody(started, monkeypatch):
    def receivers():
        return sum(thread.name == "gpuvitals-receiver" for thread in threading.enumerate())

    flooded, addresses = started(listen=free_address()), []
    # No real sender is sure to keep a socket full, so the read is faked.
    monkeypatch.setattr(flooded, "_read", lambda: bytes(1466))
    send_to(str(flooded._listen), [b"x"])
    until(lambda: flooded.counters.bad_packets)
    feeds = [started(listen=addresses.append(free_address()) or addresses[-1]) for _ in range(5)]
    for address, feed in zip(addresses, feeds, strict=True):
        send_to(address, SENT)
        assert_frames(take_frames(feed, 40), CUBE)
    until(lambda: receivers() == 1)
    for feed in (flooded, *feeds):
        feed.close()
    until(lambda: receivers() == 0)
    assert _receiver._receiver is None and started(listen=addresses[0])


def test_diagnoses(started, monkeypatch):
    monkeypatch.setattr(_dca1000, "SILENCE_S", 600)
    feed = started(listen=(listen := free_address()))
    assert f"No data have come to {listen}" in feed.diagnosis()
    send_to(listen, [bytes.fromhex("5aa50a000100aaee")])
    wait_for_diagnosis(feed, "The card reports no data from the radar")
    send_to(listen, [b"hello, is anybody there?"] * 3)
    wait_for_diagnosis(feed, "is not a DCA1000's data: 3 bad packets")
    send_to(listen, SENT[:1])
    wait_for_diagnosis(feed, "no whole frame of 2,048 bytes")
    send_to(listen, SENT[1:])
    until(lambda: feed.diagnosis() is None)
    monkeypatch.setattr(_dca1000, "SILENCE_S", 0.01)
    wait_for_diagnosis(feed, f"The data on {listen} stopped")


@pytest.mark.parametrize(
    ("factors", "ratio"), [((1, 1), None), ((4, 4), "4 times"), ((0.5, 0.5), "0.5 times"), ((0.4, 1.6), None)]
)
def test_a_data_rate_that_does_not_fit(started, monkeypatch, factors, ratio):
    monkeypatch.setattr(_dca1000, "SILENCE_S", 1e12)
    feed, now_s = started(listen=free_address()), 0.0
    feed.close()
    feed.tick = lambda now_s: None
    sent = iter(datagrams(bytes(1456 * 2000)))
    for span, factor in enumerate(factors, 1):
        while now_s < span * (_data_rate.SPAN_S + 0.2):
            feed._reassembler.receive(next(sent), now_s)
            type(feed).tick(feed, now_s)
            now_s += 1456 / (2048 * 25 * factor)
    assert f"{ratio} the rate of live.cfg" in feed.diagnosis() if ratio else feed.diagnosis() is None


def test_permanent_errors_are_raised_at_the_start(started, tmp_path):
    started(listen=(listen := free_address()))
    (tmp_path / "radar.toml").write_text('kind = "cw"\nframe_rate_hz = 20\ncarrier_hz = 24e9')
    for keys, message in [
        ({}, f"Cannot listen on {listen}.*Stop the program"),
        ({"radar": "none.cfg"}, "none.cfg does not exist"),
        ({"radar": "radar.toml"}, "does not say how a DCA1000"),
        ({"cfg": cfg_text() + "lvdsStreamCfg -1 1 1 0"}, "headers or other data"),
    ]:
        with pytest.raises(InputError, match=message):
            started(listen=listen, **keys)


def test_a_real_cards_trace(started, recordings):
    folder, listen = recordings / "formats/dca1000-pcap", free_address()
    # The trace's own .cfg has more loops than were recorded.
    feed = started(
        listen=listen, cfg=next(folder.glob("*.cfg")).read_text().replace("frameCfg 0 1 16", "frameCfg 0 1 2")
    )
    trace, at, sent = (folder / "test_one_frame.pcap").read_bytes(), 24, []
    while at < len(trace):
        port, size = struct.unpack_from(">HH", trace, at + 16 + 36)
        sent += [trace[at + 16 + 42 :][: size - 8]] * (port == 4098 or bool(sent))
        at += 16 + struct.unpack_from("<I", trace, at + 8)[0]
    send_to(listen, sent)
    (frame,) = take_frames(feed, 1).values()
    assert frame.shape == (2, 8, 256) and frame.ravel()[4065] == 223 + 120j
    wait_for_diagnosis(feed, "ended its recording")
    assert feed.counters == Counters()
