"""An executor for a Dask cluster, which runs a lost worker's batches again on another."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any

from rellang.diagnostics import Mistake

PATIENCE = 10.0
"""Seconds to wait for the scheduler, and then for its first worker."""


class _Cluster(Executor):
    """It awaits Dask's own futures, which outlive the worker that holds their result.

    The executor of `Client.get_executor` raises `ValueError` if that worker is lost after it has
    finished a task and before it has handed over the result.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        task = self._client.submit(job, *arguments, pure=False, **named)
        future: Future[Any] = Future()
        future.add_done_callback(lambda _: task.release())
        # Cancelling the future only releases the task, which ends the gathering too. To cancel
        # that itself would make Dask log a traceback for each job that is no longer needed.
        asyncio.run_coroutine_threadsafe(self._settle(task, future), self._client.loop.asyncio_loop)
        return future

    async def _settle(self, task: Any, future: Future[Any]) -> None:
        """Give the future the task's result or its error, unless it is cancelled by then."""
        from distributed import KilledWorker

        with suppress(InvalidStateError):
            try:
                result = await self._client.gather(task, asynchronous=True)
            except (KilledWorker, CancelledError, asyncio.CancelledError) as error:
                future.set_exception(BrokenExecutor(error))
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)


@contextmanager
def connect(address: str, patience: float = PATIENCE) -> Iterator[Executor]:
    """Give an executor for the scheduler at an address. Raises `Mistake` if it has no workers."""
    try:
        from distributed import Client
    except ImportError as error:
        raise Mistake(
            "a cluster needs Dask, which is not installed",
            hint='run `pip install ".[cluster]"` in the folder of rellang',
        ) from error

    try:
        client = Client(address, timeout=patience, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Mistake(
            f"no Dask scheduler answers at `{address}`",
            hint="start one with `dask scheduler`, and give its address as tcp://HOST:PORT",
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError as error:
            raise Mistake(
                f"the Dask scheduler at `{address}` has no workers",
                hint=f"start some with `dask worker {address}`, where rellang is installed",
            ) from error
        yield _Cluster(client)
