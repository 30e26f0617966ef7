"""What a task sees of the worker on which it runs.

Dask's scheduler imports this module to unpickle a task, so it must stay quick to import.
"""

import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gpuvitals._version import __version__
from gpuvitals.core._sent_once import SentOnce

_asked_to_yield: set[str] = set()
_running = threading.local()


class Cancelled(BaseException):
    """The run has ended. Like KeyboardInterrupt, this passes through the handlers of ordinary errors."""


@dataclass(frozen=True)
class Context:
    """The first argument of every task."""

    threads: int
    """This many tasks may run in this process at once."""
    advance: Callable[[float], None]
    """It takes the amount of work that the task has done so far, and raises `Cancelled` if the run has ended."""
    should_yield: Callable[[], bool]
    """It is true once other workers are idle. The task should then return the work that it has not begun."""


@dataclass(frozen=True)
class Kept:
    """A result that stays on its worker until another task takes it as an input."""

    value: Any

    def __sizeof__(self) -> int:
        """Dask spills memory by this size."""
        return sys.getsizeof(self.value)


@dataclass(frozen=True)
class KeptWithReply(Kept):
    reply: Any
    """Only this goes to the client, which takes one more Dask task."""


def new_key() -> str:
    """Dask estimates a task's duration from others with the same first word."""
    return f"gpuvitals-{uuid.uuid4().hex}"


def run_on_dask(key: str, call: bytes, topic: str, report_every_s: float, sent: dict[str, Kept], *inputs: Kept) -> Any:
    """Run a pickled task. The scheduler sees only bytes, and so need not import what the task does."""
    from distributed import get_worker

    worker, reported_s = get_worker(), time.monotonic()

    def advance(done: float) -> None:
        nonlocal reported_s
        # Dask cannot interrupt a thread. It only marks the task, when the client releases it or is killed.
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise Cancelled
        if time.monotonic() - reported_s >= report_every_s:
            reported_s = time.monotonic()
            worker.log_event(topic, (key, done))

    context = Context(worker.state.nthreads, advance, lambda: key in _asked_to_yield)
    try:
        _running.sent = sent
        return pickle.loads(call)(context, *(kept.value for kept in inputs))
    except Cancelled:
        return None
    finally:
        _running.sent = None
        _asked_to_yield.discard(key)


def sent_once(token: str) -> SentOnce:
    """Stand in for a large value while a task is unpickled."""
    return SentOnce(_running.sent[token].value, token)


def ask_to_yield(keys: list[str], dask_worker: Any) -> None:
    """The request may arrive before its task, or after it has ended. The next request clears such leftovers."""
    _asked_to_yield.difference_update([key for key in list(_asked_to_yield) if key not in dask_worker.state.tasks])
    _asked_to_yield.update(keys)


def describe_scheduler(dask_scheduler: Any) -> tuple[str, int]:
    return __version__, dask_scheduler.allowed_failures
