"""The default method with one step taken out or put in, by patching its private constants."""

import dataclasses
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from gpuvitals.signal import _single_cell, _stages
from gpuvitals.signal.fused import _breath_track, _gather, _link, _pulse_design, _pulse_track


class Variant(NamedTuple):
    patches: dict[str, Any]
    """By name below `gpuvitals`. A kernel's constant can be patched only in its reference form."""
    options: dict[str, Any] = {}  # noqa: RUF012


def _gather_with_heart_poles(block: Any, candidates: Any, mpc: Any) -> Any:
    """Adds a peak at the state-space method's heart rate, as high as its quality allows."""
    evidence, plan = _gather.gather(block, candidates, mpc), block.plan
    published = dataclasses.replace(plan, settings=dataclasses.replace(plan.settings, method="ssm"))
    poles = _single_cell.gather(dataclasses.replace(block, plan=published), candidates, mpc)
    rows = evidence["window"] - block.numbers[0]
    off = (_pulse_design.rate_grid_bpm(plan.heart) - 60 * poles["rate_hz"][rows, 1:]) / 2
    evidence["pulse_score"] += np.nan_to_num(4 * poles["quality"][rows, 1:] * np.exp(-(off**2) / 2))
    return evidence


def _weights(*kept: int) -> Variant:
    weights = [weight * (signal in kept) for signal, weight in enumerate(_pulse_design._WEIGHTS)]
    return Variant({"signal.fused._pulse_design._WEIGHTS": weights})


_REFERENCE = {"backend": "reference"}
_POLES = Variant({"signal._stages.METHODS": {"fused": _stages._Method(_gather_with_heart_poles, _link.link)}})

HEART = {
    "The default": Variant({}),
    "No wave": _weights(1, 2, 3),
    "No swell": _weights(0, 2, 3),
    "No shake": _weights(0, 1, 3),
    "No kick": _weights(0, 1, 2),
    "One harmonic only": Variant({"signal.fused._pulse_design._HARMONICS": 1}),
    "No gaps in the comb": Variant({f"signal.fused._pulse_design._{name}_WEIGHT": 0 for name in ("GAP", "THIRDS")}),
    "No mask on breathing": Variant({"kernels.reference._pulse_scores._mask": lambda *_: 0}, _REFERENCE),
    "No search for a fundamental": Variant({"signal.fused._pulse_evidence._demote_harmonics": lambda *_: None}),
    "No tracking": Variant({"signal.fused._pulse_track._JUMP_PER_S": 1e3, "signal.fused._pulse_track._GAIN_PER_S": 3}),
    "No counting": Variant({"signal.fused._link._corrections": lambda *_: 0}),
    "Nothing withheld": Variant({}, {"min_quality": 0}),
    "With cells chosen by MPC": Variant({}, {"select": "mpc"}),
    "With state-space poles": _POLES,
}

BREATHING = {
    "The default": Variant({}),
    "One cell only": Variant({"signal.fused._breath_evidence._MEMBERS": 1}),
    "Cells weighed alike": Variant({"signal.fused._breath_evidence._PEAK_POWER": 1e-9}),
    "No static offset": Variant({"kernels.reference._breath.static_offset": lambda z: 0j}, _REFERENCE),
    "No limit on impulses": Variant({"kernels.reference._breath.BREATH_LIMIT": 1e9}, _REFERENCE),
    "No clipping of steps": Variant({"kernels.reference._breath.BREATH_CLIP": 1e9}, _REFERENCE),
    "No tracking": Variant(
        {"signal.fused._breath_track._JUMP_PER_S": 1e3, "signal.fused._breath_track._EVIDENCE_PER_S": 4}
    ),
    "No mean over 30 s": Variant({"signal.fused._breath_track._SMOOTHING_S": 0}),
    "No state-space poles": Variant({"signal.fused._poles._HEIGHT": 0}),
    "Nothing withheld": Variant({}, {"min_quality": 0}),
    "With all cells chosen by MPC": Variant({}, {"select": "mpc"}),
}


@contextmanager
def applied(variant: Variant) -> Iterator[dict[str, Any]]:
    """Yields the options for `gpuvitals.process`."""
    with ExitStack() as stack:
        for name, value in variant.patches.items():
            stack.enter_context(mock.patch(f"gpuvitals.{name}", value))
        for cached in (_pulse_design.pulse_design, _pulse_track._grid_and_moves, _breath_track._moves):
            stack.callback(cached.cache_clear)
            cached.cache_clear()
        yield variant.options
