"""An array of any library gives what its file gives, is read only as needed, and reaches a cluster once."""

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from scenes import RATES, chest_mm, simulated
from studies import local_client

import gpuvitals
from gpuvitals import InputError, from_array

CW = {"kind": "cw", "frame_rate_hz": 20, "carrier_hz": 24e9}
UWB = {"kind": "uwb", "frame_rate_hz": 20, "carrier_hz": 7e9, "bin_length_m": 0.05, "first_range_m": 0.3}


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    recording, _ = simulated(tmp_path_factory.mktemp("bed"), duration_s=60, samples=32)
    return recording.read(), recording.radar, gpuvitals.process(recording).rates[RATES]


class OnGpu:
    """Like CuPy's array, this refuses to become NumPy's by itself."""

    __cuda_array_interface__ = None

    def __init__(self, values):
        self._values, self.shape, self.dtype = values, values.shape, values.dtype

    def __getitem__(self, index):
        return OnGpu(self._values[index])

    def __array__(self, *arguments, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def get(self):
        return self._values.copy()


def in_zarr(samples, folder):
    return zarr.create_array(folder / "a.zarr", data=samples, chunks=(100, *samples.shape[1:]))


def in_xarray_file(samples, folder):
    xr.Dataset({"z": (list("abcd"), samples)}).to_zarr(folder / "x.zarr", consolidated=False)
    return xr.open_zarr(folder / "x.zarr", chunks=None, consolidated=False).z


LIBRARIES = {
    "numpy": lambda samples, _: samples,
    "dask": lambda samples, _: da.from_array(samples, chunks=(250, 1, 2, 32)),
    "zarr": in_zarr,
    "h5py": lambda samples, folder: h5py.File(folder / "a.h5", "w").create_dataset("z", data=samples),
    "named xarray": lambda samples, _: xr.DataArray(samples[:, 0].T, dims=["sample", "channel", "time"]),
    "xarray of dask": lambda samples, _: xr.DataArray(samples).chunk({"dim_0": 300}),
    "xarray of a file": in_xarray_file,
    "cupy": lambda samples, _: OnGpu(samples),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_gives_the_rates_of_the_file(bed, library, tmp_path):
    samples, radar, expected = bed
    rates = gpuvitals.process(from_array(LIBRARIES[library](samples, tmp_path), radar._describe(), name="a.b")).rates
    np.testing.assert_allclose(rates[RATES], expected, atol=0.02)
    assert set(rates.recording) == {"a.b"}


def test_axes_and_a_described_file(bed, tmp_path):
    samples, _, expected = bed
    simulated(tmp_path, duration_s=1, samples=32)
    parts = np.stack([samples.real, samples.imag])[:, :, 0].astype(np.int16)
    recording = from_array(parts, tmp_path / "capture.cfg", axes=("iq", "frame", "channel", "sample"))
    np.testing.assert_allclose(gpuvitals.process(recording).rates[RATES], expected, atol=0.02)


def test_only_the_chunks_of_a_crop_are_computed():
    computed = []

    def chunk(block_id):
        computed.append(block_id[0])
        return np.exp(1j * chest_mm((200 * block_id[0] + np.arange(200)) / 20))

    recording = from_array(da.map_blocks(chunk, chunks=((200,) * 100,), meta=np.empty(0, complex)), CW)
    assert computed == [0]
    gpuvitals.process(recording.crop(500, 530))
    assert set(computed) == {0, 50, 51, 52}


def test_a_masked_value_is_a_lost_frame_and_a_series_is_an_array():
    mm = np.ma.masked_array(chest_mm(np.arange(1200) / 20), abs(np.arange(1200) - 600) < 40)
    for samples in (mm, pd.Series(mm.filled(np.nan), np.arange(1200) + 7)):
        events = gpuvitals.process(from_array(samples, {"kind": "displacement", "frame_rate_hz": 20})).events
        assert events[events.kind == "gap"][["start_s", "stop_s"]].values.tolist() == [[28.05, 32]]


def test_an_array_that_was_changed_in_place_is_computed_again(tmp_path):
    recording = from_array(echo := np.exp(1j * chest_mm(np.arange(600) / 20)), CW)
    before = gpuvitals.process(recording, out=tmp_path, report=False).summary.breathing_per_min.item()
    echo[:] = np.exp(1j * chest_mm(np.arange(600) / 25))
    after = gpuvitals.process(recording, out=tmp_path, report=False).summary.breathing_per_min.item()
    assert (round(before), round(after)) == (15, 12)


@pytest.mark.parametrize("unit", [1, 1000, np.timedelta64(10**9, "ns")])
def test_a_time_coordinate_that_contradicts_the_rate_is_reported(unit):
    for rate_hz, warnings in ((20, 0), (25, 1)):
        samples = xr.DataArray(np.ones(100, complex), {"time": np.arange(100) / rate_hz * unit})
        assert len(from_array(samples, CW).warnings) == warnings


def test_arrays_of_one_name_make_a_study():
    recordings = [from_array(np.exp(1j * chest_mm(np.arange(400) / 20)), CW) for _ in range(2)]
    assert list(gpuvitals.process(recordings).datasets) == ["array", "array-2"]


@pytest.mark.parametrize(
    ("samples", "radar", "axes", "cause"),
    [
        ([], CW, None, "no samples"),
        (np.ones((0, 8), complex), UWB, None, "no samples"),
        ([[1, 2], [3]], CW, None, "ragged"),
        (np.array([np.ones(2), np.ones(3)], object), CW, None, "ragged"),
        (3.0, CW, None, "single number"),
        ("capture.bin", CW, None, "not a str"),
        (np.array(["a", "b"]), CW, None, "Save integers, floats"),
        (np.ones((9, 8), complex), UWB, ["frame"], "axes names 1"),
        (np.ones((9, 8), complex), UWB, ["frame", "samples"], "samples is not the name of an axis"),
        (np.ones((9, 8), complex), UWB, "frame", "axes must be a list"),
        (np.ones((9, 3)), CW, ["frame", "iq"], "iq axis has length 3"),
        (np.ones(9, complex), UWB, None, "set axes in the call of from_array"),
        (xr.DataArray(np.ones((9, 8), complex), dims=["gate", "time"]), UWB, None, "gate, time.*frame, sample"),
        (da.ones(9)[da.ones(9) > 0], CW, None, "compute_chunk_sizes"),
        (np.ones(9), CW | {"carier_hz": 1}, None, "carrier_hz"),
        (np.ones(9), CW | {"antennas": [[0, 0], [1, 0]]}, None, "2 antennas"),
        (np.ones(9), 20, None, "radar must be a dict"),
    ],
)
def test_bad_input_names_its_cause(samples, radar, axes, cause):
    with pytest.raises(InputError, match=cause):
        from_array(samples, radar, axes)


def test_a_bare_array_is_sent_to_from_array():
    with pytest.raises(InputError, match="from_array, not be a ndarray"):
        gpuvitals.process(np.ones((10, 4)))


@pytest.mark.slow
def test_on_a_cluster_the_samples_are_sent_once_and_are_in_no_task(bed, tmp_path, monkeypatch):
    samples, radar, expected = bed
    with local_client(2, processes=True) as client:
        task_bytes, scattered, submit, scatter = [], [], client.submit, client.scatter

        def spied_submit(function, *arguments, **options):
            task_bytes.append(sum(len(one) for one in arguments if isinstance(one, bytes)))
            return submit(function, *arguments, **options)

        monkeypatch.setattr(client, "submit", spied_submit)
        monkeypatch.setattr(client, "scatter", lambda *a, **k: scattered.append(1) or scatter(*a, **k))
        arrays = [make(samples, tmp_path) for name, make in LIBRARIES.items() if name != "cupy"]
        for number, array in enumerate([*arrays, client.persist(da.from_array(samples, 300) + 0)], 1):
            rates = gpuvitals.process(from_array(array, radar), client=client, block_s=10).rates
            np.testing.assert_allclose(rates[RATES], expected, atol=0.02)
            assert len(scattered) == number
        assert len(task_bytes) > 3 * len(arrays) and max(task_bytes) < samples.nbytes / 20
        with pytest.raises(InputError, match="cannot be sent to the cluster"):
            gpuvitals.process(from_array(da.from_array(arrays[3]), radar), client=client)


@pytest.mark.slow
def test_the_samples_are_sent_again_if_their_only_worker_dies(bed, tmp_path):
    samples, radar, _ = bed

    def dies_once(windows, sample_rate_hz, band_hz):
        import os

        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return np.full(len(windows), band_hz[0])

    with local_client(1, processes=True) as client:
        assert len(gpuvitals.process(from_array(samples, radar), client=client, method=dies_once).rates) == 46
    assert (tmp_path / "died").exists()
