"""Times whole processes, and prints Markdown tables."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

RELLANG = [str(Path(sys.executable).with_name("rellang"))]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident memory of the process, or of its largest child."""
    output: str
    timed_out: bool


def measure(command: Sequence[str], timeout: float = 120) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        alarm = threading.Timer(timeout, process.kill)
        alarm.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        alarm.cancel()
        process.returncode = status
        output.seek(0)
        return Run(min(seconds, timeout), usage.ru_maxrss / 1024, output.read(), seconds >= timeout)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
