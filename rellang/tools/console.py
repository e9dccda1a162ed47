"""What the commands share: messages, progress, and files that are never left half-written."""

import errno
import os
import shutil
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake
from rellang.render.messages import message
from rellang.render.terminal import safe, styled

_PATIENCE = 0.5
"""Seconds before progress is shown. Quicker work would only make the line flicker."""
_REDRAW = 0.1
"""Seconds between two states of the line, which is as fast as anyone reads."""
_BAR_CELLS = 20
"""They leave room for the activity in 80 columns."""


def has_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def columns(stream: TextIO | None = None) -> int | None:
    """Return the width that output must fit. A pipe or a file has none."""
    return shutil.get_terminal_size().columns if (stream or sys.stdout).isatty() else None


def report(diagnostics: Iterable[Diagnostic]) -> None:
    """Print the first diagnostics on standard error, and count the rest."""
    sys.stdout.flush()
    found = list(diagnostics)
    for diagnostic in found[: limits.ERRORS]:
        text = message(diagnostic, has_colour(sys.stderr), columns(sys.stderr))
        print(text, end="\n\n", file=sys.stderr)
    if len(found) > limits.ERRORS:
        print(f"... and {len(found) - limits.ERRORS} more", file=sys.stderr)


class ProgressLine:
    """One line on a terminal's standard error, once the work has taken half a second."""

    def __init__(self) -> None:
        self._start = self._due = 0.0
        self._is_shown = False
        self.clear()

    def __call__(self, activity: str, fraction: float | None) -> None:
        now = time.monotonic()
        if now < self._due or not sys.stderr.isatty():
            return
        self._due, self._is_shown = now + _REDRAW, True
        bar = ""
        if fraction is not None:
            done = min(max(fraction, 0.0), 1.0)
            cells = "#" * round(_BAR_CELLS * done)
            bar = f"[{cells:<{_BAR_CELLS}}] {done:4.0%} "
        line = f"{now - self._start:4.0f} s {bar}{safe(activity)}"
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        print(f"\r{line[: columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True)

    def notify(self, text: str) -> None:
        """Write a line that stays, whether or not standard error is a terminal."""
        self._erase()
        label = styled("note", "note", has_colour(sys.stderr))
        print(f"{label}: {safe(text)}", file=sys.stderr, flush=True)

    def clear(self) -> None:
        self._erase()
        self._start = time.monotonic()
        self._due = self._start + _PATIENCE

    def _erase(self) -> None:
        if self._is_shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        self._is_shown = False


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, keeping its permissions and any link to it."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    draft = None
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        target = path.resolve()
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "Permission denied")
        with (target.parent / f".{target.name[:100]}.{os.getpid()}.tmp").open("xb") as file:
            draft = Path(file.name)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        hint = "check that its folder exists, can be written, and has room"
        raise Mistake(f"cannot write `{path}`: {error.strerror}", hint=hint) from None
    finally:
        if draft:
            draft.unlink(missing_ok=True)
