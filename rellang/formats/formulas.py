"""The formulas that other tools keep in their files: Storm's `1/400`, PIPE's `2 * #(up)` and
GreatSPN's `If[#up > 1, lam, 0]`.

One grammar takes all of them. Each reader's `Dialect` says what the names in a formula mean.
"""

import re
from functools import cache
from itertools import accumulate
from typing import Any

from rellang.diagnostics import Mistake, Span
from rellang.formats.building import binary, joined, number
from rellang.syntax import ast

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?"
_GRAMMAR = rf"""
?start: either | "when" either ":" sum ";" "ever" sum ";" -> choice
?either: both ("||" both)*
?both: negation ("&&" negation)*
?negation: comparison | "!" comparison -> negated
?comparison: sum (COMPARE sum)?
?sum: product (ADD product)*
?product: signed (MULTIPLY signed)*
?signed: ADD? power
?power: atom ("^" atom)?
?atom: NUMBER -> number
     | NAME -> name
     | "#" NAME -> tokens
     | "#" "(" NAME ("," NAME)? ")" -> tokens
     | NAME "(" either ("," either)* ")" -> function
     | NAME "[" either ("," either)* "]" -> function
     | "(" either ")"
COMPARE: /[<>=!]=|[<>]/
ADD: /[+-]/
MULTIPLY: /[*\/]/
NUMBER: /{_NUMBER}/
NAME: /[^\W\d]\w*/
%ignore /\s+/
"""
_MINUS_SIGNS = str.maketrans("\u2212\u2010\u2011\u2013", "----")
_DEEPEST = 20
"""Levels of brackets. Each is up to eight levels of the tree, on which translation recurses."""
_LONGEST = 10_000
"""Characters of one formula: far more than anyone writes, and parsed at once."""


class Dialect:
    """Plain arithmetic. A tool's own dialect adds names, places and functions."""

    hint = "write a number with a decimal point, such as 0.5 or 1.5e-4"
    """The way out of a formula that cannot be read."""

    def name(self, text: str, span: Span) -> ast.Expression | None:
        return None

    def tokens(self, place: str, colour: str | None, span: Span) -> ast.Expression | None:
        return None

    def function(
        self, name: str, arguments: list[ast.Expression], span: Span
    ) -> ast.Expression | None:
        return None

    def read(self, text: str, role: str, span: Span) -> ast.Expression:
        """The expression that a text holds. `role` says what it is, as in "the rate of `t`"."""
        plain = text.translate(_MINUS_SIGNS).strip()
        if re.fullmatch(f"[+-]?{_NUMBER}", plain):
            return number(plain, span)
        shown = f"{role} is `{text[:60]}`"
        depths = accumulate((letter in "([") - (letter in ")]") for letter in plain)
        if len(plain) > _LONGEST or max(depths, default=0) > _DEEPEST:
            raise Mistake(f"{shown}, which is too long or nested too deeply", span, "simplify it")
        from lark import UnexpectedInput

        try:
            return self._translate(_parser().parse(plain), span)
        except UnexpectedInput:
            raise Mistake(f"{shown}, which is not a number or a formula", span, self.hint) from None
        except _UnknownWord as word:
            raise Mistake(f"{shown}, and `{word}` is not known here", span, self.hint) from None

    def _translate(self, tree: Any, span: Span) -> ast.Expression:
        words = [str(child) for child in tree.children if isinstance(child, str)]
        parts = [self._translate(x, span) for x in tree.children if not isinstance(x, str)]
        match tree.data:
            case "number":
                return number(words[0], span)
            case "name":
                return _known(self.name(words[0], span), words[0])
            case "tokens":
                colour = words[1] if len(words) > 1 else None
                return _known(self.tokens(words[0], colour, span), f"#({', '.join(words)})")
            case "function":
                return _known(self.function(words[0], parts, span), words[0])
            case "choice":
                return _known(self.function("If", parts, span), "when")
            case "signed":
                return ast.Unary(words[0], parts[0], span)
            case "negated":
                return ast.Unary("not", parts[0], span)
            case "either" | "both":
                return joined("or" if tree.data == "either" else "and", parts, span)
            case "power":
                return binary(parts[0], "^", parts[1])
        return ast.Infix(tuple(words), tuple(parts), span)


class _UnknownWord(Exception):
    pass


def _known(meaning: ast.Expression | None, word: str) -> ast.Expression:
    if meaning is None:
        raise _UnknownWord(word)
    return meaning


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr")
