"""`method=` takes a function."""

import functools
import importlib
import subprocess
import sys
import threading

import numpy as np
import pytest
from scenes import RATES, simulated
from studies import local_client

import gpuvitals
from gpuvitals import InputError
from gpuvitals.pipeline._digest import digest_of


def fft(windows, sample_rate_hz, band_hz):
    hz = np.fft.rfftfreq(4096, 1 / sample_rate_hz)
    spectrum = abs(np.fft.rfft((windows.T - windows.mean(axis=1)).T * np.hanning(windows.shape[1]), 4096))
    return hz[(spectrum * (hz >= band_hz[0]) * (hz <= band_hz[1])).argmax(axis=1)]


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("bed"), duration_s=40, samples=32)


def in_notebook(code, file="cell-1"):
    names = {"__name__": "__main__"}
    exec(compile(code, file, "exec"), names)
    return names["estimate"]


def test_a_function_gives_the_rates_of_the_same_published_method_and_is_scored(bed):
    own, published = (gpuvitals.process(bed[0], method=method) for method in (fft, "fft"))
    np.testing.assert_allclose(own.rates.breathing_per_min, published.rates.breathing_per_min, atol=0.05)
    assert np.nanmedian(abs(own.rates.heart_bpm - published.rates.heart_bpm)) < 0.1
    assert own.dataset.attrs["settings"]["method"] == "fft()"
    assert gpuvitals.evaluate(own, bed[1].rates, offset_s=0).pooled["breathing_correct"] == 1


def test_it_gets_millimetres_and_may_spoil_them(bed):
    sizes_mm = {}

    def spoiling(windows, sample_rate_hz, band_hz):
        sizes_mm[band_hz], rate_hz = np.ptp(windows, axis=1).mean(), fft(windows, sample_rate_hz, band_hz)
        windows[:] = 0
        return list(rate_hz)

    assert gpuvitals.process(bed[0], method=spoiling).rates.equals(gpuvitals.process(bed[0], method=fft).rates)
    assert sizes_mm[0.1, 0.7] == pytest.approx(np.ptp(bed[1].displacement_mm), rel=0.25)


def test_a_rate_outside_the_band_is_withheld(bed):
    rates = gpuvitals.process(bed[0], method=lambda windows, *_: np.full(len(windows), 0.25), min_quality=0).rates
    assert (rates.breathing_per_min == 15).all() and rates.heart_bpm.isna().all()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("1 / 0", r"raised ZeroDivisionError.* at line 2 of cell-1"),
        ("0.25", r"returned float64 of shape \(\) for windows of shape \(26, 38\)"),
        ("windows", r"returned float64 of shape \(26, 38\)"),
        ("None", "returned None for"),
        ("windows[:, 0] * 1j", "returned complex128"),
        ("[[1], [1, 2]]", r"returned \[\[1\], \[1, 2\]\]"),
        ("windows[:, 0] * 0 + 15", "returned 15 .* not a rate per minute"),
    ],
)
def test_a_fault_names_the_function(bed, body, cause):
    estimate = in_notebook(f"def estimate(windows, sample_rate_hz, band_hz):\n    return {body}")
    with pytest.raises(InputError, match=f"The estimator estimate {cause}"):
        gpuvitals.process(bed[0], method=estimate, workers=1)


def test_the_wrong_arguments_are_explained(bed):
    with pytest.raises(InputError, match=r"<lambda> raised TypeError.*\(windows, sample_rate_hz, band_hz\)"):
        gpuvitals.process(bed[0], method=lambda windows: windows)


_CELL = """
import functools
import numpy as np
GAIN, TABLE = 1.0, np.ones(5000)
class Model:
    def offset(self): return 0.0
@functools.lru_cache
def cached(): return 1.00
def helper(depth): return helper(depth - 1) if depth else GAIN * TABLE[2500] * cached() + Model().offset()
def make(scale):
    def estimate(windows, sample_rate_hz, band_hz, share=0.5):
        return np.array([scale * helper(2) * share * sum(band_hz) for _ in windows])
    return estimate
estimate = make(1)
"""
_CHANGES = [
    ("GAIN, TABLE = 1.0", "GAIN, TABLE = 1.1"),
    ("class Model", "TABLE[2500] = 1.1\nclass Model"),
    ("return 0.0", "return 0.1"),
    ("return 1.00", "return 1.1"),
    ("share=0.5", "share=0.6"),
    ("make(1)", "make(1.1)"),
    ("make(1)", "functools.partial(make(1), share=0.6)"),
    ("sum(band_hz)", "max(band_hz)"),
]


@pytest.mark.parametrize(("old", "new"), _CHANGES)
def test_any_change_to_what_it_uses_changes_the_digest(old, new):
    assert digest_of(in_notebook(_CELL)) == digest_of(in_notebook("\n" + _CELL, "cell-2"))
    assert digest_of(in_notebook(_CELL)) != digest_of(in_notebook(_CELL.replace(old, new)))


@pytest.mark.parametrize("body", ["os.environ['RATE']", "eval('RATE')"])
def test_a_function_with_hidden_inputs_is_never_the_same(body):
    estimate = in_notebook(f"import os\ndef estimate(): return {body}")
    assert digest_of(estimate) != digest_of(estimate)


def test_a_masked_rate_is_withheld(bed):
    results = gpuvitals.process(bed[0], method=lambda *given: np.ma.masked_array(fft(*given), True))
    assert results.rates[RATES].isna().all(axis=None)


def test_the_digest_is_the_same_in_another_process():
    code = f"{_CELL}\nfrom gpuvitals.pipeline._digest import digest_of\nprint(digest_of(estimate))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == digest_of(in_notebook(_CELL))


@pytest.mark.parametrize(
    "cell", ["import own_model\ndef estimate(): return own_model.rate()", "def estimate():\n import own_model"]
)
def test_a_change_in_the_users_own_module_counts(tmp_path, monkeypatch, cell):
    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for rate in ("0.2", "0.25"):
        (tmp_path / "own_model.py").write_text(f"def rate(): return {rate}")
        importlib.invalidate_caches()
        digests.append(digest_of(in_notebook(cell)))
        sys.modules.pop("own_model", None)
    assert digests[0] != digests[1]


def test_only_an_unchanged_function_is_resumed(bed, tmp_path):
    def stored(cell):
        results = gpuvitals.process(bed[0], method=in_notebook(cell), out=tmp_path, report=False, min_quality=0)
        return results.summary.breathing_per_min.item(), next(tmp_path.rglob("capture.zip")).stat().st_mtime_ns

    assert stored(_CELL) == stored(_CELL)
    assert stored(_CELL.replace("share=0.5", "share=0.25"))[0] == 12


@pytest.mark.slow
def test_it_runs_on_workers_that_cannot_import_it(bed):
    lock = threading.Lock()
    with local_client(2, processes=True) as client:
        for method in (fft, functools.partial(fft), in_notebook(_CELL.replace("@functools.lru_cache", ""))):
            there, here = (gpuvitals.process(bed[0], method=method, client=one, block_s=9) for one in (client, None))
            np.testing.assert_array_equal(there.rates[RATES], here.rates[RATES])
        with pytest.raises(InputError, match="<lambda> cannot be sent to the cluster"):
            gpuvitals.process(bed[0], method=lambda *_: lock, client=client)
