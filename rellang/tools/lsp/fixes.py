"""The edit that a diagnostic's hint stands for."""

import re

from rellang.diagnostics import Diagnostic, Fix, Span
from rellang.syntax import printer


def edit_of(diagnostic: Diagnostic) -> tuple[Span, str] | None:
    """Return the text to replace, which touches the diagnostic's own, and what replaces it."""
    fix, span = diagnostic.hint, diagnostic.span
    if not isinstance(fix, Fix) or span is None or not fix.old:
        return None
    text = span.source.text
    # A unit may follow a digit, but no word is replaced inside another.
    no_letter_before = r"(?<![^\W\d])" if fix.old[0].isalpha() else ""
    no_word_after = r"(?!\w)" if fix.old[-1].isalpha() else ""
    pattern = re.compile(no_letter_before + re.escape(fix.old) + no_word_after)
    earliest = max(span.start - len(fix.old) + 1, 0)
    found = pattern.search(text, earliest)
    if found is None or found.start() > span.end:
        return None
    is_quoted = text[: found.start()].endswith(("`", '"'))
    needs_quotes = fix.is_name and fix.old.isidentifier() and not is_quoted
    return Span(span.source, *found.span()), printer.name(fix.new) if needs_quotes else fix.new
