"""Running independent jobs on all cores, or on any executor, and taking their results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextvars import copy_context
from functools import partial
from typing import TypeVar

from rellang.diagnostics import Mistake
from rellang.runtime.budget import Budget, cores
from rellang.runtime.watch import POLL_SECONDS, check_deadline

Value = TypeVar("Value")

_MOST_IN_FLIGHT = 256
"""Enough to keep a large cluster busy, and few enough for their results to fit in memory."""
_RETRIES = 2
"""An executor may fail a job for reasons of its own, as Dask's does when it loses a worker."""


def in_order(
    jobs: Iterable[Callable[[], Value]], budget: Budget, may_stop_early: bool = False
) -> Generator[Value, None, None]:
    """Yield the result of each job. Close the generator to drop those that have not run.

    A job must pickle, and give the same result if it is run again. With `may_stop_early`, few jobs
    are started ahead of the one that is awaited, since they may be wasted.
    """
    executor = budget.executor or ThreadPoolExecutor(cores())
    retries = _RETRIES if budget.executor else 0
    flying: deque[tuple[Callable[[], Value], Future[Value]]] = deque()
    try:
        for submitted, job in enumerate(jobs):
            if not budget.executor:
                job = partial(copy_context().run, job)  # It runs under the query's deadline.
            flying.append((job, executor.submit(job)))
            if len(flying) >= _window(budget, submitted, may_stop_early):
                yield _result(*flying.popleft(), executor, retries)
        while flying:
            yield _result(*flying.popleft(), executor, retries)
    except (BrokenExecutor, CancelledError) as error:
        hint = "check that they are up, and ask again"
        raise Mistake("the workers that ran the query were lost", hint=hint) from error
    finally:
        for _, future in flying:
            future.cancel()
        if executor is not budget.executor:
            executor.shutdown(wait=False)


def _window(budget: Budget, submitted: int, may_stop_early: bool) -> int:
    """An executor does not tell its size, so the longer the run, the more it is given."""
    if budget.executor is None:
        return cores() + 1
    if may_stop_early:
        return min(2 * cores() + submitted // 2, _MOST_IN_FLIGHT)
    return _MOST_IN_FLIGHT


def _result(
    job: Callable[[], Value], future: Future[Value], executor: Executor, retries: int
) -> Value:
    for _ in range(retries):
        error = _awaited(future).exception()
        if error is None or isinstance(error, Mistake | BrokenExecutor):
            break
        future = executor.submit(job)
    return _awaited(future).result()


def _awaited(future: Future[Value]) -> Future[Value]:
    try:
        while not future.done():
            check_deadline()
            wait([future], POLL_SECONDS)
    finally:
        future.cancel()  # This does nothing to a job that is done.
    return future
