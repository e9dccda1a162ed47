"""The Pygments lexer."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pygments.lexer import Lexer
from pygments.token import Token as Style

from rellang.catalog import ENTRIES
from rellang.catalog.functions import CONSTANTS
from rellang.syntax.tokens import Token, split_unit, tokenize
from rellang.syntax.words import LOGIC_WORDS

_STYLES = {
    "comment": Style.Comment.Single,
    "string": Style.String.Double,
    "name": Style.Name,
    "keyword": Style.Keyword,
    "operator": Style.Operator,
    "other": Style.Error,
}


class RellangLexer(Lexer):  # type: ignore[misc]
    name = "rellang"
    aliases = ("rellang", "rel")
    filenames = ("*.rel",)
    mimetypes = ("text/x-rellang",)

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        position = 0
        for token, following in pairwise([*tokenize(text), Token("end", "", len(text))]):
            if token.start > position:
                yield position, Style.Whitespace, text[position : token.start]
            position = token.end
            if token.kind == "number":
                digits, unit = split_unit(token.text)
                yield token.start, Style.Number, digits
                if unit:
                    yield token.start + len(digits), Style.Keyword.Type, unit
            else:
                yield token.start, _style(token, following), token.text
        if position < len(text):
            yield position, Style.Whitespace, text[position:]


def _style(token: Token, following: Token) -> Any:
    if token.text == "\n":
        return Style.Whitespace
    if token.text in LOGIC_WORDS:
        return Style.Operator.Word
    if token.kind == "name" and following.text == "(":
        return Style.Name.Builtin if token.text in ENTRIES else Style.Name.Function
    if token.kind == "name" and token.text in CONSTANTS and following.text != "=":
        return Style.Keyword.Constant
    return _STYLES.get(token.kind, Style.Punctuation)
