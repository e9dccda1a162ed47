"""Syntax errors in the user's terms."""

import re
import unicodedata

from lark import UnexpectedInput, UnexpectedToken

from rellang.diagnostics import Diagnostic, Span, did_you_mean
from rellang.syntax import outline, words

_SPELLINGS = {
    "&": "write `and`",
    "|": "write `or`",
    "!": "write `not`",
    "'": 'put text in "double quotes"',
    "\u2018": 'put text in "straight double quotes"',
    "\u2019": 'put text in "straight double quotes"',
    "\u201c": 'this is a typographic quote; write "',
    "\u201d": 'this is a typographic quote; write "',
    "\u201e": 'this is a typographic quote; write "',
    "\u2013": "this is a typographic dash; write `-`, or `--` for a link",
    "\u2014": "this is a typographic dash; write `-`, or `--` for a link",
    "\u2212": "this is a typographic minus; write `-`",
    "\u2192": "write `->`",
    "\u00d7": "write `*`",
    "\u2264": "write `<=`",
    "\u2265": "write `>=`",
    "\u2026": "write `..`",
    '"': "a string must end on its own line",
    "`": "a quoted name must end on its own line",
}
_LOGIC = r"\b(?:and|or|xor|not)$"
_UNITS = "the units are s, min, h, d, wk and yr, rates such as /h, and FIT"
_REMOVE = "remove it, or add what is missing before it"
_PUNCTUATION = {
    "EQUALS": "=",
    "LBRACE": "{",
    "COLON": ":",
    "ARROW": "->",
    "DASHES": "--",
    "_IN": "in",
    "_EVERY": "every",
    "WHEN": "when",
    "RPAR": ")",
    "RSQB": "]",
    "_COMMA": ",",
}


def explain(error: UnexpectedInput, statement: Span) -> Diagnostic:
    source, text = statement.source, statement.source.text
    token = error.token if isinstance(error, UnexpectedToken) else None
    expected = set(getattr(error, "accepts", None) or getattr(error, "allowed", None) or ())
    start = error.pos_in_stream or statement.start

    if token is not None and token.type in ("$END", "_BREAK", "RBRACE"):
        if opened := outline.unclosed(text, statement.start, statement.end):
            span = Span(source, opened[-1], opened[-1] + 1)
            closer = {"(": ")", "[": "]", "{": "}"}[span.text]
            return Diagnostic(
                "error", f"this `{span.text}` is never closed", span, f"add `{closer}`"
            )
        if start > statement.start or token.type != "RBRACE":
            span = Span(source, statement.end - 1, statement.end)
            hint = _hint(statement.text, "") or _expectation(expected)
            return Diagnostic("error", "this statement ends too early", span, hint)

    found = (
        re.match(r"\w+|.", text[start:], re.DOTALL)
        if token is None or token.type == "$END"
        else None
    )
    word = found.group() if found else text[start : token.end_pos if token else start]
    span = Span(source, start, start + len(word))
    shown = f"`{word}`" if word.isprintable() else f"character U+{ord(word[0]):04X}"
    if len(word) == 1 and not word.isascii():
        shown += f" ({unicodedata.name(word, 'unnamed').lower()})"
    hint = _SPELLINGS.get(word[:1]) if token is None else None
    hint = hint or _hint(text[statement.start : start], text[start : statement.end])
    return Diagnostic(
        "error", f"unexpected {shown}", span, hint or _expectation(expected) or _REMOVE
    )


def _hint(before: str, after: str) -> str | None:
    """Advice for the slips that people make most, from the text on each side of the error."""
    opener = before.strip()
    word = (re.findall(r"^\w+", after) or [""])[0]
    if dash := re.match("[eE]([\u2013\u2014\u2212])", after):
        return _SPELLINGS[dash[1]]
    if re.search(r"\d$", before) and re.match(r",\d", after):
        return "write decimals with a point, and no thousands separator"
    if re.search(r"\d\s*%\s*$", before):
        return "`%` is the remainder; write a percentage as a fraction, such as 0.05"
    if word in words.LOGIC_WORDS and not opener:
        return f"to continue a statement, end the previous line with `{word}`"
    if word in words.LOGIC_WORDS and not re.search(r"[\w)\]`]$", re.sub(_LOGIC, "", opener)):
        return f"a name or a value is missing before `{word}`"
    if word in words.LOGIC_WORDS:
        return f"`{word}` is reserved; to use it as a name, put it in backticks"
    if word and opener.count("(") > opener.count(")") and re.search(r"[^\W\d]\s+$", before):
        return f"add a comma or an operator before `{word}`"
    if word != word.lower() and word.lower() in words.keywords():
        return f"keywords are in lower case: `{word.lower()}`"
    if after.startswith("/") and (not opener or opener.endswith("/")):
        return "a comment starts with `#`"
    if advice := _misplaced(opener, after):
        return advice
    if opener.isidentifier() and after.startswith("="):
        return f"say what it is: `param {opener} = ...`, `gate {opener} = ...` or a `block`"
    if opener.isidentifier() and after and opener not in words.opening_keywords():
        return did_you_mean(opener, words.opening_keywords())
    if opener in words.opening_keywords():
        return None
    if word and re.search(r"(?<![\w.])[\d.]+(?:e-?\d+)?\s*$", before):
        return _after_number(word)
    if after.startswith("-") and re.search(r"\w$", before):
        return "put a name that holds `-` in backticks: `MOV-101`"
    if word and opener.startswith("component"):
        return did_you_mean(word, words.inner_keywords())
    if after.startswith("=") and opener.startswith("assert"):
        return "write `==` to compare"
    return None


def _misplaced(opener: str, after: str) -> str | None:
    """Advice for what is sound, but not in this place or this shape."""
    is_link = re.fullmatch(r"(?:\S+:\s*)?\S+\s*(?:--|->)\s*\S+", opener)
    if is_link and after.startswith(("--", "->")):
        return "a link joins two nodes; write `a -- b; b -- c`"
    if is_link and after[:1].isdigit():
        return "say what the number is: `works 0.9` or `fails 0.1`"
    if after.startswith(("<-", "<=>")):
        return "a link is `a -> b` for one way, or `a -- b` for both"
    if after and opener in words.inner_keywords() and after[0] != "=":
        return f"`{opener}` goes on the same line as what it belongs to"
    if opener in ("component", "gate", "block", "param", "instance") and after[:1].isalpha():
        return f"declare a `{opener}` outside this block; it is known inside too"
    return None


def _after_number(word: str) -> str:
    if unit := words.unit_meant(word):
        return f"this unit is written `{unit}`"
    if word == "per":
        return "a rate is written `1e-3 /h`"
    if word.lstrip("_").isdigit():
        return "write a number with no thousands separator"
    return did_you_mean(word, words.inner_keywords()) or f"add an operator or a comma; {_UNITS}"


def _expectation(expected: set[str]) -> str | None:
    if expected & {"LBRACE"} and "NAME" not in expected and len(expected) < 4:
        return "expected `{`, on the same line"
    if {"FAILS", "TILDE"} <= expected and "_BREAK" not in expected:
        return (
            "expected a law: `fails 0.01`, `works 0.99`, `perfect` or `~ exponential(rate = ...)`"
        )
    choices = []
    if "NAME" in expected:
        choices.append("a name or a value" if "NUMBER" in expected else "a name")
    if "NAME" in expected and "_BREAK" in expected:
        return "a statement cannot start with this here"
    if "PLUS" in expected and "NAME" not in expected:
        choices.append("an operator")
    choices += [f"`{sign}`" for name, sign in _PUNCTUATION.items() if name in expected]
    if expected == {"STRING"}:
        choices.append("a string in double quotes")
    if "_BREAK" in expected or "$END" in expected:
        choices.append("the end of the statement")
    return f"expected {' or '.join(choices[:4])}" if choices else None
