"""A crop keeps the whole recording's times, in everything that is made of it."""

import json

import edfio
import numpy as np
import pandas as pd
import pytest
from command import run
from scenes import RATES, simulated

import gpuvitals
from gpuvitals import InputError
from gpuvitals.simulate import Person, Walker


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    folder, person = tmp_path_factory.mktemp("bed"), Person(holds_s=[(130, 150)])
    recording, truth = simulated(folder, duration_s=200, samples=32, people=[person])
    return folder, recording, truth, gpuvitals.process(recording.crop(100, 180))


def test_rates_beats_and_events_are_those_of_the_whole(bed):
    _, recording, _, part = bed
    whole = gpuvitals.process(recording)
    assert part.rates.time_s.tolist() == np.arange(107.5, 173).tolist()
    same = whole.rates[whole.rates.time_s.between(107, 173)]
    assert np.nanmedian(abs(same[RATES].values - part.rates[RATES].values)) < 0.1
    assert np.median(abs(part.beats.time_s.values[:, None] - whole.beats.time_s.values).min(axis=1)) < 0.03
    np.testing.assert_allclose(part.events[["start_s", "stop_s"]], whole.events[["start_s", "stop_s"]], atol=0.5)
    assert part.dataset.frame_time_s.values[[0, -1]].tolist() == pytest.approx([100, 179.95])
    assert part.summary.duration_s.item() == 80


def test_a_crop_of_a_crop_and_its_store_keep_the_times(bed, tmp_path):
    recording = bed[1]
    gpuvitals.ingest(recording.crop(100).crop(110, 140), tmp_path / "part.zarr")
    part = gpuvitals.open(tmp_path / "part.zarr").crop(stop_s=130)
    np.testing.assert_array_equal(part.read(), recording.read(2200, 2600))
    assert gpuvitals.process(part).rates.time_s[0] == 117.5


def test_the_command_crops_and_does_not_reuse_another_part(bed, tmp_path, capsys):
    for start_s in (20, 100):
        words = "--start", start_s, "--stop", 180, "--out", tmp_path, "--no-report"
        assert run(capsys, "process", bed[0] / "capture.bin", *words).status == 0
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "rates.csv")[RATES], bed[3].rates[RATES])
    refusal = run(capsys, "process", bed[0] / "capture.bin", "--start", 300, "--out", tmp_path)
    assert refusal.status == 2 and "runs from 0 to 200 s" in refusal.err


def test_only_the_part_is_compared_with_a_reference(bed, tmp_path):
    _, _, truth, part = bed
    part.save(tmp_path)
    for results in (part, tmp_path):
        assert gpuvitals.evaluate(results, truth.rates, offset_s=0).pairs.time_s.tolist() == part.rates.time_s.tolist()
        assert gpuvitals.evaluate(results, truth.beats, offset_s=0).pooled["beat_sensitivity"] > 0.9


def test_a_crop_from_the_start_misses_no_window_and_a_short_one_is_named(bed):
    results = gpuvitals.process(bed[1].crop(stop_s=30))
    assert gpuvitals.evaluate(results, bed[2].rates, offset_s=0).pooled["breathing_correct"] == 1
    with pytest.raises(InputError, match="The chosen part of capture lasts 2 s"):
        gpuvitals.process(bed[1].crop(198))


def test_exports_hold_the_part(bed, tmp_path):
    part = bed[3]
    part.export(tmp_path, format="edf")
    edf = edfio.read_edf(next(tmp_path.glob("*.edf")))
    (apnea,) = (one for one in edf.annotations if one.text == "apnea")
    assert edf.duration == 80 and apnea.onset == pytest.approx(part.events.start_s.item() - 100)
    np.testing.assert_allclose(edf.signals[0].data, part.dataset.displacement_mm[0], atol=0.01)
    part.export(tmp_path / "bids", format="bids")
    assert json.loads(next(tmp_path.rglob("*waveforms_physio.json")).read_bytes())["StartTime"] == 100
    assert pd.read_table(next(tmp_path.rglob("*events.tsv"))).onset.min() == 100


def test_gait_and_images_keep_the_times_too(bed, tmp_path):
    walk, _ = simulated(
        tmp_path, "a.npy", "cw", people=[Walker(range_m=7)], duration_s=4, frame_rate_hz=2400, receivers=1
    )
    assert 1 < gpuvitals.gait(walk.crop(1, 3.5)).time_s[0] < 1.2

    assert gpuvitals.image(bed[1].crop(20, 40)).identical(gpuvitals.image(bed[1], start_s=20, stop_s=40))


@pytest.mark.parametrize(
    ("start_s", "stop_s", "cause"),
    [
        (-5, 20, "outside capture, which runs from 0 to 200 s"),
        (190, 210, "outside"),
        (300, None, "outside"),
        (30, 20, "must come before"),
        (30, 30.01, "no frame"),
        (float("nan"), 20, "The start must be a number"),
        (0, "20", "The stop must be a number"),
    ],
)
def test_a_bad_part_names_its_cause(bed, start_s, stop_s, cause):
    with pytest.raises(InputError, match=cause):
        bed[1].crop(start_s, stop_s)
