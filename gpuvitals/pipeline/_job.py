"""One recording's job, in the order in which it runs on the workers.

1. `start` opens the recording, reuses earlier results if they hold, calibrates I and Q, and makes the plan.
2. `analyse` turns each block into evidence. Blocks do not depend on each other, so workers can share them.
3. `finish` links the evidence into tracks, and saves the results.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import Settings
from gpuvitals.devices._choice import run_on
from gpuvitals.dsp._iq_calibration import iq_corrected
from gpuvitals.io._open import open_recording
from gpuvitals.io._study import Entry
from gpuvitals.io.output._results_folder import OutputFolder
from gpuvitals.kernels._interface import Kernels
from gpuvitals.pipeline._blocks import AnalysedBlock, block_windows, gather_evidence
from gpuvitals.pipeline._cost import Cost, peak_bytes
from gpuvitals.pipeline._output import Render, commit, write_page
from gpuvitals.pipeline._resume import fingerprint_of
from gpuvitals.results._dataset import build_dataset
from gpuvitals.results._plain import Dataset, from_xarray
from gpuvitals.results._tables import summary_rows
from gpuvitals.vitals._evidence import drained
from gpuvitals.vitals._methods import link
from gpuvitals.vitals._plan import Plan, make_plan
from gpuvitals.vitals._tracks import Track


@dataclass(frozen=True)
class Job:
    """The instructions for a recording's job, which are the same for all recordings of a run."""

    settings: Settings
    backend: str
    block_s: float | None
    """If this is None, blocks are sized to fit each worker's memory."""
    folder: OutputFolder | None
    """If this is None, the datasets are sent back to the client."""
    render: Render | None
    """If this is None, no report is drawn."""


class Started(NamedTuple):
    """A planned recording whose blocks are still to be analysed."""

    recording: Recording
    plan: Plan
    fingerprint: str
    """This is a hash of the input, the settings and the code, by which a later run knows the results."""
    cost: Cost


@dataclass(frozen=True)
class Outcome:
    """How one recording's job ended."""

    summary: list[dict[str, Any]] = field(default_factory=list)
    error: str | None = None
    is_a_bug: bool = False
    """If this is True, `error` is a traceback and not a message about the input."""
    reused: bool = False
    dataset: Dataset | None = None
    cost: Cost = field(default_factory=Cost)
    peak_bytes: int = 0


def start(job: Job, entry: Entry) -> Started | Outcome:
    cost = Cost()
    with cost.stage("open"):
        recording = _open(entry)
        fingerprint = fingerprint_of(recording, job.settings)
        earlier_summary = job.folder.committed(entry.name, fingerprint) if job.folder else None
    if job.folder and earlier_summary is not None:
        if job.render and not job.folder.page(entry.name).exists():
            with cost.stage("pictures"):
                write_page(job.folder, entry.name, from_xarray(job.folder.read_dataset(entry.name)), job.render)
        return Outcome(earlier_summary, reused=True, cost=cost)

    with cost.stage("open"):
        if job.settings.iq_correction:
            recording = iq_corrected(recording)
        plan = make_plan(recording, job.settings)
    return Started(recording, plan, fingerprint, cost)


def _open(entry: Entry) -> Recording:
    if entry.source is None:
        raise InputError("The study table's row has no path.")
    source = entry.source
    recording = source if isinstance(source, Recording) else open_recording(source, entry.radar, entry.options)
    recording = replace(recording, name=entry.name)
    return recording if entry.part_s == (None, None) else recording.crop(*entry.part_s)


def cut(job: Job, started: Started, windows: range, threads: int) -> list[range]:
    """Cut the windows into blocks that suit this worker, on which `threads` run at once."""
    size = block_windows(started.plan, job.backend, job.block_s, threads)
    return [windows[first : first + size] for first in range(0, len(windows), size)]


def analyse(job: Job, started: Started, block: range) -> AnalysedBlock:
    return gather_evidence(started.recording, started.plan, job.backend, block)


def finish(job: Job, started: Started, blocks: list[AnalysedBlock], threads: int) -> Outcome:
    """Link on this many threads. `blocks` holds every block in order, and is emptied to free its memory."""
    recording, cost = started.recording, Cost().add(started.cost, *(block.cost for block in blocks))
    backends = {block.backend for block in blocks}

    def linked(kernels: Kernels) -> list[Track]:
        # A GPU gains nothing from more threads, and each would need its own stream.
        map_ = cost.threaded_map(threads) if threads > 1 and kernels.free_bytes() is None else map
        return link(started.plan, cost.metered(kernels), evidence, map_)

    with cost.stage("link"):
        parts = [block.evidence for block in blocks]
        blocks.clear()
        evidence = drained(parts)
        backend, tracks = run_on(job.backend, linked)
        evidence = evidence._replace(method=None)
    with cost.stage("store"):
        dataset = build_dataset(recording, started.plan, evidence, tracks, ", ".join(sorted({backend, *backends})))
        summary = summary_rows(dataset)
        if job.folder:
            commit(job.folder, recording.name, dataset, started.fingerprint, summary)
    if job.folder and job.render:
        with cost.stage("pictures"):
            write_page(job.folder, recording.name, dataset, job.render)
    return Outcome(summary, dataset=None if job.folder else dataset, cost=cost, peak_bytes=peak_bytes())
