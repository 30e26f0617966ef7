import dataclasses
import math
from pathlib import Path

from rich import box
from rich.table import Table

from gpuvitals._errors import InputError
from gpuvitals._settings import Settings
from gpuvitals.api._process import Results
from gpuvitals.cli._terminal import console, notices, progress_bar, say
from gpuvitals.cluster._process import Execution, process_recording
from gpuvitals.io._names import distinct_names
from gpuvitals.io._open import open_recording
from gpuvitals.io._output import OutputFolder
from gpuvitals.signal._stages import check_names

_MOST_ROWS = 20


def run_process(
    inputs: list[Path], out: Path, radar: Path | None, settings: Settings, execution: Execution, *, report: bool
) -> Results:
    check_names(settings)
    OutputFolder(out)
    if execution.backend == "cuda":
        with notices():
            execution.local_room_bytes()
    datasets, failures = {}, {}
    for name, path in zip(distinct_names(inputs), inputs, strict=True):
        try:
            recording = dataclasses.replace(open_recording(path, radar), name=name)
            with progress_bar(name) as progress:
                datasets[name] = process_recording(recording, settings, execution, progress)
        except InputError as error:
            if len(inputs) == 1:
                raise
            failures[name] = " ".join(str(error).split())
            say(f"error: {name}: {failures[name]}")
        else:
            for warning in datasets[name].attrs["warnings"]:
                say(f"warning: {name}: {warning}")
    if not datasets:
        raise InputError(f"None of the {len(inputs)} recordings could be processed, so nothing was written.")

    results = Results(datasets, failures)
    results.save(out, report=report)
    _print_summary(results)
    print(f"Results are in {out}" + (f". Open {out / 'report.html'}" if report else ""))
    return results


def _print_summary(results: Results) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("recording", overflow="fold")
    for heading in ("subject", "range m", "breaths/min", "coverage", "heart bpm", "coverage"):
        table.add_column(heading, justify="right")
    done = results.summary[results.summary["status"] == "ok"]
    formats = {"subject": "d", "range_m": ".2f", "breathing_per_min": ".1f", "breathing_coverage": ".0%"}
    formats |= {"heart_bpm": ".1f", "heart_coverage": ".0%"}
    for row in done.head(_MOST_ROWS).to_dict("records"):
        cells = ["-" if math.isnan(row[column]) else format(row[column], spec) for column, spec in formats.items()]
        table.add_row(row["recording"], *cells)
    console().print(table)
    if len(done) > _MOST_ROWS:
        print(f"{len(done) - _MOST_ROWS} more rows are in summary.csv.")
