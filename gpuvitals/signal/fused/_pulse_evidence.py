"""What one window says about one spot's pulse."""

from typing import NamedTuple

import numpy as np

from gpuvitals.kernels._constants import ALL_SIGNALS, MASK_WIDTH, PULSE_SIGNALS, TINY
from gpuvitals.kernels._interface import Kernels, Resident
from gpuvitals.signal.fused._pulse_design import Design

_SHARP = 30.0
"""A line has this many times the power found two resolutions to either side."""
_LEAST_FUNDAMENTAL = 0.03
"""Of its harmonic's power in the velocity."""
_BEHIND = 1.0
"""How far a harmonic's score is held below its fundamental's."""
_ALONE = 0.3
"""A line whose neighbours among the harmonics of breathing have less than this of its power is not one of them."""


class PulseEvidence(NamedTuple):
    """One row a spot."""

    score: np.ndarray
    """(spot, rate)"""
    breathing_per_min: np.ndarray
    regularity: np.ndarray
    """The share of the velocity's power that is in the breathing line."""
    company: np.ndarray
    """From 0 to 1: how far the harmonics of breathing reach up to the best rate."""
    roughness: np.ndarray


def pulse_evidence(kernels: Kernels, power: Resident, roughness: np.ndarray, design: Design) -> PulseEvidence:
    score, breathing_bin, regularity = kernels.pulse_scores(power, design.lines)
    rows, bins, rate_bins = np.arange(len(score)), design.signals.bins, design.lines.rate_bins

    def velocity(at: np.ndarray) -> np.ndarray:
        """The power at some bins (..., spot) of the spectrum of phase steps."""
        index = (rows * ALL_SIGNALS + PULSE_SIGNALS) * bins + np.rint(at).astype(np.int64).clip(0, bins - 1)
        return kernels.fetch(power, index)

    # Acceleration favours harmonics. Where the velocity shows a plain line at a half or a third, that is the pulse.
    score, best = np.array(score), rate_bins[score.argmax(axis=1)]
    aside = 2 * design.signals.length / len(design.signals.taper)
    for lower in (best / 2, best / 3):
        own, line, below, above = velocity(np.stack([best, lower, lower - aside, lower + aside]))
        is_breathing = np.abs(lower - np.rint(lower / breathing_bin) * breathing_bin) < MASK_WIDTH * lower
        is_line = (line > _SHARP * np.maximum(below, above)) & (line > _LEAST_FUNDAMENTAL * own)
        some = np.flatnonzero(is_line & ~is_breathing & (lower >= rate_bins[0]))
        fundamental = np.abs(rate_bins - lower[some, None]).argmin(axis=1)
        near = np.abs(rate_bins / best[some, None] - 1) < 0.1
        excess = np.maximum(score[some].max(axis=1) - score[some, fundamental] + _BEHIND, 0)
        score[some] -= near * excess[:, None]

    number = np.rint(rate_bins[score.argmax(axis=1)] / breathing_bin)
    own, *others = velocity((number + np.array([[0], [-2], [-1], [1]])) * breathing_bin)
    company = np.minimum(np.max(others, axis=0) / (_ALONE * own + TINY), 1)
    return PulseEvidence(score, 60 * design.bin_hz * breathing_bin, regularity, company, roughness)
