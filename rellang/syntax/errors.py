"""Syntax errors in the user's terms."""

import re
import unicodedata

from lark import UnexpectedInput, UnexpectedToken

from rellang.diagnostics import Diagnostic, Fix, Span, did_you_mean
from rellang.syntax import habits, outline, words

_TYPOGRAPHIC_QUOTE = ('this is a typographic quote; write "', '"')
_TYPOGRAPHIC_DASH = ("this is a typographic dash; write `-`, or `--` for a link", "-")
_SPELLINGS = {
    "&": ("write `and`", "and"),
    "|": ("write `or`", "or"),
    "!": ("write `not`", "not"),
    "'": ('put text in "double quotes"', None),
    "\u2018": ('put text in "straight double quotes"', '"'),
    "\u2019": ('put text in "straight double quotes"', '"'),
    "\u201c": _TYPOGRAPHIC_QUOTE,
    "\u201d": _TYPOGRAPHIC_QUOTE,
    "\u201e": _TYPOGRAPHIC_QUOTE,
    "\u2013": _TYPOGRAPHIC_DASH,
    "\u2014": _TYPOGRAPHIC_DASH,
    "\u2212": ("this is a typographic minus; write `-`", "-"),
    "\u2192": ("write `->`", "->"),
    "\u00d7": ("write `*`", "*"),
    "\u2264": ("write `<=`", "<="),
    "\u2265": ("write `>=`", ">="),
    "\u2026": ("write `..`", ".."),
    '"': ("a string must end on its own line", None),
    "`": ("a quoted name must end on its own line", None),
}
"""For each stray character, the advice and what an editor can put in its place."""
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_AFTER_BRACKETS = re.compile(r'[;{"]|(?:repair|tested|replaced|dormancy)\s')
"""What follows a whole expression, and so shows that a bracket should have been closed."""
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
    """Return the diagnostic for a parser's error in a statement, with the best hint at hand."""
    source, text = statement.source, statement.source.text
    token = error.token if isinstance(error, UnexpectedToken) else None
    expected = set(getattr(error, "accepts", None) or getattr(error, "allowed", None) or ())
    start = error.pos_in_stream or statement.start

    is_at_end = token is not None and token.type in ("$END", "_BREAK", "RBRACE")
    if unclosed := _unclosed(statement, start, is_at_end):
        return unclosed
    if token is not None and is_at_end:
        if start > statement.start or token.type != "RBRACE":
            span = Span(source, statement.end - 1, statement.end)
            hint = _hint(statement.text, "") or _expectation(expected)
            return Diagnostic("error", "this statement ends too early", span, hint)

    word = text[start : token.end_pos] if token else ""
    if token is None or token.type == "$END":
        if found := re.match(r"\w+|.", text[start:], re.DOTALL):
            word = found.group()
    span = Span(source, start, start + len(word))
    shown = f"`{word}`" if word.isprintable() else f"character U+{ord(word[0]):04X}"
    if len(word) == 1 and not word.isascii():
        shown += f" ({unicodedata.name(word, 'unnamed').lower()})"
    hint = _respelling(text, start) if token is None else None
    hint = hint or _hint(text[statement.start : start], text[start : statement.end])
    return Diagnostic(
        "error", f"unexpected {shown}", span, hint or _expectation(expected) or _REMOVE
    )


def _unclosed(statement: Span, position: int, is_at_end: bool) -> Diagnostic | None:
    """Return the error of an open bracket, if the parser only noticed it further on."""
    source, text = statement.source, statement.source.text
    opened = outline.unclosed(text, statement.start, statement.end)
    if not is_at_end:
        opened = [at for at in opened if at < position and text[at] != "{"]
        starts_line = text[text.rfind("\n", 0, position) + 1 : position].strip() == ""
        if not (starts_line or _AFTER_BRACKETS.match(text, position)):
            return None
    if not opened:
        return None
    span = Span(source, opened[-1], opened[-1] + 1)
    closer = _CLOSERS[span.text]
    hint = f"add `{closer}`"
    inside = text[span.start : statement.end if is_at_end else position].rstrip()
    if span.text != "{" and "\n" not in inside and "#" not in inside:
        hint = Fix.of(hint, inside, inside + closer)
    return Diagnostic("error", f"this `{span.text}` is never closed", span, hint)


def _respelling(text: str, position: int) -> str | None:
    character = text[position : position + 1]
    advice, meant = _SPELLINGS.get(character, (None, None))
    if not advice or not meant:
        return advice
    written = character * (2 if text.startswith(character * 2, position) else 1)
    if meant.isalpha():
        before, after = text[position - 1 : position], text[position + len(written) :][:1]
        if before not in " (":
            meant = f" {meant}"
        if after != " ":
            meant += " "
    return Fix.of(advice, written, meant)


def _hint(before: str, after: str) -> str | None:
    """Advice for the slips that people make most, from the text on each side of the error."""
    opener = before.strip()
    word = (re.findall(r"^\w+", after) or [""])[0]
    if advice := habits.syntax_hint(before, after):
        return advice
    if re.match("[eE][\u2013\u2014\u2212]", after):
        return _respelling(after, 1)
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
        return Fix.of(f"keywords are in lower case: `{word.lower()}`", word, word.lower())
    if after.startswith("/") and (not opener or opener.endswith("/")):
        return "a comment starts with `#`"
    if advice := _misplaced(opener, after):
        return advice
    if opener.isidentifier() and after.startswith("="):
        return f"say what it is: `param {opener} = ...`, `gate {opener} = ...` or a `block`"
    if opener.isidentifier() and after and opener not in words.opening_keywords():
        return _misspelt_opener(before, word or after[0])
    if opener in words.opening_keywords():
        return None
    if word and re.search(r"(?<![\w.])[\d.]+(?:e-?\d+)?\s*$", before):
        return _after_number(word)
    if link := re.search(r"(\w+)\.(\w+(?:--|->)\w+)$", before + re.split(r"[^\w>-]", after)[0]):
        return f"put the link's own name in backticks: {link[1]}.`{link[2]}`"
    if after.startswith("-") and re.search(r"\w$", before):
        return "put a name that holds `-` in backticks: `MOV-101`"
    if word and opener.startswith("component"):
        return did_you_mean(word, words.inner_keywords())
    if after.startswith("=") and opener.startswith("assert"):
        return Fix.of("write `==` to compare", "=", "==")
    return None


def _misspelt_opener(before: str, unexpected: str) -> str | None:
    """The error shows only after the misspelt keyword, so its fix must reach that far."""
    hint = did_you_mean(before.strip(), words.opening_keywords())
    if not isinstance(hint, Fix):
        return hint
    rest = before.removeprefix(hint.old) + unexpected
    return Fix.of(hint, hint.old + rest, hint.new + rest)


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
        return Fix.of(f"this unit is written `{unit}`", word, unit)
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
            "expected a law: `fails 0.01`, `works 0.99`, `perfect`, `~ exponential(rate = ...)`,"
            " `occurs 0.1 /yr` or `unknown`"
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
