"""Work in a child process: when it forks, how it ends, and what is said if it dies."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

import rellang
from rellang.backends.bdd.attempts import Attempt, ChildAttempt
from rellang.backends.bdd.manager import DdManager
from rellang.diagnostics import Mistake, TooLarge
from rellang.ir.logic import Logic, Node, Op, variable
from rellang.runtime import children, forking
from rellang.runtime.budget import Budget
from rellang.runtime.children import Child, Crash

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


class Evaluating:
    """Pickles as a lambda, since a new interpreter cannot import this file."""

    def __reduce__(self):
        return eval, ("lambda code, budget: eval(code)", {})


def alone(script):
    """Run a script in a process that has none of the test runner's threads."""
    environment = os.environ | {"PYTHONPATH": str(Path(rellang.__file__).parent.parent)}
    command = [sys.executable, "-W", "error", "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert not done.stderr
    return done.stdout.split()


@pytest.fixture
def without_fork(monkeypatch):
    monkeypatch.setattr(children, "may_fork", lambda: False)


@on_linux
def test_only_a_lone_thread_on_linux_forks():
    assert alone("""
import sys, threading, numpy
from rellang.runtime.forking import may_fork
numpy.ones((300, 300)) @ numpy.ones((300, 300))
print(may_fork())
sys.platform = "darwin"; print(may_fork()); sys.platform = "linux"
threading.Thread(target=threading.Event().wait, daemon=True).start()
print(may_fork())
""") == ["True", "False", "False"]


def test_a_thread_that_python_does_not_know_of_rules_out_a_fork(monkeypatch):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    stop = threading.Event()
    threading.Thread(target=stop.wait).start()
    try:
        assert not forking.may_fork()
    finally:
        stop.set()


@on_linux
def test_ctrl_c_just_after_a_fork_leaves_no_child_and_no_traceback():
    assert alone("""
import os, signal
from rellang.runtime.children import Child
ctrl_c = lambda: os.kill(os.getpid(), signal.SIGINT)
os.register_at_fork(after_in_parent=ctrl_c, after_in_child=ctrl_c)
try:
    Child("a test", lambda argument, budget: None)
except KeyboardInterrupt:
    print("interrupted")
try:
    os.wait()
except ChildProcessError:
    print("childless")
""") == ["interrupted", "childless"]


def test_a_time_limit_holds_without_fork(without_fork):
    with closing(Child("a test", Evaluating())) as child:
        child.start("6 * 7")
        assert child.result(Budget()) == 42
        child.start("__import__('time').sleep(600)")
        start = time.monotonic()
        with pytest.raises(TimeoutError):
            child.result(Budget(), seconds=0.2)
    assert time.monotonic() - start < 60


@on_linux
def test_a_crash_is_not_called_a_lack_of_memory(without_fork):
    with closing(Child("a test", Evaluating())) as child, pytest.raises(Crash) as caught:
        child.start(f"__import__('signal').raise_signal({signal.SIGSEGV:d})")
        child.result(Budget())
    assert not isinstance(caught.value, TooLarge)
    assert "crashed" in str(caught.value) and "memory" not in str(caught.value.diagnostic)


def test_a_mistake_reaches_the_parent_whole(without_fork):
    with closing(Child("a test", Evaluating())) as child, pytest.raises(Mistake) as caught:
        child.start("budget.require(1e99, 'this')")
        child.result(Budget())
    assert caught.value.diagnostic.hint == "raise `--max-memory`"


def test_a_bdd_is_built_without_fork(without_fork):
    logic = Logic(2, (Node(Op.AND, (variable(0), variable(1))),), variable(2))
    attempt = Attempt(DdManager(2), logic, [0, 1], {}, Budget())
    with closing(ChildAttempt(attempt)) as child:
        child.start(2**24)
        assert sorted(child.result().variables) == [0, 1]
