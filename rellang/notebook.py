"""The `%%rel` magic: the REPL in a notebook, with tables and pictures for its text."""

from argparse import Namespace
from copy import copy
from pathlib import Path
from typing import Any

from IPython.display import display

from rellang import api, limits
from rellang.diagnostics import Mistake
from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.formats.text import from_text
from rellang.tools import console, figures
from rellang.tools.plot import charted, questions_to_plot
from rellang.tools.repl.shell import Shell


class NotebookShell(Shell):
    """The REPL of one kernel, which shows its answers through IPython."""

    def __init__(self) -> None:
        options = Namespace(files=[], set=[], max_memory=None, timeout=None, root=None)
        super().__init__(options, confirm=_never_overwrite)
        self._cells = 0

    def rel(self, line: str, cell: str | None = None) -> api.Model | None:
        """Run declarations, queries and commands, as the rellang REPL does.

        `%%rel` runs its cell and `%rel` its line. `%rel :help` lists the commands. With nothing
        after it, `%rel` gives the model as it stands, for Python.
        """
        if cell is None and not line.strip():
            return api.Model(self._session_for_python())
        self._cells += 1
        self.is_done = False
        # The magic's own line is the first, so that messages count lines as the notebook does.
        text = line if cell is None else f"{line}\n{cell}"
        try:
            self.execute(from_text(f"<cell {self._cells}>", text))
        except KeyboardInterrupt:
            self.recover()
            raise
        return None

    def _session_for_python(self) -> Session:
        """The REPL asks only for the rows that it shows, and Python for all of them."""
        session = copy(self.workspace.session)
        session.shown = limits.LISTED_SETS
        return session

    def show(self, result: Result) -> None:
        display(api.Result(**vars(result)))

    def show_chart(self, query: str, output: Path | None) -> None:
        if output:
            return super().show_chart(query, output)
        session = self.workspace.session
        chart, results = charted(session, questions_to_plot(session, query))
        _display(figures.of_chart(chart))
        return console.report(dict.fromkeys(x for result in results for x in result.warnings))

    def show_picture(
        self, name: str | None, view: str | None, depth: int | None, output: Path | None
    ) -> None:
        if output:
            return super().show_picture(name, view, depth, output)
        return _display(figures.of_item(self.workspace.session, name, view, depth))


def _display(figure: figures.Figure) -> None:
    """It is drawn here, so that a missing Graphviz is a message and no traceback."""
    display({"image/svg+xml": figure._repr_svg_(), "text/plain": repr(figure)}, raw=True)


def _never_overwrite(question: str) -> bool:
    raise Mistake("this file exists already", hint="`:save!` overwrites it")


def register(ipython: Any) -> None:
    """Give an IPython shell the `%rel` and `%%rel` magics, which share one model."""
    ipython.register_magic_function(NotebookShell().rel, magic_kind="line_cell", magic_name="rel")
