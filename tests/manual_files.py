"""Simulated files under the names that the manual's examples use. A new name in an example needs a line in `MAKERS`."""

import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from reproductions.footage import encode, film
from scipy.io import wavfile
from ti_files import studio_json

import gpuvitals
from gpuvitals.simulate import Person, Scene, Walker, write

_SCENE = Scene(duration_s=40)
_PAGES_THAT_BEGIN_WITH_RESULTS = ("camera.md", "evaluate.md", "export.md")


def _recording(path, scene=_SCENE, **how):
    """With its description, but not its reference, so that several can share a folder."""
    with tempfile.TemporaryDirectory() as folder:
        truth = write(scene, Path(folder, path.name), **how)
        shutil.copytree(folder, path.parent, ignore=shutil.ignore_patterns("reference*"), dirs_exist_ok=True)
    return truth


def _study(path):
    write(_SCENE, path.parent / "first/capture.bin")
    write(Scene(duration_s=20, seed=1), path.parent / "second/other.bin")
    path.write_text("path,reference\nfirst/capture.bin,first/reference.csv\n")


def _recordings(path):
    for name in ("a.bin", "b.bin"):
        _recording(path / name, Scene(duration_s=20))


def _sensors(rate_hz):
    """An ECG and a belt on the person of `_SCENE`."""
    with tempfile.TemporaryDirectory() as folder:
        truth = write(_SCENE, Path(folder, "capture.bin"))
    time_s = np.arange(0, _SCENE.duration_s, 1 / rate_hz)
    ecg = sum(np.exp(-(((time_s - beat_s) / 0.012) ** 2)) for beat_s in truth.beats.time_s)
    belt = -np.interp(time_s, truth.time_s, truth.displacement_mm[0])
    return pd.DataFrame({"time_s": time_s, "ECG": ecg, "Thorax": belt})


def _edf(path):
    import edfio

    table = _sensors(250)
    edfio.Edf([edfio.EdfSignal(table[name].to_numpy(), 250, label=name) for name in ("ECG", "Thorax")]).write(path)


def _studio(path):
    _recording(path.with_name("adc_data.bin"), Scene(duration_s=20, frame_rate_hz=25, loops=2), q_first=True)
    path.write_text(studio_json().replace('"numFrames": 40', '"numFrames": 500'))


def _plate(path):
    still = Person(range_m=1.36, breathing_mm=0, heart_mm=0)
    _recording(path, Scene(people=[still], duration_s=5, clutter=False))


def _walk(path):
    scene = Scene(people=[Walker(range_m=7, speed_m_per_s=1.2)], duration_s=4, frame_rate_hz=2400, receivers=1)
    _recording(path.with_suffix(".npy"), scene, kind="cw")
    samples = np.load(path.with_suffix(".npy")).ravel()
    wavfile.write(path, 2400, np.column_stack([samples.real, samples.imag]))


def _face(path):
    """Large enough for the region in camera.md, and all skin."""
    time_s = np.arange(0, 12, 1 / 8)
    skin = film(time_s)[:, 8:38, 8:40]
    encode(path, skin.repeat(14, axis=1).repeat(34, axis=2), time_s)


def _grey(colour):
    return lambda path: np.save(path, film(np.arange(0, 32, 1 / 20))[..., colour])


MAKERS = {
    **dict.fromkeys(("capture.bin", "bed.bin", "night.bin", "person.npy"), _recording),
    "study.csv": _study,
    "recordings/": _recordings,
    "ecg.csv": lambda path: _sensors(250)[["time_s", "ECG"]].to_csv(path, index=False),
    "belt.csv": lambda path: _sensors(20).Thorax.rename("Force (N)").to_csv(path, index=False),
    "night.edf": _edf,
    "adc_data_Raw_0.bin": _recording,
    "night.mmwave.json": _studio,
    "plate.npy": _plate,
    "walk.wav": _walk,
    "face.mp4": _face,
    "520nm.npy": _grey(1),
    "660nm.npy": _grey(0),
}


def stock(folder, page, examples):
    """Makes each file that the text of the examples names."""
    for name, make in MAKERS.items():
        if re.search(rf"(?<![\w/]){re.escape(name)}", examples):
            make(folder / name)
    if page.name in _PAGES_THAT_BEGIN_WITH_RESULTS:
        _recording(folder / "capture.bin")
        gpuvitals.process(folder / "capture.bin", out=folder / "out", report=False)
