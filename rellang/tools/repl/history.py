"""What was typed in earlier runs."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from prompt_toolkit.history import FileHistory, History, InMemoryHistory

MOST_ENTRIES = 10_000
"""Loading more would delay the first prompt."""


class _Forgiving(FileHistory):
    """A full disk or a read-only file must not end the REPL."""

    def load_history_strings(self) -> Iterable[str]:
        with suppress(OSError):
            return list(islice(super().load_history_strings(), MOST_ENTRIES))
        return []

    def store_string(self, string: str) -> None:
        with suppress(OSError, UnicodeError):
            super().store_string(string)


def user_history() -> History:
    try:
        base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA")
        path = Path(base or Path.home() / ".local" / "state") / "rellang" / "history"
    except RuntimeError:
        return InMemoryHistory()
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(mode=0o600)
    return _Forgiving(path)
