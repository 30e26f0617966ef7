"""Follows events from the tracks into the tables, the store, the terminal and the pages."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from command import run
from scenes import simulated
from studies import records

import gpuvitals
from gpuvitals.api._stored_datasets import StoredDatasets
from gpuvitals.io.output._results_folder import check_output
from gpuvitals.pipeline import _job
from gpuvitals.report import _page
from gpuvitals.vitals._tracks import ABSENT, APNEA, GAP, MOTION, Event

SAMPLES = Path(__file__).parents[1] / "samples"
HEADING = "recording,subject,kind,start_s,stop_s\n"
FIGURES = ["apneas", "apneas_per_hour", "longest_apnea_s"]
# Of the recording's 60 s, this subject is present for 50.
RESTLESS = (
    Event(ABSENT, 0, 8),
    Event(APNEA, 10.12345, 22.5),
    Event(MOTION, 22.5, 26),
    Event(GAP, 30, 32),
    Event(APNEA, 40, 50.5),
)
RESTLESS_LINES = [
    "absent,0.0,8.0",
    "apnea,10.123,22.5",
    "motion,22.5,26.0",
    "gap,30.0,32.0",
    "apnea,40.0,50.5",
]


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    simulated(folder := tmp_path_factory.mktemp("events"), "capture.npy", "cw", duration_s=60)
    return folder / "capture.npy"


@pytest.fixture
def give(monkeypatch):
    """Return a function that makes every recording have one subject for each tuple of events."""
    link = _job.link

    def given(*subjects):
        monkeypatch.setattr(_job, "link", lambda *inputs: [replace(link(*inputs)[0], events=one) for one in subjects])

    monkeypatch.setattr(_page, "_PRINT_DPI", 30)
    return given


def test_events_reach_the_table_and_the_store(capture, give, tmp_path):
    give((), RESTLESS)
    in_memory = gpuvitals.process(capture)
    in_memory.save(tmp_path / "saved", report=False)
    stored = gpuvitals.process(capture, out=tmp_path / "out", report=False)
    for results, folder in [(in_memory, tmp_path / "saved"), (stored, tmp_path / "out")]:
        assert (folder / "events.csv").read_text() == HEADING + "".join(f"capture,1,{x}\n" for x in RESTLESS_LINES)
        pd.testing.assert_frame_equal(results.events, pd.read_csv(folder / "events.csv"))
        group = xr.open_zarr(folder / "results.zarr", group="capture")
        assert group.event_kind.values.tolist() == ["absent", "apnea", "motion", "gap", "apnea"]
        assert group.event_start_s.values[1] == 10.12345 and group.event_subject.values.tolist() == [1] * 5


def test_apneas_are_counted_over_the_time_present(capture, give, tmp_path):
    give(RESTLESS, (), (Event(ABSENT, 0, 0.1), Event(GAP, 0.1, 0.3), Event(ABSENT, 0.3, 60)))
    summary = gpuvitals.process(capture, out=tmp_path, report=False).summary
    endings = [line.split(",")[-3:] for line in (tmp_path / "summary.csv").read_text().splitlines()]
    assert endings == [FIGURES, ["2", "144.0", "12.4"], ["0", "0.0", ""], ["0", "", ""]]
    assert summary["apneas"].dtype == "Int64" and summary["apneas"].tolist() == [2, 0, 0]


def test_a_method_that_does_not_look_for_apnea_gives_no_figures(capture, tmp_path, capsys):
    done = run(capsys, "process", capture, "--method", "fft", "--out", tmp_path, "--no-report")
    assert done.status == 0 and "apnea" not in done.out
    assert pd.read_csv(tmp_path / "summary.csv")[FIGURES].isna().all(axis=None)


def test_the_terminal_speaks_of_apneas_only_if_there_are_any(capture, give, tmp_path, capsys):
    give((Event(MOTION, 1, 2),))
    assert "apnea" not in run(capsys, "process", capture, "--out", tmp_path / "a", "--no-report").out
    give(RESTLESS)
    out = run(capsys, "process", capture, "--out", tmp_path / "b").out
    assert "Found 2 apneas, or 144.0 an hour. The longest lasted 12 s." in out and "no diagnosis" in out
    page = (tmp_path / "b/report.html").read_text(encoding="utf-8")
    assert "events over time: motion, absent, gap, apnea" in page and "<td>144.0</td>" in page


@pytest.mark.slow
def test_a_resumed_study_keeps_its_events(capture, give, tmp_path, capsys):
    study, out = tmp_path / "study.csv", tmp_path / "out"
    study.write_text(f"path,recording,apneas\n{capture},a,7\n")
    give(RESTLESS)
    gpuvitals.process(study, out=out, report=False)
    first = records(out)
    study.write_text(f"path,recording,apneas\n{capture},a,7\n{capture},b,8\nmissing.npy,c,9\n")
    give((Event(APNEA, 5, 35),))
    done = run(capsys, "process", study, "--out", out)
    assert done.status == 1 and records(out)["a"] == first["a"]
    assert "Found 3 apneas in 2 subjects. The longest lasted 30 s (b, subject 0)." in done.out
    lines = [*(f"a,0,{line}" for line in RESTLESS_LINES), "b,0,apnea,5.0,35.0"]
    assert (out / "events.csv").read_text().splitlines()[1:] == lines
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary.loc[:, "warnings":])[1:4] == FIGURES and summary["study_apneas"].tolist() == [7, 8, 9]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<td>2</td><td>144.0</td><td>12</td>" in page and "<td>1</td><td>60.0</td><td>30</td>" in page
    assert "Found in 2 of 2 subjects" in page and "no diagnosis" in page


@pytest.mark.parametrize(
    ("sample", "text"), [("results-v1", "onset\n1\n"), ("results-v1", HEADING), ("results-v2", "onset\n1\n")]
)
def test_another_programs_events_beside_earlier_results_are_kept(capture, tmp_path, sample, text):
    out = shutil.copytree(SAMPLES / sample, tmp_path / "out")
    (out / "events.csv").write_text(text)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    with pytest.raises(gpuvitals.InputError, match=r"events\.csv that gpuvitals did not write"):
        gpuvitals.process(capture, out=out, report=False)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("sample", ["results-v1", "results-v2"])
def test_a_rerun_replaces_earlier_results_of_the_same_name(capture, give, tmp_path, sample):
    out = shutil.copytree(SAMPLES / sample, tmp_path / "out")
    give(RESTLESS)
    for _ in range(2):
        results = gpuvitals.process(replace(gpuvitals.open(capture), name="bed"), out=out, report=False)
        assert results.dataset.format_version == 2 and len(pd.read_csv(out / "events.csv")) == len(RESTLESS)


def test_a_folder_with_both_versions_opens(capture, give, tmp_path, capsys):
    out = shutil.copytree(SAMPLES / "results-v1", tmp_path / "out")
    give(RESTLESS)
    rates = gpuvitals.process(capture, out=out, report=False).rates
    assert gpuvitals.evaluate(out, rates, offset_s=0).pooled["breathing_correct"] == 1

    both = gpuvitals.Results([], {}, StoredDatasets(check_output(out), ["bed", "capture"]))
    assert [dataset.format_version for dataset in both.datasets.values()] == [1, 2]
    pd.testing.assert_frame_equal(both.events, pd.read_csv(out / "events.csv"))

    # Without a summary, every recording in the store is exported.
    (out / "summary.csv").unlink()
    assert run(capsys, "export", out, "--format", "bids", "--out", tmp_path / "bids").status == 0
    old, new = (pd.read_csv(file, sep="\t") for file in sorted(tmp_path.glob("bids/*/beh/*_events.tsv")))
    assert old[old.trial_type != "beat"].to_numpy().tolist() == [[7, 2, "ok"]]
    assert new[new.trial_type == "apnea"].onset.tolist() == pytest.approx([10.12345, 40], abs=1e-4)


def test_the_sample_of_version_2_exports_its_apnea(tmp_path, capsys):
    assert run(capsys, "export", SAMPLES / "results-v2", "--format", "bids", "--out", tmp_path).status == 0
    table = pd.read_csv(next(tmp_path.glob("*/beh/*_events.tsv")), sep="\t")
    assert table[table.trial_type == "apnea"].to_numpy().tolist() == [[20, 16, "apnea"]]
