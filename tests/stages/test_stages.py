"""The stages give what the pipeline gives, on every back end, in one piece or in many."""

import contextlib

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from emulator import emulated_gpu
from manual import TOP, blocks
from scenes import chest_mm, simulated
from studies import local_client

import gpuvitals
from gpuvitals import InputError, stages
from gpuvitals.stages import _cells, _range_profiles

HEART = (40, 180)


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    recording, truth = simulated(tmp_path_factory.mktemp("bed"), duration_s=200, samples=32)
    return recording, truth, stages.range_profiles(recording)


def near(profiles):
    return profiles.sel(range_m=slice(1, 1.4))


def everything(recording, **options):
    profiles = near(stages.range_profiles(recording, **options))
    moved = stages.displacement(profiles, **options)
    return (
        profiles,
        stages.mpc(profiles, **options),
        moved,
        stages.displacement(profiles, band_per_min=HEART, **options),
    )


def test_the_axes_and_units(bed):
    profiles, scores, moved, _ = everything(bed[0].crop(50, 80))
    assert profiles.dims == moved.dims == ("frame_time_s", "channel", "range_m") and profiles.dtype == np.complex64
    assert scores.dims == ("time_s", "channel", "range_m")
    assert (profiles.frame_time_s[0], scores.time_s[0], moved.frame_time_s[0]) == (50, 57.5, 50)
    assert [one.units for one in (moved, moved.range_m, moved.frame_time_s, scores.time_s)] == ["mm", "m", "s", "s"]


def test_displacement_is_the_chests_for_any_selection(bed):
    _, truth, profiles = bed
    one = profiles.sel(range_m=1.2, method="nearest")
    true_mm = truth.displacement_mm[0] - truth.displacement_mm[0].mean()
    assert np.abs(stages.displacement(one[:, 0]) - true_mm).mean() < 0.05
    points = profiles.isel(channel=xr.DataArray([3, 1], dims="point")).sel(range_m=one.range_m)
    np.testing.assert_array_equal(stages.displacement(points.T), stages.displacement(one)[:, [3, 1]])
    np.testing.assert_allclose(stages.displacement(one[::2, 0] * 7), stages.displacement(one[:, 0])[::2], atol=0.02)


def test_mpc_is_the_pipelines(bed):
    expected = gpuvitals.process(bed[0], method="ssm").dataset
    for name, band in (("breathing_mpc", (6, 42)), ("heart_mpc", HEART)):
        best = expected[name].sel(bin_range_m=1.2, method="nearest")
        found = stages.mpc(bed[2].sel(range_m=best.bin_range_m.item()), band).max("channel")
        np.testing.assert_allclose(found, best, atol=1e-4)


def test_the_waveforms_of_one_cell_are_the_pipelines(tmp_path):
    recording, _ = simulated(tmp_path, "a.npy", "cw", duration_s=40.5, frame_rate_hz=450, receivers=1)
    expected, profiles = gpuvitals.process(recording, method="fft").dataset, stages.range_profiles(recording).squeeze()
    np.testing.assert_allclose(stages.displacement(profiles), expected.displacement_mm[0], atol=1e-4)
    np.testing.assert_allclose(stages.displacement(profiles, band_per_min=HEART), expected.heartbeat_mm[0], atol=1e-4)
    np.testing.assert_array_equal(profiles.frame_time_s, expected.frame_time_s)


def tutorials_chain():
    (block,) = (one for one in blocks(TOP / "docs/tutorial-stages.md") if "def published_chain" in one.text)
    exec(block.text, names := {"np": np, "stages": stages})
    return names["published_chain"]


def assert_gives_the_rates_of_process(recording, share):
    expected = gpuvitals.process(recording, select="mpc", method="ssm").rates
    profiles, rate_hz = stages.range_profiles(recording), recording.radar.frame_rate_hz
    for column, band in (("breathing_per_min", (6, 42)), ("heart_bpm", HEART)):
        error = abs(tutorials_chain()(profiles, band, rate_hz) - expected[column]).dropna()
        assert len(error) > 20 and error.median() < 0.02 and (error < 1).mean() >= share


def test_the_tutorials_chain_gives_the_rates_of_process(bed):
    assert_gives_the_rates_of_process(bed[0], 0.97)


def test_so_it_does_for_a_real_person(recordings):
    assert_gives_the_rates_of_process(gpuvitals.open(next(recordings.glob("real/bgt60-ecg/01/capture.*"))), 0.9)


@pytest.fixture
def lossy(bed):
    """One short loss and one long loss lie across the edges of chunks of 30.4 s."""
    samples = bed[0].read()
    samples[600:615] = samples[1200:1260] = np.nan
    return gpuvitals.from_array(samples, bed[0].radar)


def test_chunks_change_nothing(lossy, monkeypatch):
    whole = everything(lossy)
    monkeypatch.setattr(_range_profiles, "_MAX_CHUNK_S", 31)
    for lazy, expected in zip(everything(lossy), whole, strict=True):
        assert isinstance(lazy.data, da.Array) and isinstance(expected.data, np.ndarray)
        xr.testing.assert_allclose(lazy, expected, atol=1e-3)
    monkeypatch.setattr(_cells, "_BATCH_BYTES", 1)
    xr.testing.assert_allclose(stages.mpc(whole[0]), whole[1], atol=1e-3)
    xr.testing.assert_allclose(stages.displacement(whole[0].chunk(frame_time_s=77, channel=3)), whole[2], atol=1e-3)


def test_only_long_losses_are_nan(lossy):
    profiles, scores, moved, _ = (one[:, 0, 0] for one in everything(lossy))
    assert np.flatnonzero(profiles.isnull()).tolist() == np.flatnonzero(moved.isnull()).tolist() == [*range(1200, 1260)]
    np.testing.assert_array_equal(scores.isnull(), abs(scores.time_s - 61.5) < 9)


def test_a_slice_reads_only_its_chunks(bed, monkeypatch):
    monkeypatch.setattr(_range_profiles, "_MAX_CHUNK_S", 31)
    source, starts = type(bed[0]._source), []
    monkeypatch.setattr(source, "read", lambda *a, read=source.read, **k: starts.append(a[1]) or read(*a, **k))
    part = stages.displacement(stages.range_profiles(bed[0]).sel(frame_time_s=slice(100, 120)))
    assert starts == []
    assert part.compute().notnull().all() and starts == [1824]


@pytest.fixture(params=["reference", "cuda"])
def backend(request):
    with emulated_gpu() if request.param == "cuda" else contextlib.nullcontext():
        yield request.param


def test_every_back_end_agrees(bed, backend):
    recording = bed[0].crop(0, 17)
    for found, expected in zip(
        everything(recording, backend=backend), everything(recording, backend="cpu"), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=2e-3 * float(abs(expected).max()))
    series = np.stack([chest_mm(np.arange(60) / 4), np.zeros(60), np.full(60, np.nan)])
    modes = stages.state_space(series, 4, 4, backend=backend)
    np.testing.assert_allclose(modes.frequency_hz[0], [0.25, 1.3, np.nan, np.nan], atol=1e-3)
    assert modes.frequency_hz[1:].isnull().all() and not modes.amplitude[1:].any()


@pytest.mark.parametrize("wrap", [np.asarray, lambda x: da.from_array(x, (1, 2, 70)), xr.DataArray])
def test_modes_are_damped_cosines_in_order_of_energy(wrap):
    time_s, hz = np.arange(200) / 20, np.linspace(0.5, 3, 6).reshape(2, 3, 1)
    series = 5 * np.exp(-2 * time_s) * np.cos(2 * np.pi * 6 * time_s) + 2 * np.cos(2 * np.pi * hz * time_s + 1) + 0.3
    modes = stages.state_space(wrap(series), sample_rate_hz=20, order=5)
    assert modes.amplitude.shape == (2, 3, 5) and modes.amplitude.dims[-1] == "mode"
    assert isinstance(modes.amplitude.data, da.Array) == isinstance(wrap(series), da.Array)
    np.testing.assert_allclose(modes.frequency_hz[..., :1], hz, atol=1e-3)
    np.testing.assert_allclose(modes.damping_per_s[1, 1], [0, 2, 0, np.nan, np.nan], atol=0.01)
    np.testing.assert_allclose(modes.amplitude[1, 1], [2, 5, 0.3, 0, 0], atol=0.02)


def test_modes_keep_the_labels_of_a_displacement(bed):
    modes = stages.state_space(stages.displacement(near(bed[2])[:300]), 20)
    assert modes.amplitude.dims == ("channel", "range_m", "mode") and modes.amplitude.units == "mm"
    assert modes.frequency_hz.sel(range_m=1.2, method="nearest")[0, 0] == pytest.approx(0.25, abs=0.03)


@pytest.mark.slow
def test_the_stages_run_on_a_cluster(lossy, monkeypatch):
    expected = everything(lossy)
    monkeypatch.setattr(_range_profiles, "_MAX_CHUNK_S", 31)
    with local_client(2, processes=True) as client:
        for lazy, whole in zip(everything(lossy), expected, strict=True):
            xr.testing.assert_allclose(lazy.compute(scheduler=client), whole, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda p: stages.mpc(p[::4], (40, 180)), "above half the frame rate"),
        (lambda p: stages.mpc(p, (40, 900)), "above half the frame rate"),
        (lambda p: stages.displacement(p[::4], band_per_min=(40, 180)), "above half the frame rate"),
        (lambda p: stages.mpc(p, (0.1, 0.7)), "1 Hz is 60"),
        (lambda p: stages.mpc(p, (6, 12), window_s=5), "too short for this band"),
        (lambda p: stages.mpc(p, hop_s=0), "The hop"),
        (lambda p: stages.mpc(p, backend="gpu"), "no back end"),
        (lambda p: stages.mpc(p.values), "range_profiles"),
        (lambda p: stages.mpc(abs(p)), "complex"),
        (lambda p: stages.mpc(p[0]), "frame_time_s"),
        (lambda p: stages.mpc(p.sel(range_m=slice(90, 99))), "range_m 0"),
        (lambda p: stages.displacement(p[[0, 1, 5]]), "even steps"),
        (lambda p: stages.displacement(p[::-1]), "even steps"),
        (lambda p: stages.range_profiles(p.values), "from_array"),
        (lambda p: stages.state_space([], 20), "not empty"),
        (lambda p: stages.state_space([[1, 2], [3]], 20), "ragged"),
        (lambda p: stages.state_space(p, 20), "real numbers"),
        (lambda p: stages.state_space(np.ones((300, 4)), 20), "samples last"),
        (lambda p: stages.state_space(np.ones(10_000), 20), "into windows"),
        (lambda p: stages.state_space(np.ones(300), 20, 2.5), "whole number"),
        (lambda p: stages.state_space(abs(p[:300:2]), 20), "has 10 samples a second"),
        (lambda p: stages.state_space(np.ones(300), 0), "sample rate"),
    ],
)
def test_bad_input_names_its_cause(bed, call, cause):
    with pytest.raises(InputError, match=cause):
        call(bed[2])
