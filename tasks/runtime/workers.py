"""The Dask cluster, started only when there is work for it."""

import logging
import os
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import ModuleType
from typing import Any, TypeVar

from ...models.core.errors import InputError
from ...models.core.threads import call_on_one_thread
from ...models.engine.running import FIT, Placement
from .versions import check_workers

Result = TypeVar("Result")

_MOST_LOCAL_WORKERS = 8
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120  # for which a cluster may be without any worker
_CALLS_AHEAD = 4  # for each worker
_GLANCE_SECONDS = 5  # between two looks at the cluster while a result is awaited
_LOCAL_SETTINGS = {
    # At Dask's 64 kB, every large temporary array is fetched from the system and faulted in afresh.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    # These only feed the dashboard, which is off.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


class Workers(ExitStack):
    """Runs calls on a Dask cluster, which it starts or connects to only when there is work for it."""

    def __init__(self, scheduler: str | None = None, is_inline: bool = False) -> None:
        super().__init__()
        self.scheduler = scheduler
        self.client: Any = None
        self.is_inline = is_inline  # on a worker, which starts no cluster of its own
        self.is_shared = False  # by series that run side by side, so that even a single call gains by a worker
        self.reach_the_cache: bool | None = None
        self._checked: set[str] = set()
        self._lock = threading.Lock()
        self._starting: threading.Thread | None = None

    @property
    def count(self) -> int:
        """Returns how many workers a local cluster has."""
        from dask.system import CPU_COUNT

        given = os.environ.get("RPPI_WORKERS") or str(min(CPU_COUNT, _MOST_LOCAL_WORKERS))
        if not (given.isdecimal() and int(given)):
            raise InputError(f"RPPI_WORKERS is '{given}'. Give a whole number from 1 on.")
        return int(given)

    def start_early(self, prepare: Callable[[], object]) -> None:
        """Starts the local cluster in the background, and has each worker call `prepare`."""

        def start() -> None:
            with self._lock, suppress(Exception):  # the first call will meet the same fault, and report it
                self.client = self.client or self._connect()
                for address in self.client.nthreads():
                    fire_and_forget(self.client.submit(_prepared, prepare, workers=[address], pure=False))

        if not (self.scheduler or self.is_inline or self.count == 1):
            from distributed import fire_and_forget

            self._starting = threading.Thread(target=start)
            self._starting.start()

    def __exit__(self, *error: Any) -> bool:
        if self._starting:
            self._starting.join()
        return bool(super().__exit__(*error))

    def are_worth(self, placement: Placement, calls: int, rows: int) -> bool:
        """Returns whether so many calls, which read so many rows together, should go to the workers.

        A cluster that the user names gets all the fits. Otherwise small work stays here, since a start takes longer.
        """
        if self.is_inline:
            return False
        if self.scheduler and placement.sends_values:
            return True
        needed_rows = placement.min_rows if self.scheduler or self.client else placement.min_rows_to_start
        return (calls > 1 or self.is_shared) and rows >= needed_rows

    def map(self, function: Callable[..., Result], calls: Sequence[tuple[Any, ...]], sales: int) -> Iterator[Result]:
        """Yields the results of fits on so many `sales` in order, from the workers or from this process."""
        if self.are_worth(FIT, len(calls), sales):
            return self.send(function, calls)
        return (function(*arguments) for arguments in calls)

    def send(self, function: Callable[..., Result], calls: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        """Yields the results of the calls in order, from the cluster."""
        with self._lock:
            if calls and self.client is None:
                self.client = self._connect()
        self._check_new_workers()
        # A few calls ahead keep the workers busy, without a second copy of all the sales in their memory.
        ahead = _CALLS_AHEAD * max(sum(self.client.nthreads().values()), 1) if calls else 0
        sent = deque(self._submit(function, arguments) for arguments in calls[:ahead])
        for number in range(len(calls)):
            try:
                result = self._result(sent.popleft())
            finally:
                self._check_new_workers()  # one may have joined since, and given this result or error
            sent.extend(self._submit(function, later) for later in calls[number + ahead : number + ahead + 1])
            yield result

    def _check_new_workers(self) -> None:
        if self.scheduler and self.client and (new := set(self.client.nthreads()) - self._checked):
            check_workers(self.client, sorted(new))
            self._checked |= new

    def _submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Sends a call and returns its future.

        The scheduler keeps the call, so no worker ever fetches from another, and one that is lost takes nothing along.
        """
        call = partial(call_on_one_thread, function, arguments)
        return self.client.submit(call, key=f"rppi-{uuid.uuid4().hex}")

    def _result(self, future: Any) -> Any:
        """Returns a call's result. The scheduler gives a lost worker's calls to another."""
        from distributed import KilledWorker

        had_workers = time.monotonic()
        try:
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(_GLANCE_SECONDS)  # waits, without fetching a result
                if future.done() or self.client.nthreads():
                    had_workers = time.monotonic()
                elif time.monotonic() - had_workers > _WORKER_SECONDS:
                    raise TimeoutError(f"The Dask cluster has had no worker for {_WORKER_SECONDS} s.")
            return future.result()
        except KilledWorker:
            raise OSError("Several Dask workers were lost on one batch of fits. They may be short of memory.") from None
        except CancelledError:
            raise ConnectionError("The Dask scheduler was lost.") from None

    def _connect(self) -> Any:
        import dask.config
        from distributed import Client, LocalCluster

        self.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 GB"}))
        if self.scheduler:
            try:
                return self.enter_context(Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"No Dask scheduler answers at {self.scheduler}. Check --scheduler.") from error
        self.enter_context(dask.config.set(_LOCAL_SETTINGS))
        with _without_the_main_script():
            cluster = LocalCluster(
                n_workers=self.count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        return self.enter_context(Client(self.enter_context(cluster), set_as_default=False))


def _prepared(prepare: Callable[[], object]) -> None:
    prepare()


@contextmanager
def _without_the_main_script() -> Iterator[None]:
    """Keeps new processes from running the user's script again, which would start a second run within each."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
