"""Compare each public stage with its kernel, the batched SVD with LAPACK's, and a slice of a night with the whole.

Run it as `python benchmarks/stages.py`. It exits with 1 if a target is missed. Everything runs on one thread.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from measure import machine, run_python, verdicts
from numpy.lib.stride_tricks import sliding_window_view

import gpuvitals
from gpuvitals import simulate, stages
from gpuvitals.dsp._bands import design_band
from gpuvitals.dsp._range_transform import ranging
from gpuvitals.kernels._backends import load
from gpuvitals.kernels._interface import Windows

CPU = load("cpu")
SERIES, SAMPLES = 100_000, 150
MAX_COST, MIN_SPEED_UP = 1.2, 25

_NIGHT = """
import sys, time, dask, gpuvitals
from gpuvitals import stages
dask.config.set(scheduler="synchronous")
stages.displacement(stages.range_profiles(gpuvitals.open(sys.argv[1]).crop(0, 700))[:400, 0, 0]).compute()
began = time.perf_counter()
cell = stages.range_profiles(sys.argv[1]).sel(channel=0, range_m=1.2, method="nearest")
stages.displacement(cell.sel(frame_time_s=slice(float(sys.argv[2]), float(sys.argv[3])))).compute()
open(sys.argv[4], "w").write(str(time.perf_counter() - began))
"""


def best_s(*works: Callable[[], object], repeats: int = 9) -> list[float]:
    """Time the works in turns, so that a slow moment of the machine hits all alike, and return each one's best."""
    times = np.empty((repeats, len(works)))
    for repeat, number in np.ndindex(times.shape):
        began = time.perf_counter()
        works[number]()
        times[repeat, number] = time.perf_counter() - began
    return times.min(axis=0).tolist()


def each_chunk(array: xr.DataArray) -> None:
    """Compute every chunk and drop it, as a reduction or a later stage does."""
    array.data.map_blocks(lambda _: np.zeros((1, 1, 1)), chunks=(1, 1, 1), meta=np.empty((0, 0, 0))).compute()


def against_kernels(recording: gpuvitals.Recording, series: np.ndarray) -> dict[str, list[float]]:
    """A kernel gets its whole input ready in memory, in the layout and in the size of piece that suit it."""
    geometry, frames = ranging(recording.radar, recording._source.packing), recording.shape[0]
    words, cells = np.array(recording._source.read(0, frames).words), 4 * len(geometry.range_m)

    def range_fft() -> None:
        for part in np.array_split(words, frames // 4096):
            CPU.range_fft(part, geometry.packing, geometry.transform, CPU.new_profiles(cells, len(part)), 0)

    profiles = stages.range_profiles(recording).transpose(..., "frame_time_s")
    profiles = profiles.copy(data=np.ascontiguousarray(profiles.values)).transpose("frame_time_s", ...)
    z = profiles.transpose(..., "frame_time_s").values.reshape(cells, frames)
    windows, band = Windows(np.arange(0, frames - 299, 20), 300), design_band((6, 42), 20).filter

    def phase_steps() -> None:
        for cell in range(len(geometry.range_m)):
            CPU.phase_steps(z, np.full(len(windows.starts), cell), windows, 20)

    cube = np.ascontiguousarray(recording._source.packing.unpack(words))
    in_memory = gpuvitals.from_array(cube, recording.radar, ["frame", "chirp", "channel", "sample", "iq"])
    return {
        "`range_profiles`": best_s(range_fft, lambda: each_chunk(stages.range_profiles(in_memory))),
        "`range_profiles`, reading the capture too": best_s(
            range_fft, lambda: each_chunk(stages.range_profiles(recording))
        ),
        "`mpc`": best_s(lambda: CPU.coherency(z, np.arange(cells), windows, (band,)), lambda: stages.mpc(profiles)),
        "`displacement`": best_s(phase_steps, lambda: stages.displacement(profiles[:, 0])),
        "`state_space`": best_s(lambda: CPU.state_space(series, 10), lambda: stages.state_space(series, 10), repeats=3),
    }


def lapack(series: np.ndarray) -> None:
    """This is the SVD alone, in single precision, without the poles and amplitudes that the stage also finds."""
    for part in np.array_split(series, len(series) // 1000):
        np.linalg.svd(sliding_window_view(part, SAMPLES // 2, axis=1), full_matrices=False)


def main(folder: Path) -> bool:
    dask.config.set(scheduler="synchronous")
    simulate.write(simulate.Scene(duration_s=3600, samples=128), hour := folder / "hour/capture.bin")
    recording = gpuvitals.open(hour)
    chest = stages.range_profiles(recording).sel(range_m=slice(1.1, 1.3))
    pulse_mm = stages.displacement(chest, band_per_min=(40, 180)).values.reshape(recording.shape[0], -1)[::2]
    series = sliding_window_view(pulse_mm.T, SAMPLES, axis=1)[:, ::2].reshape(-1, SAMPLES)[:SERIES]
    assert len(series) == SERIES

    print(machine(), "", "| Stage | Kernel | Stage | Ratio |", "|---|---|---|---|", sep="\n")
    costs = against_kernels(recording, series)
    for name, (kernel_s, stage_s) in costs.items():
        print(f"| {name} | {kernel_s:.3f} s | {stage_s:.3f} s | {stage_s / kernel_s:.2f} |")
    (lapack_s,), own_s = best_s(lambda: lapack(series), repeats=1), costs["`state_space`"][1]
    print(f"\nLAPACK's SVD of {SERIES:,} series took {lapack_s:.1f} s, or {lapack_s / own_s:.0f} times as long.\n")

    shutil.copytree(hour.parent, folder / "night")
    with (folder / "night/capture.bin").open("ab") as night:
        night.writelines([hour.read_bytes()] * 7)
    gpuvitals.ingest(folder / "night/capture.bin", store := folder / "night.zarr")
    found = {}
    for label, span_s in (("One minute", (14_000, 14_060)), ("The night", (0, 28_800))):
        peak_bytes = run_python("-c", _NIGHT, store, *span_s, folder / "seconds").peak_bytes
        found[label] = float((folder / "seconds").read_text()), peak_bytes
        print(f"{label} of one cell: {found[label][0]:.3f} s, and {peak_bytes / 1e6:.0f} MB for the whole process.")
    night_bytes = 8 * stages.range_profiles(store).size
    print(f"The night's profiles would fill {night_bytes / 1e6:.0f} MB.")

    targets = {f"{name} costs at most {MAX_COST} times its kernel": b <= MAX_COST * a for name, (a, b) in costs.items()}
    targets[f"`state_space` is {MIN_SPEED_UP} times as fast as LAPACK"] = lapack_s >= MIN_SPEED_UP * own_s
    targets["a minute takes under a tenth of the night's time"] = found["One minute"][0] < found["The night"][0] / 10
    targets["and under a fifth of its profiles' memory"] = found["One minute"][1] < night_bytes / 5
    return verdicts(targets)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
