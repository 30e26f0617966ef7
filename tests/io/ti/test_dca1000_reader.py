"""Tests of plain two-lane DCA1000 captures with a .cfg."""

import pickle
import struct
import subprocess
import sys

import numpy as np
import pytest
from ti_files import encoded

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw, Fmcw
from gpuvitals.io._open import open_recording


def cfg(*, rx=15, samples=64, loops=2, frames=0, q_first=0, masks=(1,), platform="xWR68xx"):
    chirps = "".join(f"chirpCfg {n} {n} 0 0 0 0 0 {mask}\n" for n, mask in enumerate(masks))
    return (
        f"% Platform:{platform}\nchannelCfg {rx} 7 0\nadcCfg 2 1\nadcbufCfg -1 0 {q_first} 1 1\n"
        f"profileCfg 0 61 9 5 48 0 0 50 1 {samples} 2500.00 0 0 30\n{chirps}"
        f"frameCfg 0 {len(masks) - 1} {loops} {frames} 40 1 0\nlvdsStreamCfg -1 0 1 0\n"
    )


def room(frames=60, loops=2, channels=4, samples=64):
    """Return a cube of three static reflectors, one moving one and noise. Each channel has its own phases."""
    rng = np.random.default_rng(5)
    tones = np.exp(2j * np.pi * np.outer([3.3, 6.6, 10.4, 13.7], np.arange(samples)) / 64)
    phases = rng.uniform(0, 2 * np.pi, (channels, 4)) + np.zeros((frames, loops, 1, 1))
    phases[..., 2] += 3 * np.sin(np.arange(frames) / 9)[:, None, None]
    cube = (np.exp(1j * phases) * [700, 500, 300, 400]) @ tones
    return np.round(cube + rng.normal(0, 8, cube.shape) + 1j * rng.normal(0, 8, cube.shape))


@pytest.fixture
def capture(tmp_path):
    def write(data, text, name="night"):
        (tmp_path / f"{name}.cfg").write_bytes(text if isinstance(text, bytes) else text.encode())
        (tmp_path / f"{name}.bin").write_bytes(data)
        return tmp_path / f"{name}.bin"

    return write


@pytest.mark.parametrize(
    ("q_first", "words"),
    [(0, [1, 2, -5, -6, 3, 4, -7, -8]), (1, [-5, -6, 1, 2, -7, -8, 3, 4])],
)
def test_words_come_in_groups_of_two_samples(capture, q_first, words):
    recording = open_recording(capture(struct.pack("<8h", *words), cfg(rx=3, samples=2, loops=1, q_first=q_first)))
    assert recording.read().tolist() == [[[[1 - 5j, 2 - 6j], [3 - 7j, 4 - 8j]]]]
    assert recording._source.read(0, 1).words.ravel().tolist() == words


@pytest.mark.parametrize("samples", [64, 63])
@pytest.mark.parametrize("q_first", [0, 1])
def test_mimo_capture_is_read_in_place(capture, q_first, samples):
    cube = room(channels=12, samples=samples)
    recording = open_recording(
        capture(encoded(cube, order=("IIQQ", "QQII")[q_first]), cfg(samples=samples, q_first=q_first, masks=(1, 4, 2)))
    )
    assert (recording.name, recording.shape, recording.warnings) == ("night", cube.shape, ())
    assert len(pickle.dumps(recording._source)) < 1000
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(recording)).read(7, 19), cube[7:19])
    words = recording._source.read(7, 19).words
    assert (words.dtype, words.flags.c_contiguous, words.flags.writeable) == (np.int16, True, False)
    assert recording.read(0, 0).shape == recording.read(60, 60).shape == (0, *cube.shape[1:])


def test_radar_starts_at_the_first_sample(capture):
    assert open_recording(capture(encoded(room(channels=2)), cfg(rx=9))).radar == Fmcw(
        frame_rate_hz=25,
        start_frequency_hz=61.25e9,
        slope_hz_per_s=50e12,
        sample_rate_hz=2.5e6,
        antennas=((0, 0), (3, 0)),
    )


@pytest.mark.parametrize(
    ("platform", "masks", "transmitters"),
    [
        ("xWR16xx", (1, 2), [(0, 0), (4, 0)]),
        ("xWR18xx", (1, 2), [(0, 0), (2, 1)]),
        ("xWR68xx", (1, 4, 2), [(0, 0), (4, 0), (2, 1)]),
        ("xWR68xx_AOP", (5, 2), None),
        ("xWR68xx", (5, 2), None),
        ("", (1, 2), None),
    ],
)
def test_antennas_follow_the_board_and_the_masks(capture, platform, masks, transmitters):
    path = capture(encoded(room(channels=4 * len(masks))), cfg(platform=platform, masks=masks))
    expected = transmitters and tuple((x + rx, z) for x, z in transmitters for rx in range(4))
    assert open_recording(path).radar.antennas == expected


def test_lost_packets_flag_the_same_frames_in_any_range(capture):
    data = bytearray(encoded(room(frames=100, loops=1)))
    for packet in (0, 7, 8, 63, 70):
        data[packet * 1456 : (packet + 1) * 1456] = bytes(len(data[packet * 1456 : (packet + 1) * 1456]))
    data[30 * 1456 : 31 * 1456 - 1] = bytes(1455)
    source = open_recording(capture(data, cfg(loops=1)))._source
    valid = source.read(0, 100).valid
    # Packet 63 ends exactly where frame 91 begins.
    assert np.flatnonzero(~valid).tolist() == [0, 1, 9, 10, 11, 12, 89, 90, 99]
    for length in (1, 3):
        for start in range(101 - length):
            np.testing.assert_array_equal(source.read(start, start + length).valid, valid[start : start + length])


@pytest.mark.parametrize(
    ("size", "stated", "frames", "warning"),
    [
        (100_001, 0, 48, "partial frame, whose 1,697 bytes"),
        (100_001, 60, 48, "48 of the 60 frames"),
        (45 * 2048, 60, 45, "45 of the 60 frames"),
        (59 * 2048 + 1024, 0, 59, "with 1 loop instead of 2 it would hold exactly 119 frames"),
    ],
)
def test_cut_file_keeps_its_whole_frames(capture, size, stated, frames, warning):
    recording = open_recording(capture(encoded(room())[:size], cfg(frames=stated)))
    np.testing.assert_array_equal(recording.read(), room()[:frames])
    assert warning in " ".join(recording.warnings)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"loops": 128}, r"122,880 bytes.*131,072 bytes \(128 loops x 4 receivers x 64 samples\).*1 loop.*120 frames"),
        ({"loops": 7, "frames": 60}, "With 2 loops it would hold exactly 60 frames"),
        ({"samples": 100, "frames": 60}, "With 64 samples it would hold exactly 60 frames"),
        ({"rx": 3, "frames": 60}, "4 receivers"),
        ({"frames": 47}, "room for 60"),
        ({"samples": 80}, "With 64 samples"),
        ({"samples": 128}, "With 64 samples"),
        ({"samples": 256}, "With 64 samples"),
        ({"rx": 1}, "With 4 receivers"),
    ],
)
def test_mismatch_names_the_setting_that_fits(capture, wrong, message):
    with pytest.raises(InputError, match=message):
        open_recording(capture(encoded(room()), cfg(**wrong)))


def test_one_moving_target_seen_alike_by_all_receivers_is_no_mismatch(capture):
    phase = 12 * np.sin(np.arange(200) / 6)[:, None, None, None] + 2 * np.pi * 9.4 * np.arange(128) / 128
    cube = np.round(900 * np.exp(1j * phase)).repeat(4, axis=2)
    assert open_recording(capture(encoded(cube), cfg(loops=1, samples=128))).warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("adcbufCfg -1 0 0 1 1", "adcbufCfg 0 1 0 1", "interleaved receivers on two lanes"),
        ("xWR68xx", "xWR14xx", "four lanes"),
        ("1 64 2500", "1 99999 2500", "from 2 to 16384"),
        ("-1 0 1 0", "-1 1 4 0", "other data"),
        ("adcCfg", "dfeDataOutputMode 3\nadcCfg", "advanced frames"),
        ("chirpCfg 0 0 0 0", "chirpCfg 0 0 0 900", "offsets"),
        ("chirpCfg 0 0 0", "chirpCfg 0 0 2", "profile 2"),
        ("frameCfg 0 0", "frameCfg 0 1", "chirp 1"),
        ("frameCfg", "%", "no frameCfg line"),
        ("2500.00", "2500,00", "line 5.*'2500,00'"),
        (" 0 0 30", "", "line 5: profileCfg has 11 values"),
        ("0 61 9", "0 61e9 9", "GHz"),
        (" 40 1 0", " 0 1 0", "period"),
    ],
)
def test_unusable_configuration_is_refused(capture, old, new, message):
    with pytest.raises(InputError, match=f"night.cfg.*{message}"):
        open_recording(capture(encoded(room()), cfg().replace(old, new)))


def test_other_contents_are_refused(capture):
    data = encoded(room())
    for contents, name, message in [
        (b"\x89HDF\r\n\x1a\n" + data, "a", "HDF5"),
        (b"MATLAB 5.0 MAT-file" + data, "a", "MATLAB"),
        (b"PK\x03\x04" + data, "a", "zip archive"),
        (b"RIFF\n\0\0\0WAVEfmt " + data, "a", "WAV"),
        (b"time,i,q\n" + b"0.5,12,-7\n" * 400, "a", "but text"),
        ("durée;i;q\n0,5;12;-7\n1,0;13;-8\n".encode("utf-16"), "a", "but text"),
        (b"\x93NUMPY" + data, "a", "NumPy"),
        (data[:501], "a", "less than one frame"),
        (b"", "a", "empty"),
        (data, "a_Raw_1", "later part"),
        (data, "a_hdr_0CC9_0", "multi mode"),
    ]:
        with pytest.raises(InputError, match=message):
            open_recording(capture(contents, cfg(), name))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_configuration_saved_on_windows(capture, encoding):
    text = f"% 50 MHz/µs\n{cfg()}".replace("\n", "\r\n").encode(encoding)
    assert open_recording(capture(encoded(room()), text)).shape == (60, 2, 4, 64)


def test_where_the_configuration_comes_from(capture, tmp_path):
    path = capture(encoded(room()), cfg())
    (tmp_path / "other.cfg").write_text(cfg().replace("profileCfg 0 61", "profileCfg 0 62"))
    own_hz = open_recording(path).radar.start_frequency_hz
    assert open_recording(path, tmp_path / "other.cfg").radar.start_frequency_hz == pytest.approx(own_hz + 1e9)
    radar = Fmcw(frame_rate_hz=11, start_frequency_hz=77e9, slope_hz_per_s=1e13, sample_rate_hz=1e6)
    assert open_recording(path, radar).radar == radar
    with pytest.raises(InputError, match="kind fmcw"):
        open_recording(path, Cw(frame_rate_hz=10, carrier_hz=24e9))
    path = path.rename(tmp_path / "day.bin")
    with pytest.raises(InputError, match=r"night\.cfg, other\.cfg"):
        open_recording(path)
    (tmp_path / "night.cfg").unlink()
    assert open_recording(path).radar.start_frequency_hz == pytest.approx(own_hz + 1e9)
    (tmp_path / "other.cfg").unlink()
    with pytest.raises(InputError, match=r"no configuration.*day\.cfg"):
        open_recording(path)


def test_file_that_shrinks_after_opening(capture):
    path = capture(encoded(room()), cfg())
    recording = open_recording(path)
    path.write_bytes(b"1234")
    with pytest.raises(InputError, match="changed"):
        recording.read()


def test_needs_no_slow_import(capture):
    script = (
        "import sys; from gpuvitals.io._open import open_recording; open_recording(sys.argv[1]).read();"
        "print(*{'h5py', 'scipy', 'zarr', 'pandas', 'numcodecs', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, capture(encoded(room()), cfg())]).split() == []
