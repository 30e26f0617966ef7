"""Radars whose firmware gives millimetres."""

import numpy as np
import pandas as pd
import pytest
from command import run
from scenes import RATES, chest_mm, saved

import gpuvitals
from gpuvitals import InputError, from_array


def of(mm, rate_hz=20, **keys):
    return from_array(mm, {"kind": "displacement", "frame_rate_hz": rate_hz, **keys})


@pytest.mark.parametrize(("rate_hz", "gain", "method"), [(20, 1, "fused"), (10, 8, "fused"), (500, 1, "ssm")])
def test_the_rates_and_the_waveform_come_back_whatever_the_depth_and_the_zero(rate_hz, gain, method):
    time_s = np.arange(60 * rate_hz) / rate_hz
    noise_mm = np.random.default_rng(0).normal(0, 0.005, len(time_s))
    results = gpuvitals.process(of(1500 + gain * chest_mm(time_s) + noise_mm, rate_hz), method=method)
    np.testing.assert_allclose(results.summary[RATES].values[0], [15, 78], atol=0.5)
    found = results.dataset.displacement_mm[0]
    np.testing.assert_allclose(found, gain * chest_mm(found.frame_time_s), atol=0.03)


def test_a_file_is_described_and_stored_in_millimetres(tmp_path, capsys):
    recording = saved(tmp_path, mm := chest_mm(np.arange(600) / 20), kind="displacement", frame_rate_hz=20)
    assert "problems               none" in run(capsys, "info", tmp_path / "capture.npy").out
    gpuvitals.ingest(recording, tmp_path / "a.zarr")
    np.testing.assert_array_equal(gpuvitals.open(tmp_path / "a.zarr").read().ravel(), mm)
    assert run(capsys, "process", tmp_path / "a.zarr", "--out", tmp_path / "out").status == 0


@pytest.mark.parametrize(("size_mm", "walks", "keys"), [(0, 0, {}), (0.02, 0, {}), (1, 1, {"carrier_hz": 77e9})])
def test_noise_is_nobody(size_mm, walks, keys):
    noise_mm = np.random.default_rng(0).uniform(-size_mm, size_mm, 2400)
    assert set(gpuvitals.process(of(noise_mm.cumsum() if walks else noise_mm, **keys)).rates.state) == {"absent"}


def test_a_wrong_unit_or_too_high_a_carrier_is_noticed():
    mm = chest_mm(np.arange(1200) / 20)
    assert "metres" in of(mm / 1000).warnings[0] and not of(mm, carrier_hz=77e9).warnings
    for gain, keys in ((1000, {}), (10, {"carrier_hz": 77e9})):
        with pytest.raises(InputError, match=r"steps by up to .* millimetres"):
            of(gain * mm, **keys)


@pytest.mark.parametrize("samples", [np.ones(600, complex), np.ones((600, 2))])
def test_only_one_real_series_is_taken(samples):
    with pytest.raises(InputError, match="one real number for each frame"):
        of(samples)


@pytest.mark.parametrize(
    "call",
    [
        gpuvitals.gait,
        gpuvitals.image,
        lambda recording: gpuvitals.calibrate(recording, range_m=1),
        lambda recording: gpuvitals.process(recording, method="fft", demodulation="amplitude"),
    ],
)
def test_what_needs_an_echo_refuses(call):
    with pytest.raises(InputError):
        call(of(chest_mm(np.arange(6000) / 200), 200))


def stamped(folder, time_s, toml=""):
    pd.DataFrame({"Timestamp": 1.7e9 + time_s, "chest": chest_mm(time_s)}).to_csv(folder / "a.csv", index=False)
    (folder / "radar.toml").write_text(f'kind = "displacement"\n{toml}')
    return gpuvitals.open(folder / "a.csv")


@pytest.mark.parametrize("tick_s", [1 / 64, 1 / 60, 0.01])
@pytest.mark.parametrize(("rate_hz", "is_stated"), [(50, False), (50, True), (40, False), (35, False), (20, False)])
def test_a_timers_ticks_are_no_lost_rows(tmp_path, tick_s, rate_hz, is_stated):
    kept = np.r_[:1500, 1700:3000]
    time_s = np.ceil((kept / rate_hz + np.random.default_rng(0).uniform(0, 1e-3, len(kept))) / tick_s) * tick_s
    recording = stamped(tmp_path, time_s, f"frame_rate_hz = {rate_hz}" * is_stated)
    assert recording.radar.frame_rate_hz == pytest.approx(rate_hz, rel=2e-3)
    assert np.isnan(recording.read()).sum() == pytest.approx(200, abs=2)


@pytest.mark.parametrize("share", [0.05, 0.17])
def test_rows_lost_at_random_are_still_lost(tmp_path, share):
    time_s = np.arange(3000)[np.random.default_rng(0).random(3000) > share] / 60
    assert stamped(tmp_path, time_s).radar.frame_rate_hz == pytest.approx(60, rel=1e-3)
