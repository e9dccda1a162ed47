"""What a column or an attribute means, going by its name. An unclear one is never guessed."""

import re
from typing import NamedTuple

from rellang.diagnostics import Mistake, Span, did_you_mean

LAWS = ("works", "fails", "rate", "mttf")
QUANTITIES = (*LAWS, "mttr")
NAMING = (
    "name it `works` (the probability that it works), `fails` (that it has failed), "
    "`rate` (failures an hour) or `mttf` (hours)"
)

_SPELLINGS = {
    "from": "from, source, src, tail, from node, source node, node 1, node1, node a, u",
    "to": "to, target, dst, destination, head, to node, target node, node 2, node2, node b, v",
    "works": "works, reliability, availability",
    "fails": "fails, unreliability, unavailability, failure probability",
    "rate": "rate, failure rate, lambda, \u03bb",
    "mttf": "mttf",
    "mttr": "mttr",
    "name": "name, link",
    "label": "label, description",
    "one way": "one way, oneway, directed",
    "direction": "direction",
    "type": "type",
}
_MEANINGS = {word: meaning for meaning, text in _SPELLINGS.items() for word in text.split(", ")}
_UNCLEAR = re.compile(
    r"^(p|q|r|pr|pf|fit)\b|\b(prob|reliab|unreliab|avail|unavail|fail|work|repair|mt[bt][fr]|uptime)"
)
_TIMES = {
    "s": "s sec second seconds",
    "min": "min minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "wk": "wk week weeks",
    "yr": "yr yrs y year years",
}
_TIME_UNITS = {word: unit for unit, text in _TIMES.items() for word in text.split()}


class Heading(NamedTuple):
    meaning: str
    unit: str | None = None
    """As the language writes it, or `%`."""


def _plain(text: str) -> str:
    """Lower-case words with single spaces, whatever brackets and joiners they came with."""
    text = text.casefold().replace("/", " / ").replace("%", " % ")
    return " ".join(re.sub(r"[-_()\[\],:*#\"']", " ", text).split())


def heading(text: str, span: Span) -> Heading | None:
    """None for a name that means nothing here."""
    words = _plain(text).split()
    for length in (2, 1):
        meaning, rest = _MEANINGS.get(" ".join(words[:length])), " ".join(words[length:])
        if meaning and not rest:
            return Heading(meaning)
        if meaning in QUANTITIES:
            if found := unit(meaning, rest):
                return Heading(meaning, found)
            example = {"rate": "/yr", "works": "%", "fails": "%"}.get(meaning, "h")
            hint = (
                f"write `{meaning}` or `{meaning} ({example})`; if it is something else, rename it"
            )
            raise Mistake(f"the unit or meaning of `{text}` is unclear", span, hint)
    return None


def unit(meaning: str, text: str) -> str | None:
    """The unit that the text names, if it suits the quantity."""
    text = _plain(text).removeprefix("in ")
    if meaning in ("works", "fails"):
        return "%" if text in ("%", "percent", "pct") else None
    if meaning != "rate":
        return _TIME_UNITS.get(text)
    if text in ("fit", "fits"):
        return "FIT"
    found = re.fullmatch(r"(?:1 |failures )?(?:/|per) (\w+)|(\w+?)(?:\^? 1|\u207b\u00b9)", text)
    time = _TIME_UNITS.get(found[1] or found[2]) if found else None
    return f"/{time}" if time else None


def unclear(text: str, span: Span) -> Mistake | None:
    """The error for a name that means nothing here, if it looks as though it gave a law."""
    if _UNCLEAR.search(_plain(text)):
        return Mistake(f"the meaning of `{text}` is unclear", span, NAMING)
    near = did_you_mean(text, LAWS)
    if near and len(set(text.casefold()) ^ set(near.split("`")[1])) <= 1:
        return Mistake(f"the meaning of `{text}` is unclear", span, near)
    return None
