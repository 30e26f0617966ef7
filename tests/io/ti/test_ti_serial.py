"""Tests of the parser and the file reader for the serial output of TI's demos, on generated packets."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scenes import chest_mm
from vendor_files import heat_map_items, survives_damage, ti_cfg, ti_packet, valid, vital_signs_items

import gpuvitals
from gpuvitals import InputError
from gpuvitals.io._search import search
from gpuvitals.io.ti._serial_packets import MAGIC, SerialParser
from gpuvitals.io.ti.config._cfg import read_ti_cfg


def random_bins(*shape):
    return np.random.default_rng(0).integers(1, 3000, (*shape, 2)) @ [1, 1j]


BINS = random_bins(40, 23)
PACKETS = [ti_packet(100 + k, vital_signs_items(row)) for k, row in enumerate(BINS)]


def as_read(bins):
    return bins.imag + 1j * bins.real


def write(folder, packets, name="capture.bin", **settings):
    ti_cfg(folder / "capture.cfg", **settings)
    (folder / name).write_bytes(b"".join(packets))
    return folder / name


def parse(parser, data, piece_bytes):
    pieces = (data[start : start + piece_bytes] for start in range(0, len(data), piece_bytes))
    return [frame for piece in pieces for frame in parser.feed(piece)] + parser.finish()


@pytest.fixture
def config(tmp_path):
    return read_ti_cfg(ti_cfg(tmp_path / "radar.cfg"))


@pytest.mark.parametrize("piece_bytes", [1, 7, 288, 10**6])
def test_pieces_of_any_size_give_the_same_frames(config, piece_bytes):
    frames = parse(SerialParser(config), PACKETS[0][99:] + b"".join(PACKETS), piece_bytes)
    assert [frame.number for frame in frames] == list(range(100, 140))
    np.testing.assert_array_equal([frame.bins[0] for frame in frames], as_read(BINS))


@pytest.mark.parametrize("name", ["capture.bin", "capture.DAT"])
@pytest.mark.parametrize("demo", ["vital-signs", "out-of-box"])
def test_a_person_is_found_at_the_right_range(tmp_path, demo, name):
    motion_mm = chest_mm(np.arange(600) / 20)
    frequency_hz = 60e9 + 50e12 * (6e-6 + np.arange(100) / 2e6)
    beat = np.exp(4j * np.pi * (0.9 + motion_mm[:, None, None] / 1e3) * frequency_hz / 299_792_458)
    bins = 50 * np.fft.fft(beat * np.hanning(100), 128) + np.random.default_rng(0).normal(0, 9, (600, 4, 128))
    items = [vital_signs_items(one[0, 10:33]) if demo == "vital-signs" else heat_map_items(one) for one in bins]
    path = write(tmp_path, [ti_packet(k, one) for k, one in enumerate(items)], name)
    assert search(tmp_path, None) == [path]
    recording = gpuvitals.open(path)
    assert (recording.duration_s, recording.warnings, demo in recording._format) == (30, (), True)
    found = gpuvitals.process(recording, backend="reference").summary.iloc[0]
    assert (found.breathing_per_min, found.range_m) == (pytest.approx(15, abs=0.3), pytest.approx(0.9, abs=0.04))
    # The phase of a pulsed radar's bins falls as the target moves away.
    phase_rad = np.unwrap(np.angle(recording.read()[:, 0, 0, 9 if demo == "vital-signs" else 19]))
    moved_mm = -(phase_rad - phase_rad[0]) * 299_792_458e3 / (4 * np.pi * recording.radar.carrier_hz)
    np.testing.assert_allclose(moved_mm, motion_mm - motion_mm[0], atol=0.02)


@pytest.mark.parametrize(
    ("kind", "tx_masks", "channels", "has_subframe"),
    [(4, (1, 4, 2), 8, True), (8, (1, 2, 4), 12, True), (4, (1, 2), 8, True), (4, (1, 4), 8, False)],
)
def test_heat_maps_in_packets_of_varying_length(tmp_path, kind, tx_masks, channels, has_subframe):
    bins = random_bins(9, channels, 128)
    items = [heat_map_items(one, kind, points=k % 4) for k, one in enumerate(bins)]
    packets = [ti_packet(k, one, has_subframe=has_subframe, padding=b"\xbe") for k, one in enumerate(items)]
    recording = pickle.loads(pickle.dumps(gpuvitals.open(write(tmp_path, packets, tx_masks=tx_masks))))
    np.testing.assert_array_equal(recording.read()[:, 0], as_read(bins[..., :115]))


@pytest.mark.parametrize(("kept_bytes", "bins"), [(288, 23), (276, 23), (256, 18)])
def test_broken_packets_leave_gaps(tmp_path, kept_bytes, bins):
    packets = [packet[:kept_bytes] for packet in PACKETS]
    packets[5] = packets[5][:200] + packets[5][204:]
    packets[10] = packets[10][:159]
    packets[15], packets[16] = packets[15][:220], packets[16][30:]
    packets[20] = b""
    packets[25] *= 2
    packets[39] = packets[39][:23] + b"\x40" + packets[39][24:]
    recording = gpuvitals.open(write(tmp_path, packets))
    is_valid = valid(recording)
    assert (len(is_valid), np.flatnonzero(~is_valid).tolist()) == (39, [5, 10, 15, 16, 20])
    np.testing.assert_array_equal(recording.read()[is_valid, 0, 0], as_read(BINS[:39][is_valid, :bins]))
    assert "broken" in recording.warnings[0] and "dropped 5 of 39" in recording.warnings[1]
    for start in range(39):
        np.testing.assert_array_equal(recording.read(start, start + 2), recording.read()[start : start + 2])


def test_text_between_packets_is_skipped(tmp_path):
    recording = gpuvitals.open(write(tmp_path, [packet + b"%d\n" % 7**k for k, packet in enumerate(PACKETS)]))
    np.testing.assert_array_equal(recording.read()[:, 0, 0], as_read(BINS))


def test_every_second_frame_halves_the_rate(tmp_path):
    recording = gpuvitals.open(write(tmp_path, PACKETS[::2]))
    assert (recording.radar.frame_rate_hz, recording.duration_s) == (10, 2)


@pytest.mark.parametrize(
    ("period_ms", "step", "warnings"), [(50, 30_000_000, 0), (100, 30_000_000, 1), (50, 10_000_000, 0), (50, 1, 0)]
)
def test_the_clock_of_the_radar_overrules_a_wrong_period(tmp_path, period_ms, step, warnings):
    cycles = (4_000_000_000 + step * np.arange(40)) % 2**32
    packets = [ti_packet(k, vital_signs_items(row), cycles=cycles[k]) for k, row in enumerate(BINS)]
    recording = gpuvitals.open(write(tmp_path, packets, period_ms=period_ms))
    assert (recording.radar.frame_rate_hz, len(recording.warnings)) == (20, warnings)


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (vital_signs_items(BINS[0].real * (1 + 1j)), "third argument of guiMonitor"),
        (vital_signs_items(BINS[0], first_bin=120), "bins up to number 142"),
        (heat_map_items(random_bins(2, 256)), "heat map of 512 values"),
        (heat_map_items(random_bins(8, 128)), "heat map of 1,024 values"),
        ({1: bytes(32), 2: bytes(256), 6: bytes(24)}, "no complex range bins"),
        ({}, "no complex range bins"),
    ],
)
def test_packets_without_usable_bins_are_refused_with_the_cause(tmp_path, items, message):
    packets = [ti_packet(k, items) for k in range(5)]
    with pytest.raises(InputError, match=message):
        gpuvitals.open(write(tmp_path, [*packets, packets[0][:150]]))


def test_a_missing_configuration_is_asked_for(tmp_path):
    path = write(tmp_path, PACKETS)
    elsewhere = (tmp_path / "capture.cfg").rename(tmp_path / "sent.txt")
    with pytest.raises(InputError, match=r"serial output.*capture\.cfg"):
        gpuvitals.open(path)
    (tmp_path / "other").mkdir()
    assert gpuvitals.open(path, radar=elsewhere.rename(tmp_path / "other/sent.cfg")).shape == (40, 1, 1, 23)


@pytest.mark.parametrize("seed", range(4))
def test_lost_bytes_never_give_wrong_bins(config, seed):
    random, whole = np.random.default_rng(seed), b"".join(PACKETS)
    for _ in range(50):
        start = random.integers(len(whole))
        data = whole[:start] + whole[start + random.integers(1, 288) :]
        frames = parse(SerialParser(config), data, random.integers(1, 999))
        assert len(frames) >= 38
        for frame in frames:
            np.testing.assert_array_equal(frame.bins[0], as_read(BINS[frame.number - 100]))


@pytest.mark.parametrize("items", [vital_signs_items(BINS[0]), heat_map_items(random_bins(4, 128))])
def test_damage_gives_only_input_errors(tmp_path, config, items):
    packets = [ti_packet(k, items, cycles=30_000_000 * k) for k in range(4)]
    path = write(tmp_path, packets)
    survives_damage(path, path, 150)
    random, parser = np.random.default_rng(0), SerialParser(config)
    for _ in range(2000):
        words = np.frombuffer(packets[0], "<u4").copy()
        words[random.integers(2, 48, 2)] = random.choice([0, 1, 2, 4, 6, 8, 32, 300, 2**20, 2**32 - 1], 2)
        for frame in parser.feed(2 * words.tobytes()[: random.integers(2 * len(packets[0]))]):
            assert frame.bins.shape == (frame.layout.channels, frame.layout.bins)


def test_an_endless_packet_takes_bounded_memory(config):
    parser, noise = SerialParser(config), np.random.default_rng(0).bytes(1 << 18)
    tracemalloc.start()
    try:
        frames = parser.feed(MAGIC + b"\xff" * 32) + [frame for _ in range(100) for frame in parser.feed(noise)]
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert frames == [] and peak_bytes < 8 << 20
    assert len(parse(parser, b"".join(PACKETS), 500)) == 40
