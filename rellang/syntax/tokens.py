"""The tokens of any text, finished or not, for highlighting, completion and formatting."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from rellang.syntax import words

_OPERAND_ENDS = ("name", "number", "string", "close")
_AFTER_KEYWORD = {
    "default": ("fails", "works", "perfect", "occurs", "unknown"),
    "fails": ("when",),
    "tested": ("every",),
    "replaced": ("after",),
    "immediate": ("weight", "priority", "when"),
    "unknown": ("when",),
}
_NAME_FOLLOWS = re.compile(r"[ \t]+(?!(?:and|or|xor)\b)[\w`]")
_USED_AS_NAME = re.compile(r"[ \t]*(?:--|->|[=,)])")


class Token(NamedTuple):
    """A piece of text with its kind and its offset."""

    kind: str
    """`comment`, `string`, `number`, `name`, `keyword`, `operator`, `open`, `close`, `end`,
    or `other`."""
    text: str
    start: int
    opens_statement: bool = False

    @property
    def end(self) -> int:
        return self.start + len(self.text)

    @property
    def wants_more(self) -> bool:
        """Does a statement go on after this, even on the next line?"""
        return self.kind == "operator" or self.text in ("(", "[", *words.LOGIC_WORDS)


@cache
def _pattern() -> re.Pattern[str]:
    kinds = {
        "comment": words.pattern("COMMENT"),
        "string": words.pattern("STRING") + r'|"[^\n]*',
        "number": f"{words.pattern('_DIGITS')}(?:{words.pattern('_UNIT')})?",
        "name": rf"{words.pattern('NAME')}|`[^`\n]*`?|\w+",
        "operator": r"->|--|\.\.|[<>=!]=|[-+*/%^=~<>.:,]",
        "open": r"[(\[{]",
        "close": r"[)\]}]",
        "end": r"[\n;]",
        "other": r"\S",
    }
    return re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()))


def split_unit(number: str) -> tuple[str, str]:
    """Return the digits of a number, and all that follows them."""
    digits = re.match(words.pattern("_DIGITS"), number)
    assert digits
    return digits[0], number[digits.end() :]


def tokenize(text: str) -> Iterator[Token]:
    """Yield all but the spaces. A word is a keyword only where the grammar could take it so."""
    keywords = words.keywords()
    previous = head = Token("end", ";", 0)
    brackets = 0
    starts_line = True
    for found in _pattern().finditer(text):
        token = Token(found.lastgroup or "other", found[0], found.start())
        if token.kind == "comment" or token.text == "\n":
            starts_line = True
            yield token
            continue
        is_first = previous.text in (";", "{") or (
            starts_line and not brackets and not previous.wants_more
        )
        if token.text in keywords:
            # A declaration on a new line ends a statement that was left unfinished.
            if starts_line and token.text in words.opening_keywords():
                is_first = is_first or bool(_NAME_FOLLOWS.match(text, token.end))
            is_keyword = _opens(token, text) if is_first else _continues(token, previous, head)
            if is_keyword:
                token = token._replace(kind="keyword")
        if is_first:
            head = token = token._replace(opens_statement=True)
            brackets = 0
        if token.text in ("(", "[", ")", "]"):
            brackets = max(brackets + (1 if token.kind == "open" else -1), 0)
        previous, starts_line = token, False
        yield token


def _opens(token: Token, text: str) -> bool:
    if token.text in words.inner_keywords():
        is_branch = token.text in ("fails", "works", "when", "not")
        return is_branch and not _USED_AS_NAME.match(text, token.end)
    if token.text == "seq" and text.startswith("(", token.end):
        return False
    following = words.pattern("_OPENS")
    if token.text in words.keywords_before_names():
        following += words.pattern("_BEFORE_NAME")
    return bool(re.compile(following).match(text, token.end))


def _continues(token: Token, previous: Token, head: Token) -> bool:
    word = token.text
    if word in words.LOGIC_WORDS:
        return True
    if word == "for" and head.kind == "keyword" and head.text in ("crew", "stock"):
        return previous.kind in _OPERAND_ENDS
    if word in words.opening_keywords():
        return previous.text == ":" and head.kind == "keyword" and word in ("fork", "sequence")
    if previous.kind == "keyword":
        return word in _AFTER_KEYWORD.get(previous.text, ())
    if previous.text == "->" and head.text == "transition":
        return word in ("rate", "after", "immediate")
    return previous.kind in _OPERAND_ENDS
