"""What a column or an attribute means, going by its name. An unclear one is never guessed."""

import re
from typing import NamedTuple

from rellang.diagnostics import Mistake, Span, did_you_mean

PROBABILITIES = ("works", "fails")
LAWS = (*PROBABILITIES, "rate", "mttf", "scale")
"""The columns of which each gives a law."""
TIMES = ("mttf", "mttr", "scale", "tested every")
NUMERIC = (*PROBABILITIES, "rate", *TIMES, "shape", "quantity")
NAMING = (
    "name it `works` (the probability that it works), `fails` (that it has failed), "
    "`rate` (failures an hour) or `mttf` (hours)"
)

FULL_WIDTH = {ord("\uff01") + n: ord("!") + n for n in range(ord("~") - ord(" "))}
"""East Asian keyboards type these forms of the ASCII signs."""

# For each meaning, its spellings.
_SHARED = {
    "works": "works, reliability, availability",
    "fails": "fails, unreliability, unavailability, failure probability",
    "rate": "rate, failure rate, lambda, \u03bb",
    "mttf": "mttf",
    "mttr": "mttr",
    "unit": "unit, units, rate unit, rate units",
    "label": "label, description",
}
_OF_LINKS = {
    "from": "from, source, src, tail, from node, source node, node 1, node1, node a, u",
    "to": "to, target, dst, destination, head, to node, target node, node 2, node2, node b, v",
    "name": "name, link",
    "one way": "one way, oneway, directed",
    "direction": "direction",
    "type": "type",
}
_OF_COMPONENTS = {
    "name": "name, component name, part name",
    "shape": "shape, weibull shape",
    "scale": "scale, weibull scale",
    "tested every": "tested every, test interval, proof test interval",
    "quantity": "quantity, qty",
    "group": "group",
    "distribution": "distribution, law",
}
_LIKE_A_LAW = (
    r"^(p|q|r|pr|pf|fit)\b"
    r"|\b(prob|reliab|unreliab|avail|unavail|work|fail(?!ure (mode|effect|cause))"
    r"|repair|mt[bt][fr]|uptime)"
)
"""Names that mean nothing here, and yet may be meant to give a law."""
_LIKE_A_PROPERTY = (
    r"|\b(beta|eta|ccf|coverage|dormancy|tested|interval|proof|test period|inspection|fpmh)\b"
    r"|\b(count|quant|qty|amount|pcs|pieces|anzahl|menge)\b|^number$|^(number|no\.?) of\b"
)
"""Further alternatives of that pattern, for what else would change a component or their number."""
_LONGEST_NAME = 3
"""In words, as `proof test interval` has."""
_PER_MILLION_HOURS = re.compile(
    r"fpmh|(failures |f |1 )?(/|per) (million|1e6|10\^6|10\u2076) (h|hrs?|hours)"
    r"|(x )?(1e|10\^) 0?6 (/|per) (h|hr|hour)"
)
"""It is matched after `_plain`, which has made `1e 06` of `1e-06`."""
_LIKE_A_UNIT = re.compile(
    r"\bFITs?\b|(?i:\b(fpmh|in fits?|per (million|billion|1e\d|10\^\d|year|yr))\b"
    r"|\bin (years|months|weeks|days)\b|/ ?(yr|year)\b)"
)
_TIME_WORDS = {
    "s": "s sec second seconds",
    "min": "min minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "wk": "wk week weeks",
    "month": "mo month months",
    "yr": "yr yrs y year years",
}
_TIME_UNITS = {word: unit for unit, text in _TIME_WORDS.items() for word in text.split()}


class Heading(NamedTuple):
    """What a column's name says: one of the vocabulary's meanings, and perhaps a unit."""

    meaning: str
    unit: str | None = None
    """As the language writes it, or one of those that `numbers` converts, such as `%`."""


def _plain(text: str) -> str:
    """Return lower-case words with single spaces, whatever brackets and joiners they came with."""
    text = text.translate(FULL_WIDTH).casefold().replace("/", " / ").replace("%", " % ")
    return " ".join(re.sub(r"[-_()\[\],:*#\"']", " ", text).split())


class Vocabulary:
    """The names that the columns of one kind of table may have."""

    def __init__(self, spellings: dict[str, str], suspicious: str) -> None:
        self._meanings = {
            spelling: meaning
            for meaning, text in spellings.items()
            for spelling in text.split(", ")
        }
        self._suspicious = re.compile(suspicious)
        self._decisive = [
            meaning for meaning in spellings if meaning in NUMERIC and meaning != "mttr"
        ]
        """The meanings whose near misspellings are reported."""

    def heading(self, text: str, span: Span) -> Heading | None:
        """Return what a name says, or None if it means nothing here. Raises `UnclearUnit`."""
        words = _plain(text).replace("qty.", "qty").split()
        for length in range(_LONGEST_NAME, 0, -1):
            meaning, rest = self._meanings.get(" ".join(words[:length])), " ".join(words[length:])
            if meaning and not rest:
                return Heading(meaning)
            if meaning in NUMERIC:
                if found := unit(meaning, rest):
                    return Heading(meaning, found)
                raise _unclear_unit(text, meaning, span)
        return None

    def meaning(self, text: str, span: Span) -> str | None:
        """Return what a name means, or None if it means nothing or is unclear."""
        try:
            found = self.heading(text, span)
        except Mistake:
            return None
        return found.meaning if found else None

    def unclear(self, text: str, span: Span) -> Mistake | None:
        """Return the error for a name that means nothing here, if it looks as though it should."""
        if self._suspicious.search(_plain(text)):
            return Mistake(f"the meaning of `{text}` is unclear", span, NAMING)
        near = did_you_mean(text, self._decisive)
        if near and _has_letters_of(text, suggested=near.split("`")[1]):
            return Mistake(f"the meaning of `{text}` is unclear", span, near)
        return None


def _has_letters_of(text: str, suggested: str) -> bool:
    """A slip swaps, drops or adds a letter. Another word, as `date` is to `rate`, replaces one."""
    return len(set(text.casefold()) ^ set(suggested)) <= 1


LINKS = Vocabulary(_SHARED | _OF_LINKS, _LIKE_A_LAW)
COMPONENTS = Vocabulary(_SHARED | _OF_COMPONENTS, _LIKE_A_LAW + _LIKE_A_PROPERTY)


class UnclearUnit(Mistake):
    """A name starts as that of a number does, and goes on with something that is no unit."""

    meaning: str


def _unclear_unit(text: str, meaning: str, span: Span) -> UnclearUnit:
    example = "h" if meaning in TIMES else {"rate": "/yr", "works": "%", "fails": "%"}.get(meaning)
    forms = f"`{meaning}` or `{meaning} ({example})`" if example else f"`{meaning}`"
    hint = f"write {forms}; if it is something else, rename it"
    mistake = UnclearUnit(f"the unit or meaning of `{text}` is unclear", span, hint)
    mistake.meaning = meaning
    return mistake


def unit_in_title(title: str) -> str | None:
    """Return the words of a table's title that seem to state a unit other than hours."""
    found = _LIKE_A_UNIT.search(title)
    return found[0] if found else None


def unit(meaning: str, text: str) -> str | None:
    """Return the unit that the text names, if it suits the quantity."""
    text = _plain(text).removeprefix("in ")
    if meaning in PROBABILITIES:
        return "%" if text in ("%", "percent", "pct") else None
    if meaning == "quantity":
        return "pieces" if text in ("pcs", "pieces", "ea", "each", "units") else None
    if meaning != "rate":
        return _TIME_UNITS.get(text) if meaning in TIMES else None
    if _PER_MILLION_HOURS.fullmatch(text):
        return "FPMH"
    if text in ("fit", "fits"):
        return "FIT"
    # Such as `1 / h`, `failures per year` or `h^-1`, whose minus `_plain` has taken.
    found = re.fullmatch(r"(?:1 |failures )?(?:/|per) (\w+)|(\w+?)(?:\^? 1|\u207b\u00b9)", text)
    time = _TIME_UNITS.get(found[1] or found[2]) if found else None
    return f"/{time}" if time else None
