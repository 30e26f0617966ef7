"""Tests of captures whose samples are wrapped: in HSI headers, or in the bit order of the xWRL chips."""

import pickle

import numpy as np
import pytest
from ti_files import as_rdif, cfg_text, echoes, encoded, low_power_cfg, saved, with_hsi_headers

import gpuvitals
from gpuvitals import InputError
from gpuvitals.io.ti._contents import refuse_other_contents

HSI_CFG = cfg_text() + "lvdsStreamCfg -1 1 1 1"
REAL = echoes(channels=6).real


def opened(folder, data, text, name="a.bin"):
    return gpuvitals.open(saved(folder, {name: bytes(data), "a.cfg": text}))


@pytest.mark.parametrize(
    ("order", "header", "text"),
    [
        ("IIQQ", {}, HSI_CFG),
        ("IIQQ", {}, cfg_text()),
        ("IQIQ", {"lanes": 1}, HSI_CFG),
        ("IIQQ", {"lanes": 1, "is_bare": True}, HSI_CFG),
        ("IIQQ", {"results_every": 2}, HSI_CFG),
    ],
    ids=["as-sent", "unannounced", "reordered", "bare", "with-results"],
)
def test_hsi_headers_are_skipped(tmp_path, order, header, text):
    data = with_hsi_headers(encoded(echoes(), order=order), 1024, **header)
    recording = pickle.loads(pickle.dumps(opened(tmp_path, data, text, "a_hdr_0ADC_0.bin")))
    np.testing.assert_array_equal(recording.read(), echoes())
    np.testing.assert_array_equal(recording.read(7, 9), echoes()[7:9])
    assert recording.warnings == ()


def test_a_record_longer_than_twelve_bits(tmp_path):
    cube = echoes(frames=8, samples=512)
    recording = opened(tmp_path, with_hsi_headers(encoded(cube), 8192), HSI_CFG.replace(" 64 ", " 512 "))
    np.testing.assert_array_equal(recording.read(), cube)


def test_lost_packets_among_hsi_headers_flag_their_frames(tmp_path):
    data = bytearray(with_hsi_headers(encoded(echoes()), 1024))
    data[:1456] = data[14560:16016] = bytes(1456)
    assert np.flatnonzero(~opened(tmp_path, data, HSI_CFG)._source.read(0, 40).valid).tolist() == [0, 6, 7]


def test_reading_stops_where_hsi_headers_cannot_be_followed(tmp_path):
    data = with_hsi_headers(encoded(echoes()), 1024)
    recording = opened(tmp_path, data[: 60 * 1088] + data[60 * 1088 + 160 :], HSI_CFG)
    np.testing.assert_array_equal(recording.read(), echoes()[:30])
    assert "break off after 30 frames" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HSI_CFG.replace(" 64 ", " 60 "), "announce 1,024 bytes each, but a chirp of a.cfg has 960"),
        (cfg_text(rx=3).replace(" 64 ", " 128 "), "receiver mask 15"),
        (cfg_text(loops=1), "after every 2 chirps"),
        (cfg_text(loops=3), "does not begin with a whole frame"),
    ],
    ids=range(4),
)
def test_hsi_headers_testify_against_a_wrong_cfg(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, with_hsi_headers(encoded(echoes()), 1024, results_every=2), text)


def test_missing_hsi_headers_give_a_warning(tmp_path):
    recording = opened(tmp_path, encoded(echoes()), HSI_CFG)
    np.testing.assert_array_equal(recording.read(), echoes())
    assert "has none" in recording.warnings[0]


def test_a_reader_of_growing_files_refuses_hsi_headers(tmp_path):
    with pytest.raises(InputError, match="HSI headers"):
        refuse_other_contents(tmp_path / "a.bin", with_hsi_headers(encoded(echoes()), 1024)[:2912])


def test_damaged_hsi_headers_are_read_or_refused(tmp_path):
    rng, whole, refused = np.random.default_rng(3), with_hsi_headers(encoded(echoes(6)), 1024, results_every=2), 0
    for trial in range(150):
        data = bytearray(whole[: rng.integers(1, len(whole))] if trial % 2 else whole)
        data[(rng.integers(32) + rng.choice([0, 2176])) % len(data)] = rng.integers(256)
        try:
            assert opened(tmp_path, data, HSI_CFG).read().shape[1:] == (2, 4, 64)
        except InputError:
            refused += 1
    assert 0 < refused < 150


@pytest.mark.parametrize(
    "data",
    [
        *(as_rdif(REAL, 3, lane_step, cycle_step) for lane_step in (1, -1) for cycle_step in (1, -1)),
        encoded(REAL, real=True),
        encoded(REAL, real=True, bits=12),
        encoded(REAL.reshape(-1, 3, 64).transpose(0, 2, 1), real=True),
    ],
    ids=range(7),
)
def test_the_echoes_choose_the_bit_order_of_an_xwrl(tmp_path, data):
    recording = pickle.loads(pickle.dumps(opened(tmp_path, data, low_power_cfg())))
    np.testing.assert_array_equal(recording.read(), REAL)
    np.testing.assert_array_equal(recording.read(7, 9), REAL[7:9])


def test_lost_packets_of_an_xwrl_flag_their_frames(tmp_path):
    data = bytearray(as_rdif(REAL, 3))
    data[14560:16016] = bytes(1456)
    assert np.flatnonzero(~opened(tmp_path, data, low_power_cfg())._source.read(0, 40).valid).tolist() == [9, 10]


def test_a_scrambled_capture_is_refused(tmp_path):
    words = np.frombuffer(as_rdif(REAL, 3), "<u2").reshape(-1, 192)
    key = np.random.default_rng(2).integers(4096, size=192).astype("<u2")
    with pytest.raises(InputError, match="scrambled"):
        opened(tmp_path, (words ^ key).tobytes(), low_power_cfg())
