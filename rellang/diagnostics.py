"""Source positions, and the one record that describes any mistake."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple

_LENGTHS_APART = 4
"""Names whose lengths differ by more are no slips of each other."""
_MOST_COMPARED, _LONGEST_COMPARED = 20_000, 100
"""How many names, and how many letters, are compared. A hint is not worth a long wait."""


class Source:
    """A decoded text and the name that messages call it by."""

    checksum = ""
    """The SHA-256 of a file's bytes, as they were when it was read."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text

    @cached_property
    def line_starts(self) -> list[int]:
        starts = [0]
        for line in self.text.split("\n")[:-1]:
            starts.append(starts[-1] + len(line) + 1)
        return starts

    def position(self, offset: int) -> tuple[int, int]:
        """Return the line and column of an offset, both counted from 1."""
        line = bisect_right(self.line_starts, offset)
        return line, offset - self.line_starts[line - 1] + 1

    def line_span(self, line: int) -> "Span":
        """Return the span of a line, counted from 1, or of the nearest one that the text has."""
        start = self.line_starts[min(max(line, 1), len(self.line_starts)) - 1]
        end = self.text.find("\n", start)
        return Span(self, start, len(self.text) if end < 0 else end)


class Span(NamedTuple):
    """A stretch of a source, from one offset up to but not including another."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.position(self.start)[0]

    def to(self, other: "Span") -> "Span":
        """Return the span from this one's start to the other's end."""
        return Span(self.source, self.start, other.end)


class Fix(str):
    """A hint that an editor can carry out, by changing some text at the diagnostic's place."""

    old: str
    new: str
    is_name: bool
    """Whether `new` is a bare name, which may need backticks."""

    @classmethod
    def of(cls, hint: str, old: str, new: str, is_name: bool = False) -> "Fix":
        fix = cls(hint)
        fix.old, fix.new, fix.is_name = old, new, is_name
        return fix


class Diagnostic(NamedTuple):
    """An error or a warning: its cause, its place and a way out."""

    severity: Literal["error", "warning"]
    message: str
    span: Span | None = None
    hint: str | None = None
    related: tuple[Span, str] | None = None

    @property
    def file(self) -> str | None:
        return self.span.source.name if self.span else None

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.source.position(self.span.start)[1] if self.span else None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self.span else ""
        hint = f" ({self.hint})" if self.hint else ""
        return f"{place}{self.severity}: {self.message}{hint}"


class Mistake(Exception):
    """One thing that the user must change.

    Back ends raise it without a span; whoever runs the query adds the query's.
    """

    def __init__(
        self,
        message: str,
        span: Span | None = None,
        hint: str | None = None,
        related: tuple[Span, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic("error", message, span, hint, related)


class Unsolvable(Mistake):
    """One method cannot answer, though another might.

    Its own hint names no method or query: the planner adds those that other engines offer.
    """


class TooLarge(Unsolvable):
    """A method does not fit its budget."""


class ModelError(Exception):
    """A model or a query has mistakes; `diagnostics` lists all of them."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(str(d) for d in self.diagnostics if d.severity == "error")

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines. The mistakes are the model's, so frames are noise."""
        return [f"ModelError: {line}" for line in str(self).splitlines()]


def suggestion(word: str, meant: str) -> Fix:
    """Return the hint that one name was meant for another."""
    return Fix.of(f"did you mean `{meant}`?", word, meant, is_name=True)


def did_you_mean(word: str, candidates: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return a hint with the nearest candidate, if its likeness reaches `cutoff`, from 0 to 1."""
    from difflib import get_close_matches

    others = (other for other in candidates if other != word)
    near = {x.casefold(): x for x in others if abs(len(x) - len(word)) <= _LENGTHS_APART}
    compared = list(near)[:_MOST_COMPARED]
    found = get_close_matches(word.casefold()[:_LONGEST_COMPARED], compared, n=1, cutoff=cutoff)
    return suggestion(word, near[found[0]]) if found else None


def listing(words: Iterable[str], conjunction: str = "and", most: int = 8) -> str:
    """Return names as a phrase, such as "`a`, `b` and 3 more"."""
    quoted = [f"`{word}`" for word in words]
    if len(quoted) > most:
        quoted[most - 1 :] = [f"{len(quoted) - most + 1} more"]
    if len(quoted) < 2:
        return "".join(quoted)
    return f"{', '.join(quoted[:-1])} {conjunction} {quoted[-1]}"
