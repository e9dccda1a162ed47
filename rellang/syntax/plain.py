"""A query as plain as `probability(top)`, read without the parser.

Loading the parser takes longer than answering that about a typical Open-PSA file.
"""

import re

from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Source, Span
from rellang.syntax import ast
from rellang.syntax.words import LOGIC_WORDS


def plain_query(source: Source) -> ast.Query | None:
    """Return the query if the whole text is one call on one name, and otherwise None."""
    found = re.fullmatch(r"(\w+)\(([A-Za-z_]\w*)\)", source.text, re.ASCII)
    if not found or found[1] not in QUERIES or found[2] in LOGIC_WORDS:
        return None
    function, item = (ast.Name(found[n], Span(source, *found.span(n))) for n in (1, 2))
    span = Span(source, *found.span())
    return ast.Query(ast.Call(function, (item,), (), span), False, None, span)
