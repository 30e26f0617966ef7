"""Turns cases into examples for the training, by running the product's own linking with given coefficients."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from fitting.cases import KERNELS, SYNTHETIC, TYPED_SET, Case, Playback, Spec
from fitting.training import GROUP, RateExamples
from gpuvitals.vitals._methods import link
from gpuvitals.vitals._tracks import Track
from gpuvitals.vitals.fused import _estimates, _fitted
from gpuvitals.vitals.fused._fitted import Fitted, Network
from gpuvitals.vitals.fused.heart._evidence import heart_design, scored
from gpuvitals.vitals.fused.heart._network import fixed_inputs, input_places
from gpuvitals.vitals.fused.heart._rate import count_three_ways

TOLERANCE = {"heart_bpm": 5.0, "breathing_per_min": 2.0}
SYNTHETIC_SHARE = 0.4
"""This share of the examples that are drawn comes from the random scenes."""
_RECORDED_WEIGHT = 8.0
"""Quality should hold for people as they are, so in its fit the recordings as they were recorded count this much."""
_COUNTABLE_WEIGHT = 2.0
"""Many random scenes are hopeless, and teach little. Those that some count gets right count this much."""
_UNEVEN_WEIGHT = 3.0
"""Made-up rhythms that only a looser count gets right are rare among the examples, and count this much more."""
_WRONG_BREATHING_WEIGHT = 4.0
"""The breathing sets hold few poor signals, so their wrong rates count this much. The quality errs on the low side."""
_CREDIT_WIDTH, _TYPED_CREDIT_WIDTH = 0.025, 0.06
_STRICT_BPM = 3.0
"""Made-up rhythms are judged by this, since a count that misses their beats often comes within 5 bpm by chance."""
_TYPED_DOUBT = 0.17
"""A typed pulse that differs from ours by less than this share does not say which of the two is wrong."""


class Examples(NamedTuple):
    features: np.ndarray
    is_right: np.ndarray
    specs: list[Spec]


def weights(specs: Sequence[Spec], left_out: str | None, recorded_weight: float = 1.0) -> np.ndarray:
    """Say how often each example is drawn. A real set counts by the square root of its size.

    Within a set, a recording that is played as it was recorded counts `recorded_weight` times.
    """
    sets, folds = (np.array([getattr(spec, name) for spec in specs]) for name in ("set", "fold"))
    found = np.where([spec.playback == Playback() for spec in specs], recorded_weight, 1) * (folds != left_out)
    for name in set(sets[found > 0]):
        found[sets == name] *= np.count_nonzero(found[sets == name]) ** 0.5 / found[sets == name].sum()
    if (is_synthetic := sets == SYNTHETIC).any():
        found[is_synthetic] *= found[~is_synthetic].sum() / found[is_synthetic].sum() / (1 / SYNTHETIC_SHARE - 1)
    return found


def quality_weights(found: Examples, left_out: str | None) -> np.ndarray:
    is_countable = found.is_right.any(axis=1)
    is_scene, is_made_up = np.array([(spec.set == SYNTHETIC, spec.is_made_up) for spec in found.specs]).T
    emphasis = np.where(is_scene & is_countable, _COUNTABLE_WEIGHT, 1)
    emphasis *= np.where(is_made_up & is_countable & ~found.is_right[:, 0], _UNEVEN_WEIGHT, 1)
    return emphasis * weights(found.specs, left_out, _RECORDED_WEIGHT)


def breathing_weights(found: Examples, left_out: str | None) -> np.ndarray:
    return np.where(found.is_right, 1, _WRONG_BREATHING_WEIGHT) * weights(found.specs, left_out)


def rate_examples(cases: Sequence[Case]) -> tuple[RateExamples, list[Spec]]:
    """Take the strongest detection every 3 or 4 s, and every other rate, which is all that the training needs."""
    inputs, credits, groups, specs, first = [], [], [], [], 0
    for number, case in enumerate(cases):
        design = heart_design(case.plan)
        windows, rows = np.unique(case.evidence.method.detections.location.window, return_index=True)
        true_bpm = case.true_rate("heart_bpm", windows)
        taken = np.flatnonzero(~np.isnan(true_bpm))[:: round(4 / case.plan.hop_s)]
        rates, true_bpm = np.arange(len(design.rates_bpm) // 2) * 2 + number % 2, true_bpm[taken, None]
        varying = case.features[rows[taken]].reshape(len(taken), case.features[0].size)[
            :, rates[:, None] + input_places(design)
        ]
        fixed = fixed_inputs(design)[rates]
        inputs.append(np.concatenate([varying, np.broadcast_to(fixed, (len(taken), *fixed.shape))], axis=2))
        width = _TYPED_CREDIT_WIDTH if case.spec.set == TYPED_SET else _CREDIT_WIDTH
        credit = np.exp(-0.5 * (np.log(design.rates_bpm[rates] / np.maximum(true_bpm, 1)) / width) ** 2)
        credits.append(np.hstack([credit, (true_bpm < design.rates_bpm[0]) | (true_bpm > design.rates_bpm[-1])]))
        spacing = min(2, (len(taken) - 1) / (GROUP - 1))
        starts = np.minimum(np.arange(len(taken)), len(taken) - 1 - spacing * (GROUP - 1))
        groups.append(first + np.rint(starts[:, None] + spacing * np.arange(GROUP)).astype(int))
        specs += [case.spec] * len(taken)
        first += len(taken)
    return RateExamples(
        np.concatenate(inputs), np.concatenate(credits, dtype=np.float32), np.concatenate(groups)
    ), specs


def tracks(case: Case, fitted: Fitted) -> list[Track]:
    """Return what `process` would find with these coefficients."""
    evidence, found = case.evidence, case.evidence.method
    with mock.patch.object(_fitted, "load", lambda: fitted):
        if found.detections.pulse is not None:
            pulse = scored(KERNELS, case.features.astype(np.float32), heart_design(case.plan))
            evidence = evidence._replace(method=found._replace(detections=found.detections._replace(pulse=pulse)))
        return link(case.plan, KERNELS, evidence)


class _Found(Exception):
    """Ends linking once the strongest tracklet has got as far as is needed, and carries what was found."""


def _first_call(case: Case, heart_rate: Network, name: str) -> tuple[Any, ...] | None:
    """Return the arguments with which linking first calls one of its steps. No quality has a bearing on them."""

    def stop(*arguments: Any) -> None:
        raise _Found(*arguments)

    with mock.patch.object(_estimates, name, stop), mock.patch.object(_estimates, "_BATCH_S", 0):
        try:
            tracks(case, Fitted(heart_rate, heart_rate, (0.0, 0.0, 0.0)))
        except _Found as found:
            return found.args
    return None


def heart_examples(case: Case, heart_rate: Network) -> Examples | None:
    arguments = _first_call(case, heart_rate, "heart_rate")
    if arguments is None:
        return None
    counts, true_bpm = count_three_ways(*arguments), case.true_rate("heart_bpm", arguments[2].timeline.windows)[:, None]
    is_right = np.abs(counts.bpm - true_bpm) <= (_STRICT_BPM if case.spec.is_made_up else TOLERANCE["heart_bpm"])
    taken = ~np.isnan(true_bpm[:, 0])
    if case.spec.set == TYPED_SET:
        taken &= is_right[:, 0] | (np.abs(counts.bpm / true_bpm - 1)[:, 0] > _TYPED_DOUBT)
    return Examples(counts.quality_features[taken], is_right[taken], [case.spec] * taken.sum())


def breathing_examples(case: Case, heart_rate: Network) -> Examples | None:
    arguments = _first_call(case, heart_rate, "track_breathing")
    if arguments is None:
        return None
    track, timeline = _estimates.track_breathing(*arguments), arguments[2]
    error = np.abs(track.per_min - case.true_rate("breathing_per_min", timeline.windows))
    taken = ~np.isnan(error)
    features = track.quality_features[taken]
    return Examples(features, error[taken] <= TOLERANCE["breathing_per_min"], [case.spec] * taken.sum())


def joined(parts: Sequence[Examples | None]) -> Examples:
    features, is_right, specs = zip(*(part for part in parts if part is not None), strict=True)
    return Examples(np.concatenate(features), np.concatenate(is_right), [spec for some in specs for spec in some])
