"""Tests of the dialects of TI's configurations, and of the boards that they imply."""

import re

import numpy as np
import pytest
from ti_files import cfg_text, echoes, encoded, low_power_cfg, saved, studio_lua

import gpuvitals
from gpuvitals import InputError
from gpuvitals.core._radar import Fmcw
from gpuvitals.io.description._lookup import read_description_file
from gpuvitals.io.ti._dca1000 import refuse_unsupported_layouts

AT_60_GHZ = cfg_text(masks=(1, 2, 4)).replace(" 77 ", " 60 ")
SECOND_PROFILE = "profileCfg 1 77 30 5 48 6 0 50 1 64 2500 0 0 36\n"
TWINS = "% Platform:xWR16xx\n" + SECOND_PROFILE + cfg_text(masks=(1, 2)).replace("chirpCfg 1 1 0", "chirpCfg 1 1 1")
SDK_4 = cfg_text(real=True, masks=(1, 8)).replace("15 7 0", "15 15 0 0 0").replace(" 40 1 0", " 64 40 1 0")
FRAME_CALL = "ar1.FrameConfig(0, 0, 40, 2, period, 0, 1)"


def opened(folder, data, text, name="a.cfg", **read):
    return gpuvitals.open(saved(folder, {"a.bin": data, name: text}), read=read)


def config_of(folder, text, name="a.cfg"):
    return read_description_file(saved(folder, {name: text})).ti


def script_ending(lines):
    return studio_lua().partition("for run")[0] + lines


@pytest.mark.parametrize(("frames", "warnings"), [(40, 0), (0, 1)])
def test_a_capture_is_read_though_its_cfg_has_the_stream_off(tmp_path, frames, warnings):
    recording = opened(tmp_path, encoded(echoes()), cfg_text(frames=frames) + "lvdsStreamCfg -1 0 0 0")
    np.testing.assert_array_equal(recording.read(), echoes())
    assert len(recording.warnings) == warnings
    assert "sends no samples" in str(recording.warnings + recording._assumptions)


@pytest.mark.parametrize(
    ("text", "message"), [(cfg_text() + "lvdsStreamCfg -1 0 0 0", "no samples"), (low_power_cfg(), "RDIF")]
)
def test_a_live_stream_is_held_to_its_configuration(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        refuse_unsupported_layouts(config_of(tmp_path, text))


def test_the_chip_gives_the_lanes_where_adcbufcfg_is_missing(tmp_path):
    text = "% Platform:xWR14xx\n" + re.sub("adcbufCfg.*", "", cfg_text())
    np.testing.assert_array_equal(opened(tmp_path, encoded(echoes(), lanes=4), text).read(), echoes())


def test_sdk_4(tmp_path):
    recording = opened(tmp_path, encoded(echoes(channels=8), real=True), SDK_4)
    np.testing.assert_array_equal(recording.read(), echoes(channels=8).real)
    assert recording.radar.frame_rate_hz == 25


@pytest.mark.parametrize(("pattern", "loops", "masks"), [(0, 600, (3,)), (1, 300, (1, 2)), (4, 300, (3, 3))])
def test_low_power_sdk(tmp_path, pattern, loops, masks):
    config = config_of(tmp_path, low_power_cfg(pattern=pattern, frame="2 4 300 300 250 9"))
    assert (config.loops, config.tx_masks, config.frames, config.is_complex) == (loops, masks, 9, False)
    expected = {"start_frequency_hz": 59.5e9, "slope_hz_per_s": 50e12, "sample_rate_hz": 2.5e6}
    assert config.radar == Fmcw(frame_rate_hz=4, **expected)


def test_phase_coded_chirps_are_channels_without_positions(tmp_path):
    text = "% Platform:xWR68xx\n" + cfg_text(masks=(5, 5)) + "bpmCfg -1 1 0 1"
    recording = opened(tmp_path, encoded(echoes(channels=8)), text)
    np.testing.assert_array_equal(recording.read(), echoes(channels=8))
    assert recording.radar.antennas is None


def test_profiles_that_measure_alike_are_one(tmp_path):
    assert config_of(tmp_path, TWINS).radar == config_of(tmp_path, "%Platform:xWR16xx\n" + cfg_text(masks=(1, 2))).radar
    assert config_of(tmp_path, TWINS.replace("48 6 0", "48 6 1024")).radar.antennas is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cfg_text().replace("-1 0 0 1 1", "-1 0 1 1"), "line 3: adcbufCfg has 4 values, not 5"),
        (cfg_text().replace("-1 0 0 1 1", "2 0 1 1"), "format in adcbufCfg"),
        (cfg_text() + "lvdsStreamCfg -1 0 1", "lvdsStreamCfg has 3 values, not 4"),
        (cfg_text().replace(" 40 1 0", " 40 1 0 0"), "fifth is 40"),
        (SDK_4.replace(" 40 1 0", " 40 1"), "a value may be missing"),
        (TWINS.replace("6 0 50", "6 0 25"), "differ in their slope"),
        (low_power_cfg(frame="3 0 300 1 40 0"), "odd number of chirps"),
        (low_power_cfg(logging="1 1"), "side-band"),
        (low_power_cfg(pattern=2), "MIMO pattern"),
        (low_power_cfg().replace("chirpTimingCfg", "%"), "no chirpTimingCfg"),
    ],
    ids=range(10),
)
def test_a_cfg_that_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        config_of(tmp_path, text)


# The positions and signs of the channels are as TI's people-tracking configurations list them.
ODS = "0 0 -1 -1 -2 -2 -3 -3 -2 -2 -3 -3", "0 -1 -1 0 0 -1 -1 0 -2 -3 -3 -2", [1, -1, -1, 1] * 3
AOP = "-1 -1 0 0 -3 -3 -2 -2 -1 -1 0 0", "-1 0 -1 0 -3 -2 -3 -2 -3 -2 -3 -2", [1, -1] * 6


@pytest.mark.parametrize(
    ("name", "line", "read", "board"),
    [
        ("a_ods.cfg", "", {}, ODS),
        ("a.cfg", "% Platform:xWR68xx_AOP", {}, AOP),
        ("a_aop.cfg", f"antGeometry0 {ODS[0]}", {}, ODS),
        ("a.cfg", "", {"board": "IWR6843AOPEVM"}, AOP),
        ("a_aop.cfg", "", {"board": "ods"}, ODS),
    ],
)
def test_planar_boards(tmp_path, name, line, read, board):
    recording = opened(tmp_path, encoded(echoes(channels=12)), AT_60_GHZ + line, name, **read)
    sideways, upward = (np.array(row.split(), float) for row in board[:2])
    np.testing.assert_array_equal(recording.radar.antennas, np.stack([-sideways, upward + 3], axis=1))
    np.testing.assert_array_equal(recording.read(), echoes(channels=12) * np.array(board[2])[:, None])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.cfg", "% Platform:xWR68xx\n% Not for the ODS\n" + AT_60_GHZ),
        ("ods.cfg", "% Platform:xWR68xx_AOP\n" + AT_60_GHZ),
        ("a.cfg", "% Platform:xWR18xx_AOP\n" + cfg_text()),
    ],
    ids=range(3),
)
def test_a_doubtful_board_gives_no_positions(tmp_path, name, text):
    config = config_of(tmp_path, text, name)
    assert (config.radar.antennas, config.inverted_rx_mask) == (None, 0)


def test_a_lua_script_gives_what_a_cfg_does(tmp_path):
    recording = opened(tmp_path, encoded(echoes()), studio_lua(), "a.lua")
    np.testing.assert_array_equal(recording.read(), echoes())
    assert (recording.radar, recording.warnings) == (config_of(tmp_path, cfg_text()).radar, ())


@pytest.mark.parametrize(
    ("lines", "lanes"),
    [
        ('ar1.SelectChipVersion("XWR1443")', 4),
        ("ar1.LVDSLaneConfig(0, 1, 1, 1, 1, 1, 0, 0)", 4),
        ("ar1.LVDSLaneConfig(0, 1, 1, 1, 1, 1, 0, 0) ar1.CaptureCardConfig_Mode(1, 2, 1, 2, 3, 30)", 2),
    ],
)
def test_the_lanes_of_a_script(tmp_path, lines, lanes):
    assert config_of(tmp_path, script_ending(f"{lines} period = 40 {FRAME_CALL}"), "a.lua").lanes == lanes


@pytest.mark.parametrize(
    "lines",
    [
        "period = 50 period = period - 10",
        "period = -2^2 + 11 * 4 % 50",
        "period = 40 if nothing then period = 40 end",
        "period = 40 if 1 > 2 then period = 9 end",
        "if nothing then period = 40",
        "t = {period = 9} t.ms = 40 period = t.ms",
        f"period = 9 {FRAME_CALL} period = 40",
    ],
)
def test_values_that_a_script_settles(tmp_path, lines):
    assert config_of(tmp_path, script_ending(f"{lines}\n{FRAME_CALL}"), "a.lua").radar.frame_rate_hz == 25


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("period = 40 period = io.read() CALL", "argument 5 of ar1.FrameConfig is not known"),
        ("period = 40 if nothing then period = 50 end CALL", "not known"),
        ("period = 40 other, period = 1, 2 CALL", "not known"),
        ("period = 4 .. 0 CALL", "not known"),
        ("period = 40 for period = 10, 20 do CALL end", "not known"),
        ("period = 40 while true do CALL period = period + 1 end", "not known"),
        ("period = 40 function set(period) CALL end", "not known"),
        ("function slow() period = 90 end period = 40 slow() CALL", "not known"),
        ("if id == 1 then period = 40 CALL else period = 50 CALL end", "different values"),
        ("period = 40 CALL ar1.StartFrame() period = 50 CALL", "different values"),
        ("function slow() ar1.FrameConfig(0, 0, 40, 2, 90, 0, 1) end period = 40 CALL slow()", "different values"),
        ("period = 40 CALL ar1.AdvanceFrameConfig(4)", "advanced frames"),
        ("ar1.FrameConfig(0, 0, 40)", "has 3 arguments"),
        ("", "does not call ar1.FrameConfig"),
        ("do " * 99, "nested"),
        ("(" * 200_000, "past the limit"),
    ],
    ids=range(16),
)
def test_values_that_a_script_leaves_open_are_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        config_of(tmp_path, script_ending(lines.replace("CALL", FRAME_CALL)), "a.lua")


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.cfg", TWINS), ("a.cfg", SDK_4), ("a.cfg", low_power_cfg()), ("a.lua", studio_lua())],
    ids=["sdk-3", "sdk-4", "low-power", "lua"],
)
def test_damaged_configurations_are_read_or_refused(tmp_path, name, text):
    rng, whole = np.random.default_rng(16), re.findall(r"[\w.]+|\s+|.", text)
    junk = ["", "0", "-1", "0.5", "1e308", "1e999", "1e-320", "9" * 400, "0x" + "f" * 400, "nan", "0/0", "9^9^9", "²"]
    junk += ["\n", "\0", '"', "'", "--[[", "(" * 300, "-" * 301, " not" * 300, *"(){},=%.", "end", "else", "if", "for"]
    refused = 0
    for trial in range(400):
        words = whole[: rng.integers(1, len(whole))] if trial % 8 == 0 else whole.copy()
        for _ in range(rng.integers(1, 4)):
            words[rng.integers(len(words))] = rng.choice(junk if trial % 3 else whole)
        try:
            assert config_of(tmp_path, "".join(words), name).frame_bytes > 0
        except InputError:
            refused += 1
    assert 0 < refused < 400
