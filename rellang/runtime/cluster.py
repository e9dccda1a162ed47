"""An executor for a Dask cluster, which runs a lost worker's batches again on another."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from rellang.diagnostics import Mistake

PATIENCE = 10.0
"""Seconds to wait for the scheduler, and then for its first worker."""


@contextmanager
def connect(address: str, patience: float = PATIENCE) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise Mistake(
            "a cluster needs Dask, which is not installed", hint='pip install "rellang[cluster]"'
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
        yield client.get_executor(pure=False)
