"""Files that other files name."""

import os
from collections.abc import Callable
from pathlib import Path

from rellang import limits
from rellang.diagnostics import Mistake, Source, Span


def beside(text: str, span: Span) -> Path:
    """A path is relative to the file that holds it, and may have Windows' backslashes."""
    folder = Path(span.source.name).parent
    if "\\" in text and not os.path.exists(folder / text):
        return folder / text.replace("\\", "/")
    return folder / text


def identity(path: Path) -> Path:
    """The one name of a file, whichever links and `..` lead to it."""
    try:
        return Path(os.path.realpath(path))
    except (OSError, ValueError):
        return path


class Includes:
    """Opens the files that one model includes, under the limits and the root of `import`.

    A reader asks each time that it meets an inclusion, depth first. Every time counts towards
    the limits, since a few small files that each include the next twice make a vast model.
    """

    def __init__(self, read: Callable[[Path], Source]) -> None:
        self._read = read
        self._chains: dict[Source, tuple[Path, ...]] = {}
        """For each included source, the files that lead to it, ending with itself."""
        self._count = 0
        self._characters = 0

    def open(self, text: str, span: Span) -> Source:
        """The file that `text` names, where `span` is the place that includes it."""
        if "://" in text:
            hint = "copy it beside this file, and give its name"
            raise Mistake(f"`{text}` is an address, and only local files are read", span, hint)
        path = beside(text, span)
        outer = self._chains.get(span.source) or (identity(Path(span.source.name)),)
        if identity(path) in outer:
            circle = [*outer[outer.index(identity(path)) :], path]
            message = f"the inclusions form a circle: {' -> '.join(p.name for p in circle)}"
            raise Mistake(message, span, "include each file from one place")
        if len(outer) > limits.IMPORT_DEPTH:
            message = f"inclusions are nested more than {limits.IMPORT_DEPTH} deep"
            raise Mistake(message, span, "include the files from one place")
        try:
            source = self._read(path)
        except Mistake as mistake:
            cause = mistake.diagnostic
            raise Mistake(cause.message, span, cause.hint) from None
        self._chains[source] = (*outer, identity(path))
        self._count += 1
        self._characters += len(source.text)
        if self._count > limits.INCLUSIONS or self._characters > limits.FILE_BYTES:
            most = f"{limits.INCLUSIONS:,} files or {limits.FILE_BYTES >> 20} MB"
            raise Mistake(f"this model includes more than {most}", span, "include each file once")
        return source
