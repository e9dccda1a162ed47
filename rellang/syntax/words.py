"""The grammar's keywords and units, for everything that is not the parser."""

import re
from functools import cache

from rellang import resources

HOURS = {"s": "1/3600", "min": "1/60", "h": "1", "d": "24", "wk": "168", "yr": "8760"}
LOGIC_WORDS = frozenset({"and", "or", "xor", "not"})
TIMINGS = ("rate", "after", "immediate", "unknown")
"""A transition has one of these."""
_UNIT_SPELLINGS = {
    "s": "secs?|seconds?",
    "min": "mins|minutes?",
    "h": "h|hrs?|hours?",
    "d": "days?",
    "wk": "wks|weeks?",
    "yr": "y|yr|yrs|years?",
    "FIT": "fits?",
}


def unit_meant(word: str) -> str | None:
    """Return the unit that a word such as `hours` is another spelling of."""
    return next((u for u, way in _UNIT_SPELLINGS.items() if re.fullmatch(way, word.lower())), None)


@cache
def _keywords(ending: str) -> frozenset[str]:
    grammar = resources.GRAMMAR.read_text(encoding="utf-8")
    return frozenset(re.findall(rf'^\w+\.2: "(\w+)" {ending}', grammar, re.MULTILINE))


def opening_keywords() -> frozenset[str]:
    """Return the words that open a statement."""
    return _keywords("_OPENS")


def keywords_before_names() -> frozenset[str]:
    """Return the words that open a statement only when a name follows them."""
    return _keywords("_OPENS _BEFORE_NAME")


def inner_keywords() -> frozenset[str]:
    """Return the keywords that open no statement, such as `fails` and `repair`."""
    return _keywords("_ENDS")


def keywords() -> frozenset[str]:
    return opening_keywords() | inner_keywords()


@cache
def pattern(terminal: str) -> str:
    """Return the regular expression of a terminal that the grammar defines as one."""
    grammar = resources.GRAMMAR.read_text(encoding="utf-8")
    return str(re.findall(rf"^{terminal}: /(.*)/$", grammar, re.MULTILINE)[0])
