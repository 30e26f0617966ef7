"""A pool on a Dask cluster.

Every task is tied to one worker. Dask's own placement favours the worker that ends tasks soonest, which a broken one
does, and it blames a worker's death on the tasks that were only queued there too.
"""

import asyncio
import contextlib
import io
import pickle
import time
import uuid
from collections.abc import Coroutine, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
from distributed import KilledWorker

from gpuvitals.cluster import _task
from gpuvitals.cluster._pool import Advanced, Ended, Joined, Left, Pool, Raised, Refused, Task
from gpuvitals.cluster._versions import check_cluster, mismatches
from gpuvitals.core._errors import InputError
from gpuvitals.core._sent_once import SentOnce

_ALL_TOPIC = "all"
"""The scheduler announces here that a worker has come or gone, which costs it less than being asked all the time."""
_POLL_S = 30.0
"""It is asked this often anyway, since it does not announce there which workers are paused."""
_SETTLE_S = 0.1
"""Workers come and go in groups, which this wait lets the pool take in at once."""
_MAX_PLACEHOLDERS = 100


class _TaskPickler(cloudpickle.Pickler):
    """It leaves out the large values, and lists them."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.left_out: dict[str, SentOnce] = {}

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, SentOnce):
            self.left_out[value.token] = value
            return _task.sent_once, (value.token,)
        return super().reducer_override(value)


class DaskPool(Pool):
    """The caller's thread waits for the network only to send a large value. The rest runs in the client's loop."""

    # These are judgements, from the few milliseconds that a task costs the scheduler.
    min_task_s, long_task_s = 0.5, 60.0

    def __init__(self, client: Any, only: Sequence[str] | None) -> None:
        super().__init__()
        self._client, self._only = client, only
        self._topic = f"gpuvitals-{uuid.uuid4().hex}"
        self._waiters: dict[str, Any] = {}
        self._placeholders: list[Any] = []
        self._sent: dict[str, Any] = {}
        try:
            self.allowed_deaths, workers = check_cluster(client, only)
        except OSError as error:
            raise _lost(error) from error
        self._known = set(workers)
        for worker, threads in workers.items():
            self._events.put(Joined(worker, threads))
        self._has_changed = asyncio.Event()
        client.subscribe_topic(self._topic, self._on_progress)
        client.subscribe_topic(_ALL_TOPIC, self._on_announcement)
        self._watcher = self._in_loop(self._watch_workers())

    def submit(self, key: str, worker: str, task: Task, inputs: Sequence[Any] = ()) -> None:
        pickler = _TaskPickler(call := io.BytesIO())
        pickler.dump(task)
        try:
            sent = {token: self._on_cluster(large, worker) for token, large in pickler.left_out.items()}
            arguments = key, call.getvalue(), self._topic, self.report_every_s, sent, *inputs
            future = self._client.submit(_task.run_on_dask, *arguments, key=key, workers=[worker])
        except Exception as error:
            if self._client.status == "running":
                raise
            raise _lost(error) from error
        self._waiters[key] = future, self._in_loop(self._wait_for(key, worker, future, has_sent=bool(sent)))

    def _on_cluster(self, large: SentOnce, worker: str) -> Any:
        """Workers copy the value from each other. It is sent again only if all that held it have died."""
        if large.token not in self._sent or self._sent[large.token].status != "finished":
            try:
                cloudpickle.dumps(large.value, buffer_callback=lambda buffer: None)
            except (TypeError, pickle.PicklingError) as error:
                raise InputError(
                    f"The array cannot be sent to the cluster ({error}). Give from_array the h5py or zarr array "
                    "itself, or ingest the recording first."
                ) from None
            try:
                self._sent[large.token] = self._client.scatter(_task.Kept(large.value), workers=[worker], hash=False)
            except (OSError, TimeoutError):
                # The worker has just gone, which its task will find out.
                return None
        return self._sent[large.token]

    def ask_to_yield(self, workers_by_key: dict[str, str]) -> None:
        async def ask() -> None:
            workers = list(set(workers_by_key.values()))
            await self._client.run(_task.ask_to_yield, list(workers_by_key), workers=workers, on_error="ignore")

        self._in_loop(ask())

    def cancel(self, key: str) -> None:
        if found := self._waiters.pop(key, None):
            future, waiter = found
            waiter.cancel()
            future.release()

    def want_threads(self, count: int) -> None:
        """An adaptive cluster grows with the tasks that wait in its scheduler, so it is shown some that never run."""
        # An address does not tell whether the cluster adapts, but showing one task to an empty cluster costs nothing.
        if not self._known or getattr(self._client.cluster, "_adaptive", None) is not None:
            del self._placeholders[count:]
            for _ in range(min(count, _MAX_PLACEHOLDERS) - len(self._placeholders)):
                self._placeholders.append(self._client.submit(int, key=_task.new_key(), resources={self._topic: 1}))

    def close(self) -> None:
        self._watcher.cancel()
        self._placeholders.clear()
        self._sent.clear()
        for key in list(self._waiters):
            self.cancel(key)
        if self._client.status == "running":
            self._client.unsubscribe_topic(self._topic)
            self._client.unsubscribe_topic(_ALL_TOPIC)

    def _in_loop(self, coroutine: Coroutine[Any, Any, None]) -> Any:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    def _on_progress(self, event: tuple[float, tuple[str, float]]) -> None:
        self._events.put(Advanced(*event[1]))

    def _on_announcement(self, event: tuple[float, Any]) -> None:
        if isinstance(event[1], dict) and event[1].get("action") in ("add-worker", "remove-worker"):
            self._has_changed.set()

    async def _wait_for(self, key: str, worker: str, future: Any, *, has_sent: bool) -> None:
        try:
            await future.exception()
            if future.type is _task.Kept:
                self._events.put(Ended(key, None, future))
            elif future.type is _task.KeptWithReply:
                reply = await self._client.submit(getattr, future, "reply", pure=False, workers=[worker], priority=1)
                self._events.put(Ended(key, reply, future))
            else:
                self._events.put(Ended(key, await future))
        except KilledWorker:
            self._forget(worker)
        except (OSError, CancelledError, asyncio.CancelledError) as error:
            if has_sent and key in self._waiters and self._client.status == "running":
                # Dask cancels a task when the last copy of its input is lost with a worker.
                self._forget(worker)
                self._has_changed.set()
            else:
                self._events.put(Raised(key, _lost(error)))
        except Exception as error:
            self._events.put(Raised(key, error))
        finally:
            self._waiters.pop(key, None)

    async def _watch_workers(self) -> None:
        stalled, next_poll_s = set[str](), time.monotonic() + _POLL_S
        try:
            while True:
                await asyncio.sleep(_SETTLE_S)
                self._has_changed.clear()
                present = await self._client.nthreads(self._only)
                present = {worker: threads for worker, threads in present.items() if worker not in stalled}
                for worker in self._known - set(present):
                    self._forget(worker)
                if joined := {worker: threads for worker, threads in present.items() if worker not in self._known}:
                    self._known.update(joined)
                    self._in_loop(self._admit(joined))
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._has_changed.wait(), max(next_poll_s - time.monotonic(), 0))
                if time.monotonic() >= next_poll_s:
                    stalled, next_poll_s = await self._stalled(), time.monotonic() + _POLL_S
        except Exception as error:
            self._events.put(Raised(None, _lost(error)))

    async def _stalled(self) -> set[str]:
        """Dask pauses a worker short of memory. One that runs nothing may never resume, and counts as gone."""
        workers = (await self._client.scheduler.identity(n_workers=-1))["workers"]
        paused = {worker: facts["metrics"] for worker, facts in workers.items() if facts["status"] == "paused"}
        return {worker for worker, metrics in paused.items() if not metrics["task_counts"].get("executing")}

    async def _admit(self, joined: dict[str, int]) -> None:
        causes: dict[str, str | None] = {}
        with contextlib.suppress(OSError):
            causes = await mismatches(self._client, list(joined))
        for worker in self._known & set(joined):
            if worker not in causes:
                self._known.remove(worker)
            elif cause := causes[worker]:
                self._events.put(Refused(worker, cause))
            else:
                self._events.put(Joined(worker, joined[worker]))

    def _forget(self, worker: str) -> None:
        if worker in self._known:
            self._known.remove(worker)
            self._events.put(Left(worker))


def _lost(error: BaseException) -> InputError:
    return InputError(
        f"The connection to the cluster was lost ({error}). What is finished is kept; a rerun does the rest."
    )
