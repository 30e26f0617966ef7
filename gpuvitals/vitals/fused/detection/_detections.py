"""Finds the detections of each window: the places, in range and angle, where something moves.

A detection is seen through several *beams*. A beam is a weighted sum of the channels at one range bin or, where the
channels cannot be combined, a single cell.
"""

from dataclasses import dataclass

import numpy as np

from gpuvitals.kernels._interface import DeviceArray
from gpuvitals.vitals._block import Block
from gpuvitals.vitals._candidates import (
    MIN_BINS_FOR_NOISE_FLOOR,
    MIN_RELATIVE_POWER,
    MIN_RELATIVE_SOUND_POWER,
    Candidates,
    of_terms,
    without_spoilt,
)
from gpuvitals.vitals._plan import Plan
from gpuvitals.vitals.fused.detection._association import Locations
from gpuvitals.vitals.fused.detection._beamforming import Sources, separate
from gpuvitals.vitals.fused.detection._coherence import multiple_coherence
from gpuvitals.vitals.fused.detection._vibration import vibrates

_MAX_PEAKS = 6
"""This bounds the work for a window. It allows for three people with a wall bounce each."""
_BODY_DEPTH_M = 0.3
"""This is about the depth of a torso. A peak must exceed every bin this near to it, and those bins become its beams."""
_MIN_RELATIVE_PEAK = 1e-3
"""A peak is within 30 dB of the strongest. Weaker ones could be side lobes of the range FFT's Hann window (-31 dB)."""
_MIN_SNR = 3.0
"""Every peak but the strongest has this many times the noise floor's power. It was tuned on the simulated sets."""
_MIN_BEAM_SNR = 1.5
"""A bin far under its peak holds only noise below this SNR, and is no beam. The value is a judgement."""


@dataclass(frozen=True, eq=False)
class Detections:
    """The detections are in order of window, and within a window of falling power."""

    window: np.ndarray
    """(detection,): the window's index in the block."""
    sine: np.ndarray
    """(detection,): the sine of the angle from straight ahead, or NaN where it is unknown."""
    cells: np.ndarray
    """(detection, beam, term): the cells that each beam adds up."""
    weights: np.ndarray
    """(detection, term): the complex weights of those cells, which all beams of a detection share."""
    bins: np.ndarray
    """(detection, beam): each beam's range bin."""
    power: np.ndarray
    """(detection, beam): the moving power, or zero for a beam that must not be used.

    Such a beam belongs to a neighbouring detection, or it wraps, clips or vibrates while its detection has a sound one.
    """
    locations: Locations
    """Beams that wrap count in full here, or a person would seem to move and fade. Those that vibrate count little."""

    @property
    def shares_range(self) -> np.ndarray:
        """Flag the detections that were split by angle from another in the same range bins."""
        peaks = self.window * (self.bins.max(initial=0) + 1) + self.bins[:, self.bins.shape[1] // 2]
        _, peak, counts = np.unique(peaks, return_inverse=True, return_counts=True)
        return counts[peak] > 1

    def series(self, block: Block, rows: np.ndarray, beams: np.ndarray, pad: int) -> DeviceArray:
        """Form one beam of each detection in `rows`, as complex (row, frame) over its window and `pad` to each side."""
        starts, length = block.windows.starts[self.window[rows]] - pad, block.windows.length + 2 * pad
        return block.kernels.beams(block.profiles, self.cells[rows, beams], self.weights[rows], starts, length)

    def integrated(self, bins: int) -> "Detections":
        """Give each detection a single beam: the sum over its strong range bins, in the channel of the strongest."""
        rows, strongest = np.arange(len(self.window))[:, None], self.power.argmax(axis=1)[:, None]
        channel, power = self.cells[:, :, 0] // bins, self.power[rows, strongest]
        taken = (channel == channel[rows, strongest]) & (self.power >= MIN_RELATIVE_POWER * power)
        terms = self.cells.shape[1] * self.cells.shape[2]
        weights = (taken[:, :, None] * self.weights[:, None]).reshape(len(rows), terms)
        cells = self.cells.reshape(len(rows), 1, terms)
        return Detections(self.window, self.sine, cells, weights, self.bins[rows, strongest], power, self.locations)


def detect(block: Block, candidates: Candidates) -> Detections:
    """Find the peaks of moving power along range, and split each by angle where the antennas allow it."""
    plan = block.plan
    window, bins, owned = _range_peaks(candidates.bin_power, candidates.noise_floor, plan)
    usable = ~block.gaps[window]
    window, bins, owned = window[usable], bins[usable], owned[usable]
    cells = bins[:, :, None] + plan.bins * np.arange(plan.channels)
    power = of_terms(candidates.movement.variance, cells, window) * owned

    # Channels with no range and no known position need not be antennas. They may be the subcarriers of a radio link.
    if plan.channels == 1 or (plan.bins == 1 and plan.radar.antennas is None):
        shape = len(bins), bins.shape[1] * plan.channels
        power = power.transpose(1, 2, 0).reshape(shape)
        cells = cells.reshape(*shape, 1)
        unsteered = Sources(np.arange(len(bins)), np.ones((len(bins), 1)), np.full(len(bins), np.nan))
        return _detections(block, candidates, window, unsteered, cells, power)

    covariance = np.zeros((*bins.shape, plan.channels, plan.channels), np.complex64)
    starts = np.broadcast_to(block.windows.starts[window, None], bins.shape)
    covariance[owned] = block.kernels.covariance(block.profiles, cells[owned], starts[owned], block.windows.length)
    sound = without_spoilt(power.sum(axis=0), of_terms(block.overloaded, cells, window).max(axis=0)) > 0
    noise = candidates.noise_floor[window] * sound.sum(axis=1) * (plan.bins > 1)
    range_m = plan.ranging.range_m[bins[:, bins.shape[1] // 2]]
    by_pair = covariance.reshape(*bins.shape, plan.channels**2)
    summed = (sound[:, None].astype(np.complex64) @ by_pair).reshape(len(bins), plan.channels, plan.channels)
    sources = separate(summed.astype(np.complex128), noise, range_m, plan.radar.antennas)
    # A beam's power is the quadratic form of its weights with the covariance of its range bin.
    pairs = sources.weights[:, :, None] * sources.weights[:, None].conj()
    power = np.einsum("smab,sab->sm", covariance[sources.peak], pairs.astype(np.complex64)).real
    return _detections(block, candidates, window[sources.peak], sources, cells[sources.peak], np.maximum(power, 0))


def _range_peaks(power: np.ndarray, noise_floor: np.ndarray, plan: Plan) -> tuple[np.ndarray, ...]:
    """Find the peaks of `power` (bin, window). Return each one's window, the bins around it, and which it owns."""
    count, range_m = plan.bins, plan.ranging.range_m
    # Where bins are unevenly spaced, the closest set the reach, and those that lie too far off are left out.
    steps_m = np.diff(range_m) if count > 1 else np.ones(1)
    step_m = steps_m[np.isclose(steps_m, steps_m.min()).argmax()]
    reach = max(round(_BODY_DEPTH_M / step_m), 1)
    reach, reach_m = min(reach, count - 1), (reach + 0.5) * step_m
    threshold = np.maximum(_MIN_RELATIVE_PEAK * power[plan.searched].max(axis=0), _MIN_SNR * noise_floor)
    is_peak = np.repeat(plan.searched[:, None], power.shape[1], axis=1)
    for shift in range(1, reach + 1):
        is_higher = power[shift:] > power[:-shift]
        is_far = (range_m[shift:] - range_m[:-shift] > reach_m)[:, None] & (shift > 1)
        is_peak[shift:] &= is_higher | is_far
        is_peak[:-shift] &= ~is_higher | is_far
    is_peak &= (power > threshold) | (power == (power * is_peak).max(axis=0))
    window, peak = np.nonzero(is_peak.T)

    # A bin between two peaks of one window belongs to the nearer one.
    same_window = window[1:] == window[:-1]
    middle = (peak[1:] + peak[:-1]) / 2
    lowest, highest = np.full(len(peak), -1.0), np.full(len(peak), float(count))
    lowest[1:][same_window] = highest[:-1][same_window] = middle[same_window]
    bins = peak[:, None] + np.arange(-reach, reach + 1)
    owned = (bins > lowest[:, None]) & (bins < highest[:, None]) & plan.searched.take(bins, mode="clip")
    is_far = np.abs(range_m.take(bins, mode="clip") - range_m[peak, None]) > reach_m
    owned &= ~is_far | (np.abs(bins - peak[:, None]) == 1)

    if count >= MIN_BINS_FOR_NOISE_FLOOR:
        own = power[bins.clip(0, count - 1), window[:, None]]
        owned &= (own > _MIN_BEAM_SNR * noise_floor[window, None]) | (own > MIN_RELATIVE_POWER * own[:, reach, None])

    order = np.lexsort((-power[peak, window], window))
    order = order[np.arange(len(order)) - np.searchsorted(window, window) < _MAX_PEAKS]
    return window[order], np.clip(bins, 0, count - 1)[order], owned[order]


def _detections(
    block: Block, candidates: Candidates, window: np.ndarray, sources: Sources, cells: np.ndarray, power: np.ndarray
) -> Detections:
    """Put the sources in order, locate them, and leave out their spoilt beams."""
    is_machine = vibrates(block, candidates, window, cells, sources.weights, power)
    is_spoilt = is_machine | of_terms(block.overloaded, cells, window).max(axis=0)
    body_power = np.where(is_machine, MIN_RELATIVE_SOUND_POWER * power, power)
    order = np.lexsort((-body_power.max(axis=1), window))
    order = order[power[order].any(axis=1)]
    window, sine, weights = window[order], sources.sine[order], sources.weights[order]
    bins, strongest = cells[:, :, 0] % block.plan.bins, (order, body_power[order].argmax(axis=1))
    coherence = multiple_coherence(block, window, cells[strongest], weights)
    range_m = block.plan.ranging.range_m[bins[strongest]]
    locations = Locations(block.numbers[window], range_m, sine, body_power[strongest], coherence, is_machine[strongest])
    return Detections(
        window, sine, cells[order], weights, bins[order], without_spoilt(power, is_spoilt)[order], locations
    )
