"""An even time axis for the windows in which people were detected."""

import itertools

import numpy as np

from gpuvitals.core._arrays import zero_padded
from gpuvitals.dsp._smoothing import hann, smoothed
from gpuvitals.kernels._interface import Kernels

_MAX_PAUSE_S = 40.0
"""No average along the timeline reaches further than this, so a longer pause is cut down to it to save work."""


class Timeline:
    """Filters and trackers need even steps, but a person may be missing from some windows.

    The timeline has one slot for each hop, whether or not its window has a detection. It can hold several *series*,
    of other people or rooms. They follow each other at a distance that no average reaches across.
    """

    def __init__(self, windows: np.ndarray, hop_s: float, series: np.ndarray | None = None) -> None:
        """`series` is a rising number for each window. Within a series, the numbers in `windows` rise."""
        self.windows, self.hop_s = windows, hop_s
        self.series = np.zeros(len(windows), int) if series is None else series
        longest, is_break = max(round(_MAX_PAUSE_S / hop_s), 2), self.series[1:] != self.series[:-1]
        steps = np.where(is_break, longest + 2, np.minimum(windows[1:] - windows[:-1], longest))
        self._slots = zero_padded(steps.cumsum(), 1, 0)
        self._is_full = self._slots[-1] == len(windows) - 1
        edges = [0, *(np.flatnonzero(is_break) + 1).tolist(), len(windows)]
        self.parts = list(itertools.starmap(slice, itertools.pairwise(edges)))
        """These are the windows of each series."""

    def spread(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """Turn (window, ...) into float32 (slot, ...), with `fill` in the empty slots."""
        if self._is_full:
            return values.astype(np.float32, copy=False)
        even = np.full((self._slots[-1] + 1, *values.shape[1:]), fill, np.float32)
        even[self._slots] = values
        return even

    def at_windows(self, values: np.ndarray) -> np.ndarray:
        """Turn (slot, ...) into (window, ...)."""
        return values if self._is_full else values[self._slots]

    def mean(self, values: np.ndarray, span_s: float) -> np.ndarray:
        """Return the Hann-weighted mean around each window. Empty slots do not count."""
        taps = hann(span_s / self.hop_s)
        weight, summed = (
            self.at_windows(smoothed(self.spread(x), taps, axis=0)) for x in (np.ones(len(values), np.float32), values)
        )
        return (summed.T / weight).T

    def posterior(self, kernels: Kernels, likelihood: np.ndarray, transition: np.ndarray) -> np.ndarray:
        """Return the probability of each (window, state) of a hidden Markov model, given all windows of its series."""
        even, found = self.spread(likelihood, 1), []
        for part in self.parts:
            slots = self._slots[part]
            found.append(kernels.posterior(even[slots[0] : slots[-1] + 1], transition)[slots - slots[0]])
        return np.concatenate(found)
