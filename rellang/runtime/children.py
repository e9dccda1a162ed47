"""Work in a child process, which can be ended at any moment, even inside a long call into C.

The child is a fork where that is safe, since a fork starts at once and has all that is compiled.
Elsewhere it is a new interpreter, which is sent a pickle of its work. `multiprocessing` would run
the user's main script again there, and does not start children from its own pools' workers.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import Context
from enum import Enum, auto
from queue import Empty, SimpleQueue
from typing import IO, Any, Generic, NoReturn, TypeAlias, TypeVar

from rellang.diagnostics import Unsolvable
from rellang.runtime.budget import Budget
from rellang.runtime.forking import may_fork
from rellang.runtime.watch import POLL_SECONDS

Value = TypeVar("Value")
Work: TypeAlias = Callable[[Any, Budget], Value]
"""Takes what the parent sends, and a budget whose progress and notices reach the parent."""

_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    f"from {__name__} import serve_standard_streams; serve_standard_streams()"
)


class _Says(Enum):
    """The kinds of message that a child sends."""

    READY = auto()
    PROGRESS = auto()
    NOTICE = auto()
    RESULT = auto()
    ERROR = auto()


Message: TypeAlias = tuple[_Says, Any]


class Crash(Unsolvable):
    """A child ended without an answer."""


class Child(Generic[Value]):
    """A process that does the same work for one argument after another. Close it to end it."""

    def __init__(self, what: str, work: Work[Value]) -> None:
        self._what = what
        self._progress: tuple[str, float | None] = what, None
        self._process: _Forked | _Spawned | None = None
        self._is_ready = False
        try:
            with _ctrl_c_held():
                self._process = _Forked(work) if may_fork() else _Spawned(work)
        except BaseException:
            self.close()
            raise

    def start(self, argument: Any) -> None:
        """Hand the child its next argument, without waiting for the result."""
        assert self._process
        self._process.send(pickle.dumps(argument))

    def result(self, budget: Budget, seconds: float = float("inf")) -> Value:
        """Wait for the next result, within the query's deadline.

        Raises `TimeoutError` after so many seconds, not counting those of the child's start-up.
        """
        assert self._process
        deadline = time.monotonic() + seconds
        while True:
            budget.progress(*self._progress)
            try:
                message: Any = self._process.receive() or (None, None)
            except (EOFError, OSError, pickle.UnpicklingError):
                raise self._crash(self._process.status()) from None
            says, content = message
            if says is _Says.RESULT:
                return content  # type: ignore[no-any-return]
            if says is _Says.ERROR:
                raise content
            if says is _Says.NOTICE:
                budget.notify(content)
            elif says is _Says.PROGRESS:
                self._progress = content
            elif says is _Says.READY:
                self._is_ready, deadline = True, time.monotonic() + seconds
            if self._is_ready and time.monotonic() > deadline:
                raise TimeoutError

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.end()

    def _crash(self, status: int) -> Crash:
        subject = f"the process for {self._what}"
        if status >= 0:
            return Crash(f"{subject} ended without an answer, with the status {status}")
        if -status == signal.SIGKILL:
            hint = "if the system did so to free memory, lower `--max-memory`"
            return Crash(f"{subject} was killed", hint=hint)
        return Crash(f"{subject} crashed: {signal.strsignal(-status)}")


def on_all_cores(
    what: str, work: Work[Value], arguments: Sequence[Any], count: int, budget: Budget
) -> Generator[Value, None, None]:
    """Yield the work's result for each argument, in order, from so many children in turn."""
    with ExitStack() as stack:
        children = [stack.enter_context(closing(Child(what, work))) for _ in arguments[:count]]
        for child, argument in zip(children, arguments, strict=False):
            child.start(argument)
        for position in range(len(arguments)):
            child = children[position % count]
            result = child.result(budget)
            if position + count < len(arguments):
                child.start(arguments[position + count])
            yield result


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Hold Ctrl-C back until the parent knows its child. In the child it stays held for good."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Forked:
    def __init__(self, work: Work[Any]) -> None:
        from multiprocessing.connection import Pipe

        self._pipe, other_end = Pipe()
        self._status: int | None = None
        self._id = os.fork()
        if not self._id:
            try:
                self._pipe.close()
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                # An empty context has no deadline: the parent keeps that.
                Context().run(_serve, work, other_end.recv, other_end.send)
            finally:
                os._exit(1)
        other_end.close()

    def send(self, data: bytes) -> None:
        with suppress(OSError):  # Its end is reported when the result is due.
            self._pipe.send_bytes(data)

    def receive(self) -> Message | None:
        return self._pipe.recv() if self._pipe.poll(POLL_SECONDS) else None

    def status(self) -> int:
        if self._status is None:
            try:
                self._status = os.waitstatus_to_exitcode(os.waitpid(self._id, 0)[1])
            except ChildProcessError:  # The host program reaps its children itself.
                self._status = 1
        return self._status

    def end(self) -> None:
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self._id, signal.SIGKILL)
        self._pipe.close()
        self.status()


class _Spawned:
    """Windows cannot wait on a pipe with a time limit, so threads do the reading and writing."""

    def __init__(self, work: Work[Any]) -> None:
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._inbox: SimpleQueue[Message | Exception] = SimpleQueue()
        self.send(pickle.dumps(sys.path) + pickle.dumps(work))
        self._process = subprocess.Popen(
            # With -P, a file in the working directory cannot pass for a module.
            [sys.executable, "-P", "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._threads = [
            threading.Thread(target=self._write, args=(self._process.stdin,), daemon=True),
            threading.Thread(target=self._read, args=(self._process.stdout,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while data := self._outbox.get():
                pipe.write(data)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        try:
            with pipe:
                while True:
                    self._inbox.put(pickle.load(pipe))
        except Exception as error:
            self._inbox.put(error)

    def send(self, data: bytes) -> None:
        self._outbox.put(data)

    def receive(self) -> Message | None:
        try:
            message = self._inbox.get(timeout=POLL_SECONDS)
        except Empty:
            return None
        if isinstance(message, Exception):
            raise message
        return message

    def status(self) -> int:
        return self._process.wait()

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self.send(b"")
        for thread in self._threads:
            thread.join(POLL_SECONDS)


def serve_standard_streams() -> None:
    """Be a spawned child. Whatever a library prints must not get among the messages."""
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: Message) -> None:
        pipe.write(pickle.dumps(message))
        pipe.flush()

    _serve(pickle.load(sys.stdin.buffer), lambda: pickle.load(sys.stdin.buffer), send)


def _serve(
    work: Work[Any], receive: Callable[[], Any], send: Callable[[Message], None]
) -> NoReturn:
    """Do the work for each argument that comes. If the parent has gone, the next message fails."""
    due, lock = 0.0, threading.Lock()

    def say(says: _Says, content: Any = None) -> None:
        with lock:
            send((says, content))

    def report(activity: str, fraction: float | None) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + POLL_SECONDS
            say(_Says.PROGRESS, (activity, fraction))

    budget = Budget(on_progress=report, on_notice=lambda text: say(_Says.NOTICE, text))
    say(_Says.READY)
    while True:
        argument = receive()
        try:
            say(_Says.RESULT, work(argument, budget))
        except Exception as error:
            error.add_note(traceback.format_exc())
            say(_Says.ERROR, error)
