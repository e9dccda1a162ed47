"""Diagnostics, with the source line and a caret."""

from rellang.diagnostics import Diagnostic, Span
from rellang.render.fitting import folded
from rellang.render.terminal import safe, styled, width

_WIDEST = 110
"""Characters of a quoted line. A longer one is cut around the mistake."""
_LEAD = 30
"""Characters that stay before the mistake in such a line, which are enough to find the place."""


def message(diagnostic: Diagnostic, colour: bool = False, columns: int | None = None) -> str:
    """Return the diagnostic as text. With `columns`, its cause and hint are folded."""
    severity, text, span, hint, related = diagnostic
    lines = [f"{styled(severity, severity, colour)}: {styled(safe(text), 'strong', colour)}"]
    spans = [place for place in (span, related and related[0]) if place]
    margin = max((len(str(place.line)) for place in spans), default=1)
    if span:
        lines += _excerpt(span, margin, "^", "", severity, colour)
    if related:
        lines += _excerpt(related[0], margin, "-", related[1], "note", colour)
    if hint:
        lines.append(f"{' ' * margin} = {styled('hint', 'note', colour)}: {safe(hint)}")
    if columns:
        indent = " " * (margin + 3)
        lines[0] = "\n".join(folded(lines[0], columns, indent))
        if hint:
            lines[-1] = "\n".join(folded(lines[-1], columns, indent))
    return "\n".join(lines)


def _excerpt(span: Span, margin: int, mark: str, note: str, style: str, colour: bool) -> list[str]:
    """Return three lines: the place, its text, and the `mark` under it with the note."""
    line, column = span.source.position(span.start)
    whole = span.source.line_span(line).text
    start = column - 1
    end = min(start + span.end - span.start, len(whole), start + _WIDEST - _LEAD)
    left = 0 if end < _WIDEST else max(start - _LEAD, 0)
    before, marked, after = (
        safe(part).replace("\t", "    ")
        for part in (whole[left:start], whole[start:end], whole[end : left + _WIDEST])
    )
    if left > 0:
        before = f"...{before}"
    if len(whole) > left + _WIDEST:
        after += "..."
    underline = styled(f"{mark * max(width(marked), 1)} {safe(note)}".rstrip(), style, colour)
    return [
        f"{' ' * margin}--> {safe(span.source.name)}:{line}:{column}",
        f"{line:>{margin}} | {before}{marked}{after}".rstrip(),
        f"{' ' * margin} | {' ' * width(before)}{underline}",
    ]
