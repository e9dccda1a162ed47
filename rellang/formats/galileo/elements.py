"""The elements of a Galileo file, and how they hang together.

toplevel "dark";
"dark" wsp "mains" "diesel";
"mains" lambda=1e-3;
"diesel" lambda=1e-2 dorm=0;
"""

import re
from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, did_you_mean
from rellang.syntax import ast

EVENT = "event"
INSPECTION = "inspection"
CONSTRAINTS = ("fdep", "pdep", "seq", "mutex", INSPECTION)
"""The kinds of element that act on their children, and never fail themselves."""

INSPECTION_WORD = re.compile(r"(?P<stages>[0-9]{0,9})insp(?P<value>.+)")
VOTE_WORD = re.compile(r"vot(?P<least>[0-9]{1,9})|(?P<k>[0-9]{1,9})of(?P<n>[0-9]{1,9})")
KINDS = {
    **{word: word for word in ("and", "or", "fdep", "pdep", "seq", "mutex")},
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), "spare"),
    **{
        kind + ending: kind
        for kind in ("pand", "por")
        for ending in ("", "-incl", "-inc", "<=", "-excl", "-ex", "<")
    },
}
"""The kind of gate or constraint that each type stands for."""

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)
      | (?P<open>/\*|["\u201c\u201d\u201e](?![^"\u201c\u201d\n]+["\u201c\u201d]))
      | ["\u201c\u201d\u201e](?P<quoted>[^"\u201c\u201d\n]+)["\u201c\u201d](?:"(?=[\s;]))?
      | (?P<word>;|(?:p(?:and|or)<=)|=|(?:[^\s;="\u201c\u201d\u201e/]|/(?![/*]))+)""",
    re.VERBOSE | re.DOTALL,
)
_MORE_INPUTS = re.compile(r'(?:[ \t]+"[^"\s]+")+[ \t]*;')
_WAYS_OUT = {
    r"[0-9]+rep[0-9.]+": "write the model in rellang, with `replaced after` or `tested every`",
    r"ru|ru_?[a-z]+|fcfs|prio|nd": "write the model in rellang, with a `crew`",
    r"sand": "write an `and` gate, and a `seq` of the same inputs",
}
"""For the types that other tools have and this reader lacks, what to do instead."""


class GalileoElement(NamedTuple):
    """One statement: a basic event, a gate, or a constraint on its children."""

    name: ast.Name
    kind: str
    """`EVENT`, `INSPECTION`, `vote`, or one of the values of `KINDS`."""
    word: str
    """Its type as the file spells it, in lower case, such as `csp` or `2of3`."""
    children: list[ast.Name]
    attributes: list[tuple[ast.Name, ast.Name]]
    span: Span


class GalileoTree:
    """All that a file defines. Mistakes in single statements are collected in `errors`."""

    def __init__(self, source: Source) -> None:
        self.elements: dict[str, GalileoElement] = {}
        self.parameters: dict[str, ast.Name] = {}
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._tops: list[ast.Name] = []
        for words in _statements(source, self.warnings):
            try:
                self._note(words)
            except Mistake as mistake:
                self.errors.append(mistake.diagnostic)
            if len(self.errors) >= limits.ERRORS:
                break

    def _note(self, words: list[ast.Name]) -> None:
        first = words[0]
        if first.span.text.lower() == "toplevel":
            if len(words) != 2 or self._tops:
                hint = 'write `toplevel "name";` once'
                raise Mistake("`toplevel` must name exactly one element", first.span, hint)
            self._tops.append(words[1])
        elif first.span.text == "param" and len(words) == 2:
            self.parameters.setdefault(words[1].text, words[1])
        elif earlier := self.elements.get(first.text):
            related = earlier.name.span, "first defined here"
            raise Mistake(f"`{first.text}` is defined twice", first.span, "rename one", related)
        else:
            self.elements[first.text] = _element(words)

    def top(self, source: Source) -> ast.Name:
        """Return the name of the `toplevel`. Raises `Mistake` if it is no gate or event."""
        if not self._tops:
            hint = 'begin the file with `toplevel "name";`'
            raise Mistake("this Galileo file has no `toplevel`", source.line_span(1), hint)
        (top,) = self._tops
        if self.kind(top) in (None, *CONSTRAINTS):
            hint = did_you_mean(top.text, self.elements) or "define it"
            raise Mistake(f"`{top.text}` is not a gate or a basic event", top.span, hint)
        return top

    def kind(self, name: ast.Name) -> str | None:
        """Return the kind of the element of this name, or None if there is none."""
        return self.elements[name.text].kind if name.text in self.elements else None

    def of_kind(self, *kinds: str) -> list[GalileoElement]:
        return [element for element in self.elements.values() if element.kind in kinds]

    def under(
        self, roots: Iterable[ast.Name], stop: str | None = None
    ) -> dict[str, GalileoElement]:
        """Return the roots and all that they read, but nothing below gates of the kind `stop`."""
        found: dict[str, GalileoElement] = {}
        pending = list(roots)
        while pending:
            element = self.elements.get(pending.pop().text)
            if element and element.name.text not in found and element.kind not in CONSTRAINTS:
                found[element.name.text] = element
                if element.kind != stop:
                    pending += element.children
        return found

    def never_dormant(self, top: ast.Name, resting: Set[str]) -> set[str]:
        """Return the parts of spares that the top also reads directly. Storm keeps them active.

        `resting` holds the events that age at another speed while they are dormant.
        """
        in_top = self.under([top], stop="spare").keys()
        found: set[str] = set()
        for gate in self.of_kind("spare"):
            for child in gate.children:
                module = self.under([child], stop="spare")
                if in_top.isdisjoint(module) or resting.isdisjoint(self.under([child])):
                    continue
                if any(element.kind == "spare" for element in module.values()):
                    raise Mistake(
                        f"`{child.text}` holds a spare gate, and is both an input of "
                        f"`{gate.name.text}` and read from outside it",
                        child.span,
                        "write this model in rellang, whose manual says when such a spare ages",
                    )
                found.update(module)
        return found


def _statements(source: Source, warnings: list[Diagnostic]) -> Iterator[list[ast.Name]]:
    """Yield the words of each statement. A quoted word keeps its quotes in its span."""
    words: list[ast.Name] = []
    for match in _TOKEN.finditer(source.text):
        span = Span(source, *match.span())
        if match["open"]:
            what = "comment" if match["open"] == "/*" else "quoted name"
            raise Mistake(f"this {what} is empty or never closed", span, "close it")
        if match["word"] == ";" and _is_stray(span, words):
            message = "as in Storm, this `;` ends nothing, and the names after it are inputs too"
            warnings.append(Diagnostic("warning", message, span, "remove it"))
        elif match["word"] == ";":
            if words:
                yield words
            words = []
        elif not match["comment"]:
            words.append(ast.Name(match["quoted"] or match["word"], span))
    if words:
        raise Mistake("this statement has no end", words[-1].span, "add `;`")


def _is_stray(semicolon: Span, words: list[ast.Name]) -> bool:
    """Return whether it stands among a gate's inputs, where Storm passes over it."""
    is_after_input = len(words) > 2 and words[-1].span.end == semicolon.start
    rest = _MORE_INPUTS.match(semicolon.source.text, semicolon.end)
    return is_after_input and words[-1].span.text.endswith('"') and rest is not None


def _element(words: list[ast.Name]) -> GalileoElement:
    name, *rest = words
    span = name.span.to(words[-1].span)
    equals = [i for i, word in enumerate(rest) if word.span.text == "="]
    if not rest:
        hint = "give it a gate type and inputs, or a `lambda=`; or remove a stray `;` before it"
        raise Mistake(f"`{name.text}` has no definition", span, hint)
    word = rest[0].text.lower()
    if word == "pdep" and equals == [1] and len(rest) > 2:
        return GalileoElement(name, word, word, rest[3:], [(rest[0], rest[2])], span)
    if not equals:
        return GalileoElement(name, _kind(word, span), word, rest[1:], [], span)
    # Each attribute is three words: `lambda`, `=` and the value.
    if len(rest) % 3 or equals != list(range(1, len(rest), 3)):
        hint = "write attributes as `lambda=1e-4 dorm=0`, and end each statement with `;`"
        raise Mistake(f"the definition of `{name.text}` cannot be read", span, hint)
    attributes = list(zip(rest[::3], rest[2::3], strict=True))
    return GalileoElement(name, EVENT, "", [], attributes, span)


def _kind(word: str, span: Span) -> str:
    if word == "pdep":
        raise Mistake("this `pdep` has no probability", span, "write it as `pdep=0.5`")
    if word in KINDS:
        return KINDS[word]
    if VOTE_WORD.fullmatch(word):
        return "vote"
    if INSPECTION_WORD.fullmatch(word):
        return INSPECTION
    known = "and, or, 2of3, pand, por, wsp, csp, hsp, fdep, pdep=0.5, seq, mutex, insp4 and 2insp1"
    ways_out = (hint for pattern, hint in _WAYS_OUT.items() if re.fullmatch(pattern, word))
    hint = next(ways_out, None) or did_you_mean(word, KINDS) or f"the types are {known}"
    raise Mistake(f"the gate type `{word}` is not supported", span, hint)
