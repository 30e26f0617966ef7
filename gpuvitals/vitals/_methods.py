"""The methods, and their two stages: `gather` makes evidence of a block, and `link` makes tracks of all evidence."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import Settings, one_of
from gpuvitals.dsp._estimators import ESTIMATORS
from gpuvitals.dsp._tapers import TAPERS
from gpuvitals.kernels._constants import TINY
from gpuvitals.kernels._interface import Kernels
from gpuvitals.vitals._block import Block
from gpuvitals.vitals._candidates import Candidates, find_candidates
from gpuvitals.vitals._events import events_with_gaps
from gpuvitals.vitals._evidence import Evidence, RangeTimeMaps
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals._selectors import SELECTORS
from gpuvitals.vitals._stretches import Map
from gpuvitals.vitals._tracks import Track
from gpuvitals.vitals.fused import _gather, _link
from gpuvitals.vitals.fused.heart._beats import SOURCES
from gpuvitals.vitals.published import _single_cell
from gpuvitals.vitals.published._demodulation import DEMODULATIONS


class _Method(NamedTuple):
    gather: Callable[[Block, Candidates, np.ndarray], Any]
    """Its last argument is the magnitude-phase coherency (MPC) of the candidates, as (band, cell, window)."""
    link: Callable[[Plan, Kernels, Any, Map], list[Track]]
    """Its third argument is what `gather` returned, joined over all blocks."""


_PUBLISHED = _Method(_single_cell.gather, _single_cell.link)
METHODS = {"fused": _Method(_gather.gather, _link.link)} | dict.fromkeys(ESTIMATORS, _PUBLISHED)
"""A user's own estimator also runs in the published chain."""


def check_names(settings: Settings) -> None:
    """Raise `InputError` if the settings name an unknown step, or steps that do not go together."""
    if settings.estimator is None:
        one_of("method", settings.method, METHODS)
    one_of("signal for beats", settings.beats, SOURCES)
    if settings.select is not None:
        one_of("selector", settings.select, SELECTORS)
    one_of("taper", settings.taper, TAPERS)
    one_of("demodulation", settings.demodulation, DEMODULATIONS)
    if settings.method == "fused" and (settings.demodulation != Settings.demodulation or settings.select == "peak"):
        what = "The selector peak" if settings.select == "peak" else f"The demodulation {settings.demodulation}"
        raise InputError(f"{what} belongs to the published methods. Choose one: {', '.join(ESTIMATORS)}.")


def gather(block: Block) -> Evidence[Any]:
    candidates = find_candidates(block)
    filters = tuple(band.filter for band in block.plan.bands)
    mpc = block.kernels.coherency(block.profiles, candidates.cells, block.windows, filters)
    found = METHODS.get(block.plan.settings.method, _PUBLISHED).gather(block, candidates, mpc)
    return Evidence(block.valid[block.owned_frames()[1]], _maps(block, candidates, mpc), found)


def link(plan: Plan, kernels: Kernels, evidence: Evidence[Any], map_: Map = map) -> list[Track]:
    tracks = METHODS.get(plan.settings.method, _PUBLISHED).link(plan, kernels, evidence.method, map_)
    return [replace(track, events=events_with_gaps(plan, track, evidence.valid)) for track in tracks]


def _maps(block: Block, candidates: Candidates, mpc: np.ndarray) -> RangeTimeMaps:
    plan = block.plan
    shown = block.numbers % plan.map_stride == 0
    scores = np.full((2, plan.channels * plan.bins, shown.sum()), np.nan, np.float32)
    scores[: len(mpc), candidates.cells] = np.where(candidates.chosen & candidates.present, mpc, np.nan)[:, :, shown]
    breathing, heart = np.fmax.reduce(scores.reshape(2, plan.channels, plan.bins, shown.sum()), axis=1)
    snr = np.maximum(candidates.bin_power[:, shown], TINY) / candidates.noise_floor[shown]
    movement_db = np.where(block.gaps[shown], np.nan, 10 * np.log10(snr)).T
    return RangeTimeMaps(movement_db, breathing.T, heart.T)
