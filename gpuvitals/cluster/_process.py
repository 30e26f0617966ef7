"""Cuts a recording into blocks, and has Dask analyse them. A task reads its own frames and returns small results."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpuvitals._recording import Recording
from gpuvitals._settings import Settings, in_range, one_of
from gpuvitals.cluster._executor import Progress, run_all, thread_count
from gpuvitals.kernels import _backends
from gpuvitals.results._dataset import build_dataset
from gpuvitals.signal import _stages
from gpuvitals.signal._block import load_block
from gpuvitals.signal._plan import Plan, make_plan
from gpuvitals.signal._tracks import Evidence

if TYPE_CHECKING:
    import xarray as xr

_PROFILE_BYTES = 64 << 20
_BLOCK_LIMITS_S = (60.0, 600.0)


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How the work is run. None of this changes a result, beyond rounding."""

    backend: str = "auto"
    block_s: float | None = None
    workers: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        one_of("back end", self.backend, _backends.BACKENDS)
        thread_count(self.workers)
        if self.block_s is not None:
            in_range("A block", self.block_s, 1, math.inf, "s")


@dataclass(frozen=True)
class _BlockTask:
    recording: Recording
    plan: Plan
    backend: str

    def __call__(self, windows: range) -> tuple[str, Evidence]:
        backend, kernels = _backends.load(self.backend)
        block = load_block(self.plan, kernels, self.recording._source.read, windows, self.recording._frame_bytes)
        return backend, _stages.gather(block)


def process_recording(
    recording: Recording, settings: Settings, execution: Execution, progress: Progress | None = None
) -> "xr.Dataset":
    _stages.check_names(settings)
    plan = make_plan(recording, settings)
    done = run_all(
        _BlockTask(recording, plan, execution.backend),
        _blocks(plan, execution.block_s),
        workers=execution.workers,
        client=execution.client,
        progress=progress,
    )
    evidence = _stages.join([evidence for _, evidence in done])
    backends = ", ".join(sorted({backend for backend, _ in done}))
    # Linking is sequential and small, so it runs here, on the host.
    _, kernels = _backends.load("reference" if execution.backend == "reference" else "cpu")
    return build_dataset(recording, plan, evidence, _stages.link(plan, kernels, evidence), backends)


def _blocks(plan: Plan, block_s: float | None) -> list[range]:
    if block_s is None:
        bytes_per_s = 8 * plan.channels * plan.bins * plan.frame_rate_hz
        block_s = min(max(_PROFILE_BYTES / bytes_per_s, _BLOCK_LIMITS_S[0]), _BLOCK_LIMITS_S[1])
    size = max(round(min(block_s * plan.frame_rate_hz / plan.hop_frames, plan.windows)), 1)
    return [range(first, min(first + size, plan.windows)) for first in range(0, plan.windows, size)]
