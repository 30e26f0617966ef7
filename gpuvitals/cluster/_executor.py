"""Runs independent tasks on Dask: on local threads, or through a client."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from gpuvitals._errors import InputError
from gpuvitals._settings import in_range

Progress = Callable[[int, int], None]
"""Told how many tasks are done, and how many there are."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(workers: int | None) -> int:
    if workers is None:
        from dask.system import CPU_COUNT

        return CPU_COUNT
    in_range("The number of workers", workers, 1, math.inf, "")
    if not isinstance(workers, Integral):
        raise InputError(f"The number of workers must be whole, not {workers!r}.")
    return int(workers)


def run_all(
    task: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> list[Result]:
    """The task's result for each item, in order."""
    todo = list(items)
    done = 0

    def count(*_: object) -> None:
        nonlocal done
        done += 1
        if progress:
            progress(done, len(todo))

    if progress:
        progress(0, len(todo))
    if client is not None:
        return _on_client(task, todo, client, count)

    from dask.threaded import get

    graph = {("block", number): (partial(task, item),) for number, item in enumerate(todo)}
    callbacks = [(None, None, None, count, None)]
    # The pool is our own so that no task is still running when a failure reaches the caller.
    with ThreadPoolExecutor(thread_count(workers)) as pool:
        return list(get(graph, list(graph), pool=pool, callbacks=callbacks))


def _on_client(
    task: Callable[[Item], Result], todo: list[Item], client: Any, count: Callable[[], None]
) -> list[Result]:
    from distributed import as_completed

    futures = client.map(task, todo, pure=False)
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()
            count()
        return client.gather(futures)
    finally:
        client.cancel(futures)
