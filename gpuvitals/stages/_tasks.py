"""Runs a stage's pieces: at once if there is only one, and else as the chunks of a Dask array."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from gpuvitals.core._settings import one_of
from gpuvitals.devices._choice import BACKENDS, run_on, same_device
from gpuvitals.kernels._interface import Kernels

CHUNK_BYTES = 16 << 20
"""This is a judgement: a chunk takes far longer than its task, and a short slice still costs little."""


class Backend:
    """The user's choice of kernels. In this process, Dask's threads use the GPU of the thread that called the stage."""

    def __init__(self, name: str) -> None:
        self._name, self._use_callers_device = one_of("back end", name, BACKENDS), same_device()

    def __reduce__(self) -> tuple[Any, ...]:
        return Backend, (self._name,)

    def run(self, work: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        """Call `work(kernels, *arguments)`."""

        def on(kernels: Kernels) -> np.ndarray:
            return work(kernels, *arguments)

        self._use_callers_device()
        return run_on(self._name, on)[1]


class Piece(NamedTuple):
    work: Callable[..., np.ndarray]
    """It takes the values of `inputs`, and returns one chunk."""
    inputs: Sequence[Any]
    """These are Dask's keys."""
    length: int


def joined(stage: str, pieces: Sequence[Piece], shape: tuple[int, ...], dtype: type, source: Any) -> da.Array:
    """Join the pieces along the axis whose length in `shape` is -1. Their keys belong to the collection `source`."""
    name, lengths = f"{stage}-{uuid.uuid4().hex}", tuple(piece.length for piece in pieces)
    layer = {
        (name, *(number * (size < 0) for size in shape)): (piece.work, *piece.inputs)
        for number, piece in enumerate(pieces)
    }
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[source])  # type: ignore[arg-type]
    chunks = [lengths if size < 0 else (size,) for size in shape]
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(shape), dtype))
