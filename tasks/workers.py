"""The Dask cluster, started only when there is work for it."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from ..models.errors import InputError
from ..models.threads import call_on_one_thread

Result = TypeVar("Result")

_MOST_LOCAL_WORKERS = 8
_CONNECT_SECONDS = 10
_WORTH_A_CLUSTER = 10_000  # sales


class Workers(ExitStack):
    def __init__(self, scheduler: str | None = None) -> None:
        super().__init__()
        self.scheduler = scheduler
        self.client: Any = None

    def map(self, function: Callable[..., Result], calls: Sequence[tuple[Any, ...]], sales: int) -> Iterator[Result]:
        """The results in order. Work on few `sales` runs here, since starting a cluster would take longer."""
        if (len(calls) <= 1 or sales < _WORTH_A_CLUSTER) and not self.scheduler:
            yield from (function(*arguments) for arguments in calls)
            return
        if calls and self.client is None:
            self.client = self._connect()
        # Scattered, the arguments travel as data and stay out of the task graph.
        scattered = [self.client.scatter([arguments], hash=False)[0] for arguments in calls]
        futures = [self.client.submit(call_on_one_thread, function, sent, pure=False) for sent in scattered]
        for future in futures:
            yield future.result()

    def _connect(self) -> Any:
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster

        if self.scheduler:
            try:
                return self.enter_context(Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"No Dask scheduler answers at {self.scheduler}. Check --scheduler.") from error
        cluster = LocalCluster(
            n_workers=int(os.environ.get("RPPI_WORKERS") or min(CPU_COUNT, _MOST_LOCAL_WORKERS)),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        return self.enter_context(Client(self.enter_context(cluster), set_as_default=False))
