"""Data that differ from their description give the right samples or a refusal, and never other samples."""

import itertools
import json
import struct

import h5py
import numpy as np
import pytest
from scenes import chest_mm
from scipy.io import savemat
from ti_files import cfg_text, echoes, encoded

import gpuvitals
from gpuvitals import InputError

FMCW = 'kind = "fmcw"\nframe_rate_hz = 25\nstart_frequency_hz = 77e9\nslope_hz_per_s = 50e12\nsample_rate_hz = 2.5e6\n'


def opened(folder, data, description, name="a.bin"):
    (folder / ("radar.toml" if "kind =" in description else "a.cfg")).write_text(description)
    if data is not None:
        (folder / name).write_bytes(data)
    return gpuvitals.open(folder / name)


def room(seed, frames=120, **sizes):
    """Return some reflectors in the nearer half of the range, of which the first breathes."""
    rng = np.random.default_rng(seed)
    cube = echoes(frames, bins=rng.uniform(4, 20, rng.integers(1, 5)), **sizes)
    tone = np.exp(2j * np.pi * rng.uniform(4, 14) * np.arange(cube.shape[-1]) / cube.shape[-1])
    tone = tone * np.exp(1j * rng.uniform(-2, 2) * np.arange(cube.shape[2]))[:, None]
    return np.round(cube + 400 * np.exp(3j * chest_mm(np.arange(frames) / 25))[:, None, None, None] * tone)


def as_datagrams(data, length=1456, lost=()):
    starts = (start for start in range(0, len(data), length) if start // length not in lost)
    return b"".join(struct.pack("<IQ", 1 + at // length, at)[:10] + data[at : at + length] for at in starts)


def as_offset_binary(data):
    return (np.frombuffer(data, "<i2").astype(int) + 32768).astype("<u2").tobytes()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wrap", [bytes, as_offset_binary, as_datagrams])
@pytest.mark.parametrize("receivers", [1, 2, 4])
def test_any_lanes_and_order_are_read_rightly(tmp_path, seed, wrap, receivers):
    cube, orders = room(seed, 40, channels=receivers), ["IIQQ", "QQII"] + ["IQIQ"] * (wrap is not as_datagrams)
    for lanes, stated_lanes, order in itertools.product((2, 4), (2, 4), orders):
        data = wrap(encoded(cube, lanes=lanes, order=order, slots=range(receivers)))
        recording = opened(tmp_path, data, cfg_text(lanes=stated_lanes, rx=2**receivers - 1))
        np.testing.assert_array_equal(recording.read(), cube, f"{lanes} lanes as {stated_lanes}, {order}")
        assert ("lanes" in str(recording._assumptions)) == (lanes != stated_lanes)


@pytest.mark.parametrize("length", [1456, 1024])
def test_a_lost_datagram_costs_only_its_frame(tmp_path, length):
    recording = opened(
        tmp_path, as_datagrams(encoded(cube := echoes()), length, lost=[20480 // length + 1]), cfg_text()
    )
    assert np.flatnonzero(~recording._source.read(0, 40).valid).tolist() in ([10], [10, 11])
    np.testing.assert_array_equal(recording.read(12), cube[12:])


@pytest.mark.parametrize("lane", [0, 1])
def test_real_samples_on_one_lane_of_two(tmp_path, lane):
    words = np.zeros((echoes().size, 2), "<i2")
    words[:, lane] = echoes().real.ravel()
    np.testing.assert_array_equal(opened(tmp_path, words.tobytes(), cfg_text(real=True)).read(), echoes().real)


def test_a_dead_lane_and_another_radars_words_are_refused(tmp_path):
    words = np.frombuffer(encoded(echoes()), "<i2").copy()
    with pytest.raises(InputError, match=r"Every word .* is positive"):
        opened(tmp_path, (words // 2 + 2048).tobytes(), cfg_text())
    words[1::2] = 0
    with pytest.raises(InputError, match="4 of every 8 words are always zero"):
        opened(tmp_path, words.tobytes(), cfg_text())


@pytest.mark.parametrize("period_bytes", [1024, 2048])
@pytest.mark.parametrize(
    ("header", "what"),
    [
        (lambda n: struct.pack("<I", n), "counter"),
        (lambda n: struct.pack("<dQ", 1.7e9 + n / 25, 7000 + n), "counter|header"),
        (lambda n: b"FRAM" + struct.pack("<f", n / 25) + bytes(8), "header"),
    ],
)
def test_a_recorders_own_headers_are_refused(tmp_path, period_bytes, header, what):
    data = encoded(room(0))
    data = b"".join(
        header(n) + data[n * period_bytes : (n + 1) * period_bytes] for n in range(len(data) // period_bytes)
    )
    for description in (cfg_text(), bare("int16", [-1, 4, 128])):
        with pytest.raises(InputError, match=f"a ({what}) every {period_bytes + len(header(0)):,} bytes"):
            opened(tmp_path, data, description)


@pytest.mark.parametrize("noise", [0, 0.3, 1, 3])
def test_a_quiet_room_is_no_header(tmp_path, noise):
    cube = np.round(echoes(1, 1) + np.random.default_rng(0).normal(0, noise, (400, 2, 4, 64, 2)) @ [1, 1j])
    np.testing.assert_array_equal(opened(tmp_path, encoded(cube), cfg_text()).read(), cube)


def test_slow_frames_of_a_breath_are_no_longer_chirp(tmp_path):
    breath_rad = 6.3 * np.sin(2 * np.pi * 0.24 * np.arange(240) / 4)[:, None, None, None]
    cube = echoes(240, 1) / 3 + 900 * np.exp(1j * (breath_rad + 1.1 * np.arange(64)))
    recording = opened(tmp_path, encoded(cube), cfg_text(loops=1).replace(" 40 1 0", " 250 1 0"))
    assert gpuvitals.process(recording).summary.breathing_per_min.item() == pytest.approx(14.4, abs=0.2)


@pytest.mark.parametrize(
    "saved_as",
    [
        lambda x: x.reshape(-1, 8, 64),
        lambda x: x.reshape(-1, 4, 64),
        lambda x: x.reshape(-1, 4, 64).swapaxes(0, 1).reshape(4, -1),
        lambda x: x.reshape(-1, 4, 64).swapaxes(1, 2).reshape(-1, 4),
    ],
)
def test_an_array_with_no_axis_for_frames_is_grouped_by_the_cfg(tmp_path, saved_as):
    savemat(tmp_path / "a.mat", {"adcData": saved_as(cube := room(0, 40, channels=8))})
    recording = opened(tmp_path, None, cfg_text(frames=40, masks=(1, 2)), "a.mat")
    np.testing.assert_array_equal(recording.read(3, 30), cube[3:30])
    assert recording.shape == cube.shape and not recording.warnings


def test_rows_that_may_be_loops_get_a_warning(tmp_path):
    np.save(tmp_path / "a.npy", room(0)[:, 0])
    assert "2 times too low" in opened(tmp_path, None, cfg_text(), "a.npy").warnings[0]
    assert not opened(tmp_path, None, cfg_text(frames=120), "a.npy").warnings


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("part", [lambda x: x[:, 0], lambda x: x, lambda x: x[:, 0].real + 2048])
def test_exchanged_axes_are_refused_and_the_advice_reads_them(tmp_path, seed, part):
    cube = part(room(seed, 200, samples=128)[:, 0])
    np.save(tmp_path / "a.npy", cube)
    expected = opened(tmp_path, None, FMCW, "a.npy").read()
    np.save(tmp_path / "a.npy", cube.T)
    with pytest.raises(InputError, match="axes look exchanged") as refusal:
        opened(tmp_path, None, FMCW, "a.npy")
    advice = str(refusal.value).partition("Set ")[2].partition(" in radar")[0]
    np.testing.assert_array_equal(opened(tmp_path, None, f"{FMCW}[file]\n{advice}", "a.npy").read(), expected)


@pytest.mark.parametrize("version", ["plain", "compressed", "7.3"])
def test_an_array_in_a_struct(tmp_path, version):
    cube = room(0)[:, 0, 0].real
    if version == "7.3":
        with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
            file["radar/raw/data"], file["#refs#/a"] = cube.T, np.ones((3, 3))
    else:
        fields = {"note": "bed", "cells": np.array([[1], "a"], object), "none": [], "raw": {"fs": 25, "data": cube}}
        savemat(tmp_path / "a.mat", {"radar": fields}, do_compression=version == "compressed")
    for table in ("", '[file]\nvariable = "radar.raw.data"'):
        np.testing.assert_array_equal(opened(tmp_path, None, FMCW + table, "a.mat").read()[:, 0, 0], cube)


def test_a_struct_of_settings_is_no_rival_to_a_plain_array(tmp_path):
    savemat(tmp_path / "a.mat", {"data": room(0)[:, 0], "settings": {"gains": [1, 2]}})
    assert opened(tmp_path, None, FMCW, "a.mat").shape == (120, 1, 4, 64)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_damaged_struct_raises_only_input_error(tmp_path, compressed):
    savemat(tmp_path / "a.mat", {"s": {"a": "x", "t": {"data": room(0, 4)[:, 0, 0]}}}, do_compression=compressed)
    whole, rng, refused = np.fromfile(tmp_path / "a.mat", np.uint8), np.random.default_rng(0), 0
    for number in range(150):
        damaged = whole.copy()
        damaged[rng.integers(128, 450, 2)] = rng.choice([0, 1, 2, 127, 255], 2)
        try:
            opened(tmp_path, damaged.tobytes(), FMCW, f"{number}.mat").read()
        except InputError:
            refused += 1
    assert refused > 30


def bare(kind, shape, axes=None):
    return f'{FMCW}[file]\ntype = "{kind}"\nshape = {shape}\n' + (f"axes = {json.dumps(axes)}" if axes else "")


@pytest.mark.parametrize("seed", range(6))
def test_bare_samples_are_read_by_their_type_and_shape(tmp_path, seed):
    cube, axes = room(seed, loops=1), ["frame", "channel", "sample", "iq"]
    as_iq = np.stack([cube.real, cube.imag], axis=-1).astype("<i2").tobytes()
    for data, toml in ((as_iq, bare("int16", [-1, 4, 64, 2], axes)), (cube.tobytes(), bare("complex128", [-1, 4, 64]))):
        np.testing.assert_array_equal(opened(tmp_path, data, toml).read(), cube)
    for data, toml, cause in (
        (as_iq, FMCW, "must give the type"),
        (as_iq, bare("int16", [-1, 4, 64]), "repeat every 2 frames"),
        (as_iq, bare("int16", [-1, 1, 64, 2], axes), "repeat every 4 frames"),
        (as_iq, bare("int16", [100, 4, 64, 2], axes), "do not make shape"),
        (as_iq, bare("short", [-1, 4, 64]), "Choose from int8"),
        (as_iq, bare("int16", [-1, -1]), "shape must list lengths"),
        (encoded(cube), bare("int16", [-1, 4, 64, 2], axes), "I, I, Q, Q"),
    ):
        with pytest.raises(InputError, match=cause):
            opened(tmp_path, data, toml)


def test_a_cw_file_needs_only_its_type(tmp_path):
    echo = np.exp(1j * chest_mm(np.arange(600) / 20)).astype(np.complex64)
    toml = 'kind = "cw"\nframe_rate_hz = 20\ncarrier_hz = 24e9\n[file]\ntype = "complex64"'
    recording = opened(tmp_path, echo.tobytes() + b"cut", toml)
    np.testing.assert_array_equal(recording.read().ravel(), echo)
    assert "3 bytes were dropped" in recording.warnings[0]
