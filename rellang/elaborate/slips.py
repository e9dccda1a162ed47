"""Warnings about what is sound, but probably not what was meant."""

import re

from rellang.elaborate.bindings import Resolver
from rellang.syntax import ast

_GROUPED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(?:,\d{3})+(?![\d,]\d|\d)")


def check_grouping(node: ast.List, resolver: Resolver) -> None:
    """In `[1,500, 2,500]` and `[8,760 h]`, the commas without a space seem to group digits."""
    text = node.span.text
    if not text.startswith("[") or not all(isinstance(x, ast.Number) for x in node.elements):
        return
    for found in _GROUPED.finditer(text):
        is_uneven = len(found[0].partition(",")[0]) < 3
        if ", " in text or (is_uneven and re.match(r"\s*[a-z]", text[found.end() :])):
            message = f"`{found[0]}` is read as {found[0].count(',') + 1} numbers"
            hint = "write a number with no thousands separator, or put a space after each comma"
            resolver.warn(message, node.span, hint)
            return
