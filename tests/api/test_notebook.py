"""Plots, the views in a notebook, progress, and opening earlier results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scenes import simulated

import gpuvitals
from gpuvitals import InputError, open_results

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    recording, truth = simulated(tmp_path_factory.mktemp("bed"), duration_s=90, samples=32)
    return recording, truth, gpuvitals.process(recording)


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").endswith(title))
    return axes


def test_a_plot_shows_the_chosen_time(bed):
    figure, dataset = bed[2].plot(start_s=30, stop_s=50), bed[2].dataset.sel(subject=0)
    assert {axes.get_xlim() for axes in figure.axes} == {(30, 50)}
    np.testing.assert_array_equal(panel(figure, "Displacement").lines[0].get_ydata(), dataset.displacement_mm[600:1000])
    time_s, bpm = panel(figure, "Heart rate").lines[0].get_data()
    np.testing.assert_array_equal(bpm, dataset.heart_bpm.sel(time_s=time_s))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("span_s", [(None, None), (0, 2), (88, None)])
def test_a_plot_may_reach_beyond_the_windows(bed, span_s):
    assert bed[2].plot(*span_s).axes[0].get_xlim() == (span_s[0] or 0, span_s[1] or 90)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"start_s": 100}, "outside capture"), ({"subject": 1}, "no subject 1"), ({"recording": "captur"}, "capture")],
)
def test_a_plot_of_what_is_not_there_is_refused(bed, options, cause):
    with pytest.raises(InputError, match=cause):
        bed[2].plot(**options)


def test_an_agreement_plots_and_shows_itself(bed):
    agreement = gpuvitals.evaluate(bed[2], bed[1].rates, offset_s=0)
    errors = panel(agreement.plot(), "Heart rate").lines[0].get_ydata()
    np.testing.assert_allclose(errors, (agreement.pairs.heart_bpm - agreement.pairs.reference_heart_bpm).dropna())
    assert "<table>" in agreement._repr_html_() and "Breathing rate" in agreement._repr_html_()


def test_names_and_failures_are_shown_as_text(bed, tmp_path):
    recording = gpuvitals.from_array(bed[0].read(), bed[0].radar, name="a&b")
    assert "a&amp;b" in recording._repr_html_() and "10 to 20 s" in recording.crop(10, 20)._repr_html_()
    shown = gpuvitals.process([recording, tmp_path / "c&d.bin"])._repr_html_()
    assert "<td>a&amp;b</td>" in shown and "c&amp;d failed" in shown


def test_progress_is_shown_only_if_asked_for(bed, tmp_path, capsys):
    gpuvitals.process(bed[0], block_s=20)
    assert capsys.readouterr().err == ""
    gpuvitals.process(bed[0], block_s=20, progress=True)
    lines = capsys.readouterr().err.split("\r")
    assert "  0%" in lines[1] and "100%" in lines[-1] and len(lines) > 3
    gpuvitals.ingest(bed[0], tmp_path / "a.zarr", progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("removed", [None, ".gpuvitals"])
def test_a_study_opens_as_it_was_returned(tmp_path, removed):
    for name in ("a", "007"):
        simulated(tmp_path / name, duration_s=20, samples=32)
    (tmp_path / "study.csv").write_text(
        "recording,path,note,status\nz,a/capture.bin,=1,x\nb,no.bin,,\n007,007/capture.bin,é,"
    )
    gpuvitals.process(tmp_path / "a/capture.bin", out=tmp_path / "out", report=False)
    results = gpuvitals.process(tmp_path / "study.csv", out=tmp_path / "out", report=False)
    if removed:
        shutil.rmtree(tmp_path / "out" / removed)
    for path in ("out", "out/results.zarr"):
        opened = open_results(tmp_path / path)
        for table in ("summary", "rates", "beats", "events"):
            pd.testing.assert_frame_equal(getattr(opened, table), getattr(results, table))
    with pytest.raises(InputError, match="several recordings"):
        opened.plot()
    assert opened.plot(recording="007").axes


@pytest.mark.parametrize("version", [1, 2])
def test_every_format_version_opens_plots_and_saves(version, tmp_path):
    folder = SAMPLES / f"results-v{version}"
    results = open_results(folder)
    pd.testing.assert_frame_equal(results.rates, pd.read_csv(folder / "rates.csv"), check_dtype=False)
    assert results.summary.breathing_per_min.tolist() == pd.read_csv(folder / "summary.csv").breathing_per_min.tolist()
    assert results.plot().axes and "<table>" in results._repr_html_()
    results.save(tmp_path)
    assert open_results(tmp_path).rates.equals(results.rates)


def test_an_unfinished_run_opens(tmp_path):
    shutil.copytree(SAMPLES / "results-v2/results.zarr", tmp_path / "results.zarr")
    assert open_results(tmp_path).rates.equals(open_results(SAMPLES / "results-v2").rates)


def test_what_holds_no_readable_results_is_refused(tmp_path):
    for folder, cause in ((tmp_path / "absent", "holds no results.zarr"), (SAMPLES / "monitor-v1", "monitor's folder")):
        with pytest.raises(InputError, match=cause):
            open_results(folder)
    root = Path(shutil.copytree(SAMPLES / "results-v2", tmp_path / "new"), "results.zarr/zarr.json")
    root.write_text(json.dumps({"attributes": {"format": "gpuvitals-results", "format_version": 99}}))
    with pytest.raises(InputError, match="newer gpuvitals"):
        open_results(tmp_path / "new")
