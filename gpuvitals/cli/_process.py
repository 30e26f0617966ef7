"""Runs the command `process`, and prints its warnings and summary."""

import math
from dataclasses import replace
from pathlib import Path

from rich import box
from rich.table import Table

from gpuvitals.api._run import run
from gpuvitals.cli._terminal import console, print_stderr, progress_bar
from gpuvitals.cluster._executor import Executor, connected
from gpuvitals.core._settings import Settings, checked_span
from gpuvitals.core._wording import counted
from gpuvitals.io._study import entries
from gpuvitals.io.description._read_options import parsed_options
from gpuvitals.io.files._access import local_path
from gpuvitals.io.output._results_folder import check_output
from gpuvitals.pipeline._study import Execution
from gpuvitals.results._events import CAVEAT
from gpuvitals.results._tables import Rows
from gpuvitals.vitals._methods import check_names

# This is a judgement: about one screen of rows is printed, and summary.csv has the rest.
_MAX_ROWS = 20


def run_process(
    inputs: list[str],
    out: str,
    settings: Settings,
    *,
    radar: Path | None = None,
    read: list[str] | None = None,
    part_s: tuple[float | None, float | None] = (None, None),
    backend: str = "auto",
    block_s: float | None = None,
    workers: int | None = None,
    scheduler: str = "threads",
    report: bool = True,
) -> bool:
    """Process the inputs, and return whether every recording could be processed."""
    # The options are checked first, so that a mistake does not wait for a cluster to start.
    check_names(settings)
    Execution(backend=backend, block_s=block_s, executor=Executor(workers))
    check_output(out)
    checked_span("any recording", *part_s, (0, math.inf))
    recordings = [
        replace(entry, part_s=part_s) for entry in entries(inputs, radar and local_path(radar), parsed_options(read))
    ]
    label = recordings[0].name if len(recordings) == 1 else counted(len(recordings), "recording")
    with progress_bar(label) as progress, connected(scheduler, workers, check=False) as client:
        execution = Execution(backend=backend, block_s=block_s, executor=Executor(workers, client))
        results, tally = run(recordings, settings, execution, out, report=report, progress=progress)

    _, rows = results._summary()
    _print_warnings(rows)
    _print_summary([row for row in rows if row["status"] == "ok"])
    _print_apneas([row for row in rows if row.get("apneas", 0) > 0], is_only_subject=len(rows) == 1)
    failed = len(recordings) - len(results.datasets)
    if len(recordings) > 1 or tally.reused:
        processed = len(results.datasets) - tally.reused
        print(f"{processed:,} processed, {tally.reused:,} up to date already, {failed:,} failed.")
    print(f"Results are in {out}" + (f". Open {out.rstrip('/')}/report.html" if report else ""))
    return not failed


def _print_warnings(rows: Rows) -> None:
    groups: dict[str, list[str]] = {}
    for name, text in {row["recording"]: row["warnings"] for row in rows if row.get("warnings")}.items():
        groups.setdefault(text, []).append(name)
    for text, names in list(groups.items())[:_MAX_ROWS]:
        print_stderr(f"warning: {names[0]}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: {text}")
    if len(groups) > _MAX_ROWS:
        print_stderr(f"{len(groups) - _MAX_ROWS:,} more warnings are in summary.csv.")


def _print_summary(done: Rows) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    table.add_column("recording", overflow="fold")
    for heading in ("subject", "range m", "angle", "breaths/min", "coverage", "heart bpm", "coverage"):
        table.add_column(heading, justify="right")
    formats = {
        "subject": "d",
        "range_m": ".2f",
        "angle_deg": "z.0f",
        "breathing_per_min": ".1f",
        "breathing_coverage": ".0%",
    }
    formats |= {"heart_bpm": ".1f", "heart_coverage": ".0%"}
    for row in done[:_MAX_ROWS]:
        cells = ["-" if math.isnan(row[column]) else format(row[column], spec) for column, spec in formats.items()]
        table.add_row(row["recording"], *cells)
    console().print(table)
    if len(done) > _MAX_ROWS:
        print(f"{len(done) - _MAX_ROWS} more rows are in summary.csv.")


def _print_apneas(affected: Rows, *, is_only_subject: bool) -> None:
    if not affected:
        return
    count = counted(sum(row["apneas"] for row in affected), "apnea")
    longest = max(affected, key=lambda row: row["longest_apnea_s"])
    length = f"The longest lasted {longest['longest_apnea_s']:.0f} s"
    if is_only_subject:
        print(f"Found {count}, or {longest['apneas_per_hour']:.1f} an hour. {length}.")
    else:
        where = f"{longest['recording']}, subject {longest['subject']}"
        print(f"Found {count} in {counted(len(affected), 'subject')}. {length} ({where}).")
    print(f"See events.csv. {CAVEAT}")
