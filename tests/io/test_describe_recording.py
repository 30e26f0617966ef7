import json

import numpy as np
import pytest

from gpuvitals._radar import Cw, Fmcw, Uwb
from gpuvitals.io import _health
from gpuvitals.io._info import describe
from gpuvitals.io._open import open_recording

FMCW = Fmcw(frame_rate_hz=20, start_frequency_hz=6e10, slope_hz_per_s=5e13, sample_rate_hz=2e6)


@pytest.fixture
def noise():
    return np.random.default_rng(1).normal(0, 300, (200, 4, 32))


@pytest.fixture
def info(tmp_path):
    def of(values, radar=FMCW):
        np.save(tmp_path / "a.npy", values)
        described = describe(open_recording(tmp_path / "a.npy", radar))
        assert json.loads(json.dumps(described, allow_nan=False)) == described
        return described

    return of


def test_figures(info, noise):
    real = info(noise.astype(np.int16))
    assert real["shape"] == {"frames": 200, "chirps": 1, "channels": 4, "samples": 32}
    assert (real["sample_type"], real["duration_s"], real["health"]["problems"]) == ("real int16", 10, [])
    assert (real["range_resolution_m"], real["max_range_m"]) == pytest.approx((0.18737, 2.9979), rel=1e-4)
    assert info(noise * 1j)["max_range_m"] == pytest.approx(5.9958, rel=1e-4)
    pulsed = info(noise, Uwb(frame_rate_hz=10, carrier_hz=7e9, bin_length_m=0.1, first_range_m=0.5))
    assert (pulsed["min_range_m"], pulsed["max_range_m"]) == pytest.approx((0.5, 3.6))
    assert "max_range_m" not in info(noise[:, 0, 0], Cw(frame_rate_hz=10, carrier_hz=24e9))


def test_faults(info, noise):
    assert info(noise.clip(-600, 600))["health"]["clipped_share"] == np.mean(abs(noise) >= 600)
    assert info(np.full((9, 4, 32), -1, np.int16))["health"]["no_signal"]
    assert info(noise * np.nan)["health"]["no_signal"]
    noise[:, 2] = 7
    noise[5:8, 0, 0] = np.nan
    health = info(noise)["health"]
    assert (health["frames_examined"], health["lost_frames"], health["dead_channels"]) == (200, 3, [2])
    assert (health["no_signal"], health["clipped_share"], len(health["problems"])) == (False, 0, 2)


def test_long_recording_is_sampled_to_its_end(info, noise, monkeypatch):
    monkeypatch.setattr(_health, "_SAMPLE_BYTES", 24 * noise[0].nbytes)
    noise[-1] = np.nan
    health = info(noise)["health"]
    assert (health["frames_examined"], health["lost_frames"]) == (24, 1)
