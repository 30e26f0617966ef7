"""The default method with one step taken out or put in, by patching its private constants."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from gpuvitals.vitals.fused.breathing import _tracker as _breathing_tracker
from gpuvitals.vitals.fused.heart import _evidence, _rate
from gpuvitals.vitals.fused.heart import _tracker as _heart_tracker


class Variant(NamedTuple):
    patches: dict[str, Any]
    """Each key is a name below `gpuvitals`. A kernel's constant can be patched only in its reference form."""
    options: dict[str, Any] = {}  # noqa: RUF012


def _comb_alone(kernels: Any, features: Any, design: Any) -> _evidence.PulseEvidence:
    """The comb's scores are about a third as large as the whole, so they are tripled."""
    comb_score = kernels.pulse_scores(features, _evidence.comb_network(design))
    return _evidence.PulseEvidence(3 * comb_score, comb_score)


def _with_mpc(block: Any, detections: Any, rank: np.ndarray, *rest: Any) -> Any:
    """Weigh each beam by the mean MPC of its cells as well. The power undoes the root that the gains take."""
    cells, places = np.unique(detections.cells, return_inverse=True)
    mpc = block.kernels.coherency(block.profiles, cells, block.windows, (block.plan.heart.filter,))[0]
    mean = mpc[places.reshape(detections.cells.shape), detections.window[:, None, None]].mean(axis=2)
    with mock.patch.object(_evidence, "_MIN_RELATIVE_POWER", 0):
        return _evidence.pulse_evidence(block, detections, rank * mean ** (1 / _evidence._GAIN_EXPONENT), *rest)


def _tracked_alone(plan: Any, kernels: Any, pulse: Any, count: Any = _rate.count_three_ways) -> _rate.Counts:
    track = _rate.track_pulse(kernels, pulse.evidence, pulse.timeline, _evidence.heart_design(plan))
    return count(plan, kernels, pulse)._replace(bpm=np.stack([track.bpm] * 3, axis=1))


_REFERENCE = {"backend": "reference"}

HEART = {
    "The default": Variant({}),
    "One beam only": Variant({"vitals.fused.heart._evidence._MAX_BEAMS": 1}),
    "Wrapped cells kept": Variant({"vitals.fused.detection._detections.without_spoilt": lambda power, _: power}),
    "With MPC among the gains": Variant({"vitals.fused._gather.pulse_evidence": _with_mpc}),
    "With one cell chosen by MPC": Variant({}, {"select": "mpc"}),
    "The comb alone": Variant({"vitals.fused.heart._evidence.scored": _comb_alone}),
    "No tracking": Variant(
        {"vitals.fused.heart._tracker._JUMP_PER_S": 1e3, "vitals.fused.heart._tracker._GAIN_PER_S": 3}
    ),
    "No counting": Variant({"vitals.fused.heart._rate.count_three_ways": _tracked_alone}),
    "The even count alone": Variant({"vitals.fused.heart._rate._HANDICAPS": (0, 1e6, 1e6)}),
    "Nothing withheld": Variant({}, {"min_quality": 0}),
}

BREATHING = {
    "The default": Variant({}),
    "One cell only": Variant({"vitals.fused.breathing._evidence._MAX_BEAMS": 1}),
    "Cells weighed alike": Variant({"vitals.fused.breathing._evidence._PEAK_EXPONENT": 1e-9}),
    "No static offset": Variant({"kernels.reference._breath.static_offset": lambda z: 0j}, _REFERENCE),
    "No limit on impulses": Variant({"kernels.reference._breath.BREATH_LIMIT": 1e9}, _REFERENCE),
    "No clipping of steps": Variant({"kernels.reference._breath.BREATH_CLIP": 1e9}, _REFERENCE),
    "No tracking": Variant(
        {"vitals.fused.breathing._tracker._JUMP_PER_S": 1e3, "vitals.fused.breathing._tracker._EXPONENT_PER_S": 4}
    ),
    "No mean over 30 s": Variant({"vitals.fused.breathing._tracker._SMOOTHING_S": 0}),
    "No state-space poles": Variant({"vitals.fused.breathing._poles._HEIGHT": 0}),
    "Nothing withheld": Variant({}, {"min_quality": 0}),
    "With all cells chosen by MPC": Variant({}, {"select": "mpc"}),
}


@contextmanager
def applied(variant: Variant) -> Iterator[dict[str, Any]]:
    """Yields the options for `gpuvitals.process`."""
    with ExitStack() as stack:
        for name, value in variant.patches.items():
            stack.enter_context(mock.patch(f"gpuvitals.{name}", value))
        for cached in (_heart_tracker._transition_matrix, _breathing_tracker._transition_matrix):
            stack.callback(cached.cache_clear)
            cached.cache_clear()
        yield variant.options
