"""The real REPL, through a pseudo-terminal."""

import os
import random
import sys

import pexpect
import pytest


class Terminal:
    def __init__(self, folder, *arguments, state="state"):
        environment = os.environ | {
            "XDG_STATE_HOME": str(folder / state),
            "TERM": "xterm",
            "NO_COLOR": "1",
            "PROMPT_TOOLKIT_NO_CPR": "1",
        }
        command = ["-m", "rellang", *arguments]
        self.child = pexpect.spawn(
            sys.executable, command, cwd=folder, env=environment, encoding="utf-8", timeout=20
        )
        self.wait()

    def wait(self):
        """A prompt begins by turning on bracketed paste."""
        self.child.expect_exact("\x1b[?2004h")

    def enter(self, keys, answer=None):
        self.child.send(keys + "\r")
        if answer:
            self.child.expect_exact(answer)
        self.wait()

    def leave(self):
        self.child.sendeof()
        self.child.expect(pexpect.EOF)
        assert self.child.wait() == 0


@pytest.fixture
def terminal(tmp_path):
    started = []

    def start(*arguments, **options):
        started.append(Terminal(tmp_path, *arguments, **options))
        return started[-1]

    yield start
    for each in started:
        each.child.close(force=True)


def test_lines_completion_saving_and_history(terminal, tmp_path):
    repl = terminal()
    repl.enter("module Train() {\rcomponent pumpset fails 0.25\routput pumpset\r}")
    repl.enter("instance train[1..2] = Train(\r)")
    repl.child.send("probability(train[1].pu\t")
    repl.child.expect_exact("set")
    repl.enter(")", "probability(train[1].pumpset) = 0.25")
    repl.enter("gate g = (\r\r", "never closed")
    (tmp_path / "m.rel").write_text("# mine\n")
    for reply, outcome in (("n", "nothing was written"), ("y", "saved m.rel")):
        assert (tmp_path / "m.rel").read_text() == "# mine\n"
        repl.child.send(":save m.rel\r")
        repl.child.expect_exact("[y/N]")
        repl.enter(reply, outcome)
    repl.enter("probability(train[2]) * 3", "= 0.75")
    repl.leave()

    repl = terminal("m.rel")
    repl.child.send("\x1b[A")
    repl.child.expect_exact("probability")
    repl.enter("", "= 0.75")
    repl.leave()


def test_ctrl_c_ends_a_long_query_and_loses_nothing(terminal, tmp_path):
    chance = random.Random(1)
    terms = (" and ".join(f"c[{n}]" for n in chance.sample(range(1, 301), 4)) for _ in range(900))
    text = f"component c[1..300] fails 0.1\ngate top = {' or '.join(terms)}"
    (tmp_path / "hard.rel").write_text(text)
    (tmp_path / "blocked").write_text("A file, so that there can be no history.")
    repl = terminal("hard.rel", state="blocked")
    repl.enter("component c[1] fails 0.375")
    for query in ('method = "bdd"', 'method = "simulation", trials = 1e13'):
        repl.child.send(f"probability(top, {query})\r")
        repl.child.expect_exact("\x1b[?2004l")
        repl.child.expect(r"\d s \[")  # the line of progress
        repl.child.sendintr()
        repl.child.expect_exact("interrupted")
        repl.wait()
    repl.child.send("half a line\x03")
    repl.wait()
    repl.enter("probability(c[1])", "= 0.375")
    repl.leave()
