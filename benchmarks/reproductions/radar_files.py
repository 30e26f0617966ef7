"""What the radar reproductions share. None of it comes from the product or its simulator."""

import json
from pathlib import Path

import numpy as np

LIGHT_M_PER_S = 299_792_458.0


def saved(folder: Path, samples: np.ndarray, **keys: object) -> Path:
    folder.mkdir(parents=True)
    (folder / "radar.toml").write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    np.save(folder / "capture.npy", samples)
    return folder / "capture.npy"


def complex_noise(random: np.random.Generator, shape: tuple[int, ...], power: float) -> np.ndarray:
    return random.standard_normal((*shape, 2)) @ [1, 1j] * np.sqrt(power / 2)


def pulse_m(time_s: np.ndarray, heart_bpm: float) -> np.ndarray:
    """A bump of 0.3 mm toward the radar for each beat."""
    return -0.3e-3 * np.exp(3 * np.cos(2 * np.pi * heart_bpm / 60 * time_s) - 3)


def chest_m(time_s: np.ndarray, breathing_per_min: float, heart_bpm: float) -> np.ndarray:
    """Breaths of about 4 mm with a second harmonic, and the pulse."""
    cycle = 2 * np.pi * breathing_per_min / 60 * time_s
    return 2e-3 * np.cos(cycle) + 0.3e-3 * np.cos(2 * cycle + 1) + pulse_m(time_s, heart_bpm)
