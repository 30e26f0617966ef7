"""One recording to its results: blocks on Dask, then linking."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpuvitals._recording import Recording
from gpuvitals._settings import Settings, in_range, one_of
from gpuvitals.cluster._blocks import BlockTask, blocks
from gpuvitals.cluster._executor import Progress, run_all, thread_count
from gpuvitals.devices._choice import BACKENDS, choose
from gpuvitals.kernels._backends import load
from gpuvitals.results._dataset import build_dataset
from gpuvitals.signal import _stages
from gpuvitals.signal._plan import make_plan

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How the work is run. None of this changes a result, beyond rounding."""

    backend: str = "auto"
    block_s: float | None = None
    workers: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        one_of("back end", self.backend, BACKENDS)
        thread_count(self.workers)
        if self.block_s is not None:
            in_range("A block", self.block_s, 1, math.inf, "s")

    def local_room_bytes(self) -> int | None:
        """Each thread's share of this machine's GPU, if the work runs there. Raises if it must and cannot."""
        room_bytes = None if self.client is not None else choose(self.backend)[1].room_bytes()
        return None if room_bytes is None else room_bytes // thread_count(self.workers)


def process_recording(
    recording: Recording, settings: Settings, execution: Execution, progress: Progress | None = None
) -> "xr.Dataset":
    _stages.check_names(settings)
    plan = make_plan(recording, settings)
    room_bytes = execution.local_room_bytes()
    done = run_all(
        BlockTask(recording, plan, execution.backend),
        blocks(plan, execution.block_s, room_bytes),
        workers=execution.workers,
        client=execution.client,
        progress=progress,
    )
    evidence = _stages.join([evidence for _, evidence in done])
    backends = ", ".join(sorted({backend for backend, _ in done}))
    # Linking is sequential and small, so it runs here, on the host.
    kernels = load("reference" if execution.backend == "reference" else "cpu")
    return build_dataset(recording, plan, evidence, _stages.link(plan, kernels, evidence), backends)
