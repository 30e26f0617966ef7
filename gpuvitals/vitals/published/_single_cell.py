"""In each window and band, the published chain selects or merges cells, demodulates them and estimates one rate."""

from typing import NamedTuple

import numpy as np

from gpuvitals.dsp._bands import Band
from gpuvitals.dsp._estimators import ESTIMATORS, explained_share
from gpuvitals.kernels._interface import DeviceArray, Kernels, Windows
from gpuvitals.vitals import _selectors, _waveforms
from gpuvitals.vitals._block import Block
from gpuvitals.vitals._candidates import Candidates
from gpuvitals.vitals._cells import cell_samples
from gpuvitals.vitals._events import as_events, by_frame, covered
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._stretches import Map
from gpuvitals.vitals._tracks import ABSENT, GAP, OK, Track
from gpuvitals.vitals.published._demodulation import DEMODULATIONS, ChosenCells

_MIN_QUALITY = 0.15
"""A rate is withheld if a tone at that rate explains less of the band's power. It is a judgement, not the papers'."""


class SingleCellEvidence(NamedTuple):
    """A `band` axis holds the breathing band and then the heart band, which is NaN if the frames are too slow."""

    state: np.ndarray
    """(window,): OK, ABSENT or GAP."""
    range_m: np.ndarray
    """(window, band): the range of the selected cell."""
    rate_hz: np.ndarray
    """(window, band): the estimated rate, or NaN."""
    quality: np.ndarray
    """(window, band): the share of the band's power that a tone at that rate explains."""
    steps_rad: np.ndarray
    """(frame, band): the change of phase into each frame, in the cell that the nearest window selected."""


def gather(block: Block, candidates: Candidates, mpc: np.ndarray) -> SingleCellEvidence:
    """Estimate both rates in each window of the block."""
    plan, kernels = block.plan, block.kernels
    scores = _selectors.scores(block, candidates, mpc)
    cells = candidates.cells[np.where(candidates.chosen, scores, -np.inf).argmax(axis=1)]
    state = np.where(block.gaps, GAP, np.where(candidates.present, OK, ABSENT)).astype(np.int8)
    window, frame = block.owned_frames()

    range_m, rate_hz, quality = np.full((3, len(state), 2), np.nan, np.float32)
    steps_rad = np.full((len(frame), 2), np.nan, np.float32)
    for column, band in enumerate(plan.bands):
        # The filter needs `reach` steps before the window, and the first step needs one more frame.
        chosen = _chosen(block, candidates, cells[column], band.filter.reach + 1)
        steps, series = DEMODULATIONS[plan.settings.demodulation](kernels, chosen, band.filter)
        range_m[:, column] = plan.ranging.range_m[cells[column] % plan.bins]
        rate_hz[:, column] = _estimated(plan, kernels, series, band, state == OK)
        quality[:, column] = explained_share(kernels.fetch(series), rate_hz[:, column], band)
        steps_rad[:, column] = block.pick(steps, window, frame - block.windows.starts[window] + band.filter.reach)
    steps_rad[block.lost[frame] | ~candidates.present[window]] = np.nan
    return SingleCellEvidence(state, range_m, rate_hz, quality, steps_rad)


def _estimated(plan: Plan, kernels: Kernels, series: DeviceArray, band: Band, is_ok: np.ndarray) -> np.ndarray:
    """A user's own function gets a copy in millimetres, and only of the windows that can have a rate."""
    if plan.settings.estimator is None:
        return ESTIMATORS[plan.settings.method](kernels, series, band)
    rate_hz = np.full(len(is_ok), np.nan)
    if is_ok.any():
        windows_mm = kernels.fetch(series)[is_ok].astype(float) * plan.ranging.mm_per_rad
        rate_hz[is_ok] = plan.settings.estimator(windows_mm, band.sample_rate_hz, (band.low_hz, band.high_hz))
    return rate_hz


def _chosen(block: Block, candidates: Candidates, winners: np.ndarray, pad: int) -> ChosenCells:
    """Return each window's winning cell or, if the selector merges cells, the series that it makes of them."""
    if (merge := _selectors.selector(block).merge) is None:
        return ChosenCells(block.profiles, winners, block.windows)
    samples, length = np.pad(cell_samples(block, candidates.cells), ((0, 0), (pad, pad))), block.windows.length
    # Dividing a cell's number by the count of bins gives its channel.
    in_channel = candidates.chosen.T & (candidates.cells // block.plan.bins == winners[:, None] // block.plan.bins)
    merged = [
        merge(samples[own, start : start + length + 2 * pad])
        for own, start in zip(in_channel, block.windows.starts, strict=True)
    ]
    windows = Windows(np.full(len(merged), pad), length)
    return ChosenCells(block.kernels.send(np.stack(merged)), np.arange(len(merged)), windows)


def link(plan: Plan, kernels: Kernels, evidence: SingleCellEvidence, map_: Map) -> list[Track]:
    """Make the one subject's track. Nothing is tracked over time, and poor rates are withheld."""
    ok = (evidence.state == OK)[:, None]
    range_m = np.where(ok, evidence.range_m, np.nan)
    quality = np.where(ok, np.nan_to_num(evidence.quality), 0)
    min_quality = _MIN_QUALITY if plan.settings.min_quality is None else plan.settings.min_quality
    per_min = np.where(ok & (quality >= min_quality), 60 * evidence.rate_hz, np.nan)
    # A window is absent only if nothing moves anywhere in it, so the absence covers the whole window.
    starts = plan.starts(np.flatnonzero(evidence.state == ABSENT))
    absent = covered(starts, starts + plan.window_frames, plan.frames) | by_frame(plan, evidence.state == ABSENT)
    track = Track(
        state=evidence.state,
        range_m=range_m[:, 0],
        heart_range_m=range_m[:, 1],
        angle_deg=np.full(len(ok), np.nan, np.float32),
        breathing_per_min=per_min[:, 0],
        breathing_quality=quality[:, 0],
        heart_bpm=per_min[:, 1],
        heart_quality=quality[:, 1],
        displacement_mm=_waveforms.displacement_mm(plan, evidence.steps_rad[:, 0]),
        heartbeat_mm=_waveforms.heartbeat_mm(plan, evidence.steps_rad[:, 1]),
        cardiac=_waveforms.cardiac(plan, evidence.steps_rad[:, 1]),
        events=as_events(plan, np.where(absent, ABSENT, OK)),
    )
    return [track]
