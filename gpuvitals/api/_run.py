"""One run over a list of recordings, which the function `process` and the commands share."""

import contextlib
import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field

from gpuvitals.api._results import Results
from gpuvitals.api._stored_datasets import StoredDatasets
from gpuvitals.cluster._executor import Progress
from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import Settings
from gpuvitals.io._study import Entry
from gpuvitals.io.output._results_folder import check_output, writing_to
from gpuvitals.pipeline._cost import Cost
from gpuvitals.pipeline._job import Job, Outcome
from gpuvitals.pipeline._study import Execution, process_all
from gpuvitals.vitals._methods import check_names

_log = logging.getLogger("gpuvitals")


@dataclass
class RunStatistics:
    """The number of recordings that were up to date, what their jobs cost, and the peak memory."""

    reused: int = 0
    cost: Cost = field(default_factory=Cost)
    peak_bytes: int = 0


def run(
    entries: Sequence[Entry],
    settings: Settings,
    execution: Execution,
    out: str | os.PathLike[str] | None,
    *,
    report: bool,
    progress: Progress = lambda done, total: None,
) -> tuple[Results, RunStatistics]:
    """Process the entries, and write the tables and the report if `out` is given.

    A recording that fails among several is listed in the summary. If all fail, InputError is raised.
    """
    from gpuvitals.report._page import render

    check_names(settings)
    if out is not None:
        check_output(out)
    execution.check_backend()
    statistics = RunStatistics()
    outcomes: dict[str, Outcome] = {}

    def on_outcome(entry: Entry, outcome: Outcome) -> None:
        if outcome.error is not None and len(entries) == 1:
            raise RuntimeError(outcome.error) if outcome.is_a_bug else InputError(outcome.error)
        outcomes[entry.name] = Outcome(outcome.summary, _one_line_error(outcome), dataset=outcome.dataset)
        statistics.reused += outcome.reused
        statistics.cost.add(outcome.cost)
        statistics.peak_bytes = max(statistics.peak_bytes, outcome.peak_bytes)
        if outcome.error is not None:
            _log.error("error: %s: %s", entry.name, outcome.error if outcome.is_a_bug else _one_line_error(outcome))

    with contextlib.nullcontext() if out is None else writing_to(out) as folder:
        job = Job(settings, execution.backend, execution.block_s, folder, render if report else None)
        process_all(entries, job, execution.executor, on_outcome, progress)
        done = [entry.name for entry in entries if outcomes[entry.name].error is None]
        if not done:
            name = entries[0].name
            raise InputError(
                f"None of the {len(entries):,} recordings could be processed. {name}: {outcomes[name].error}"
            )
        rows = {name: outcome.summary if outcome.error is None else outcome.error for name, outcome in outcomes.items()}
        in_memory = {name: dataset.to_xarray() for name in done if (dataset := outcomes[name].dataset)}
        results = Results(entries, rows, StoredDatasets(folder, done) if folder else in_memory)
        if folder:
            results._write_tables_and_report(folder, report=report)
    return results, statistics


def _one_line_error(outcome: Outcome) -> str | None:
    if outcome.error is None:
        return None
    return (
        f"An unexpected fault: {outcome.error.splitlines()[-1]}"
        if outcome.is_a_bug
        else " ".join(outcome.error.split())
    )
