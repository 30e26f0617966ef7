"""Echoes straight from the papers' equations. They share no code with gpuvitals.simulate."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import gpuvitals

C_M_PER_S = 299_792_458.0


def processed(samples: np.ndarray, radar: dict[str, Any], **options: Any) -> gpuvitals.Results:
    """Through files, as a user's would go."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "capture.npy"), samples.astype(np.complex64 if np.iscomplexobj(samples) else np.float32))
        Path(folder, "radar.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in radar.items()))
        return gpuvitals.process(Path(folder, "capture.npy"), workers=1, **options)


def fmcw(centre_hz: float, bandwidth_hz: float, sweep_s: float, samples: int, frame_rate_hz: float) -> dict[str, Any]:
    return {
        "kind": "fmcw",
        "frame_rate_hz": frame_rate_hz,
        "start_frequency_hz": centre_hz - bandwidth_hz / 2,
        "slope_hz_per_s": bandwidth_hz / sweep_s,
        "sample_rate_hz": samples / sweep_s,
    }


def sweep_hz(radar: dict[str, Any], samples: int) -> np.ndarray:
    return radar["start_frequency_hz"] + radar["slope_hz_per_s"] * np.arange(samples) / radar["sample_rate_hz"]


def echo(range_m: np.ndarray, frequency_hz: np.ndarray | float) -> np.ndarray:
    """Of a unit point scatterer, as (frame, frequency) (Wang et al. 2014, eq. 4)."""
    return np.exp(4j * np.pi / C_M_PER_S * np.multiply.outer(range_m, frequency_hz))


def noise(shape: tuple[int, ...], snr_db: float, seed: int) -> np.ndarray:
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1]) * np.sqrt(10 ** (-snr_db / 10) / 2)


def displacement(results: gpuvitals.Results, name: str = "displacement_mm") -> tuple[np.ndarray, np.ndarray]:
    """The first subject's, with its times."""
    return results.dataset["frame_time_s"].values, results.dataset[name].values[0].astype(float)


def centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean()
