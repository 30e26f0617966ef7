"""A recording to a store, one Dask task for each chunk."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals.io._files import local_path
from gpuvitals.io._store_writer import new_store


def ingest(
    recording: Recording,
    store: str | os.PathLike,
    *,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Copy a recording, without loss, into a new zarr store.

    `progress(done, total)` counts frames, and is called in the caller's thread.
    """
    import dask.threaded
    from dask.system import CPU_COUNT

    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    done = 0

    def advance(_key: object, frames: int, *_state: object) -> None:
        nonlocal done
        done += frames
        if progress:
            progress(done, recording.shape[0])

    # The pool is our own so that, after a failure, its threads have ended before the draft is removed.
    with new_store(recording, local_path(store)) as writer, ThreadPoolExecutor(workers or CPU_COUNT) as pool:
        graph = {("ingest", number): (partial(writer.write_chunk, number),) for number in range(writer.chunks)}
        advance(None, 0)
        dask.threaded.get(graph, list(graph), pool=pool, callbacks=[(None, None, None, advance, None)])
