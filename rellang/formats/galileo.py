"""Dynamic fault trees in the Galileo format, as Storm reads it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, did_you_mean
from rellang.formats.galileo_events import call, law_of, number
from rellang.syntax import ast

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)
      | (?P<open>/\*|["\u201c\u201d\u201e](?![^"\u201c\u201d\n]+["\u201c\u201d]))
      | ["\u201c\u201d\u201e](?P<quoted>[^"\u201c\u201d\n]+)["\u201c\u201d]
      | (?P<word>;|(?:p(?:and|or)<=)|=|(?:[^\s;="\u201c\u201d\u201e/]|/(?![/*]))+)""",
    re.VERBOSE | re.DOTALL,
)
_VOTE = re.compile(r"vot([0-9]{1,9})|([0-9]{1,9})of([0-9]{1,9})")
_FUNCTIONS = {
    "and": "all",
    "or": "any",
    **dict.fromkeys(("pand", "pand-incl", "pand-inc", "pand<="), "pand"),
    **dict.fromkeys(("por", "por-incl", "por-inc", "por<="), "por"),
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), "spare"),
}
_CONSTRAINTS = ("fdep", "pdep", "seq")
_IMPLIED_DORMANCY = {"csp": 0, "hsp": 1}


class _Element(NamedTuple):
    name: ast.Name
    kind: str
    """The gate's type, or empty for a basic event."""
    children: list[ast.Name]
    attributes: list[tuple[ast.Name, ast.Name]]
    span: Span


def read_galileo(source: Source) -> tuple[list[ast.Statement], list[Diagnostic]]:
    return _Reader(source).read()


def _lines(source: Source) -> Iterator[list[ast.Name]]:
    """The words of each statement. A quoted word keeps its quotes in its span."""
    words: list[ast.Name] = []
    for match in _TOKEN.finditer(source.text):
        span = Span(source, *match.span())
        if match["open"]:
            what = "comment" if match["open"] == "/*" else "quoted name"
            raise Mistake(f"this {what} is empty or never closed", span, "close it")
        if match["word"] == ";":
            yield from [words] if words else []
            words = []
        elif not match["comment"]:
            words.append(ast.Name(match["quoted"] or match["word"], span))
    if words:
        raise Mistake("this statement has no end", words[-1].span, "add `;`")


def _element(words: list[ast.Name]) -> _Element:
    name, *rest = words
    span = name.span.to(words[-1].span)
    signs = [i for i, word in enumerate(rest) if word.span.text == "="]
    if not rest:
        hint = "give it a gate type and inputs, or a rate such as `lambda=1e-4`"
        raise Mistake(f"`{name.text}` has no definition", span, hint)
    kind = rest[0].text.lower()
    if kind == "pdep" and signs == [1] and len(rest) > 2:
        return _Element(name, kind, rest[3:], [(rest[0], rest[2])], span)
    if not signs:
        return _Element(name, kind, rest[1:], [], span)
    if len(rest) % 3 or signs != list(range(1, len(rest), 3)):
        hint = "write attributes as `lambda=1e-4 dorm=0`, and end each statement with `;`"
        raise Mistake(f"the definition of `{name.text}` cannot be read", span, hint)
    return _Element(name, "", [], list(zip(rest[::3], rest[2::3], strict=True)), span)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.elements: dict[str, _Element] = {}
        self.top: ast.Name | None = None
        self.statements: list[ast.Statement] = []
        self.diagnostics: list[Diagnostic] = []

    def read(self) -> tuple[list[ast.Statement], list[Diagnostic]]:
        try:
            for words in _lines(self.source):
                self._note(words)
                if len(self.diagnostics) >= limits.ERRORS:
                    break
            if not self.diagnostics:
                self._check_top()
            awake = self._awake()
        except Mistake as mistake:
            return self.statements, [*self.diagnostics, mistake.diagnostic]
        for element in self.elements.values():
            try:
                self.statements += self._translate(element, element.name.text in awake)
            except Mistake as mistake:
                self._fail(mistake, element.name)
        return self.statements, self.diagnostics

    def _fail(self, mistake: Mistake, name: ast.Name) -> None:
        self.diagnostics.append(mistake.diagnostic)
        self.statements.append(ast.Broken((name,), None, name.span))

    def _warn(self, message: str, span: Span, hint: str) -> None:
        self.diagnostics.append(Diagnostic("warning", message, span, hint))

    def _note(self, words: list[ast.Name]) -> None:
        first = words[0]
        try:
            if first.span.text.lower() == "toplevel":
                if len(words) != 2 or self.top:
                    hint = 'write `toplevel "name";` once'
                    raise Mistake("`toplevel` must name exactly one element", first.span, hint)
                self.top = words[1]
            elif first.span.text == "param" and len(words) == 2:
                hint = "write its value in its place"
                raise Mistake(f"the parameter `{words[1].text}` has no value", first.span, hint)
            elif earlier := self.elements.get(first.text):
                related = earlier.name.span, "first defined here"
                raise Mistake(f"`{first.text}` is defined twice", first.span, "rename one", related)
            else:
                self.elements[first.text] = _element(words)
        except Mistake as mistake:
            self._fail(mistake, first)

    def _check_top(self) -> None:
        if self.top is None:
            hint = 'begin the file with `toplevel "name";`'
            raise Mistake("this Galileo file has no `toplevel`", self.source.line_span(1), hint)
        if self._kind(self.top) in (None, *_CONSTRAINTS):
            hint = did_you_mean(self.top.text, self.elements) or "define it"
            raise Mistake(f"`{self.top.text}` is not a gate or a basic event", self.top.span, hint)

    def _kind(self, name: ast.Name) -> str | None:
        return self.elements[name.text].kind if name.text in self.elements else None

    def _module(self, root: ast.Name) -> dict[str, _Element]:
        """The elements under the root, down to spare gates and no further."""
        found: dict[str, _Element] = {}
        pending = [root]
        while pending:
            element = self.elements.get(pending.pop().text)
            if element and element.name.text not in found and element.kind not in _CONSTRAINTS:
                found[element.name.text] = element
                pending += element.children if _FUNCTIONS.get(element.kind) != "spare" else []
        return found

    def _awake(self) -> set[str]:
        """The events of spares that the top also reads directly, which Storm keeps active."""
        in_top = self._module(self.top).keys() if self.top else {}.keys()
        awake: set[str] = set()
        for gate in self.elements.values():
            for child in gate.children if _FUNCTIONS.get(gate.kind) == "spare" else ():
                module = self._module(child)
                if in_top.isdisjoint(module):
                    continue
                if any(_FUNCTIONS.get(element.kind) == "spare" for element in module.values()):
                    raise Mistake(
                        f"`{child.text}` holds a spare gate, and is both an input of "
                        f"`{gate.name.text}` and read from outside it",
                        child.span,
                        "write this model in rellang, whose manual says when such a spare ages",
                    )
                awake.update(module)
        return awake

    def _translate(self, element: _Element, is_awake: bool) -> list[ast.Statement]:
        name, kind, _, attributes, span = element
        target = ast.Target(name, (), name.span)
        if not kind:
            law = law_of(name, attributes, self.diagnostics, is_awake)
            return [ast.Component((target,), law, None, span)]
        inputs = self._inputs(element)
        if kind == "seq":
            return [ast.Seq(inputs, None, span)]
        if kind == "fdep":
            return [ast.Fdep(inputs[0], inputs[1:], None, span)]
        if kind == "pdep" and attributes:
            chance = ast.FixedLaw("fails", number(*attributes[0]), span)
            trigger = call("parallel", span, inputs[0], name)
            return [
                ast.Component((target,), chance, None, span),
                ast.Fdep(trigger, inputs[1:], None, span),
            ]
        return [ast.Gate("gate", target, self._gate(element, inputs), None, span)]

    def _inputs(self, element: _Element) -> tuple[ast.Name, ...]:
        """A constraint may hang under a gate, but is no input of it."""
        inputs = []
        for child in element.children:
            if self._kind(child) not in _CONSTRAINTS:
                inputs.append(child)
            elif self._kind(child) == "seq":
                message = (
                    f"as in Storm, the `seq` `{child.text}` only orders failures, and is no input"
                )
                self._warn(message, child.span, "for a failure in that order, add an `and` gate")
        least = 2 if element.kind in _CONSTRAINTS else 1
        if len(inputs) < least:
            message = f"`{element.name.text}` has too few inputs"
            raise Mistake(message, element.span, f"give it at least {least}")
        return tuple(inputs)

    def _gate(self, element: _Element, inputs: tuple[ast.Name, ...]) -> ast.Expression:
        name, kind, _, _, span = element
        if vote := _VOTE.fullmatch(kind):
            if vote[3] and int(vote[3]) != len(inputs):
                message = f"`{name.text}` is `{kind}` but has {len(inputs)} inputs"
                raise Mistake(message, span, "mend the count, or look for a missing `;`")
            least = number(name, ast.Name(vote[1] or vote[2], span))
            return call("atleast", span, least, *inputs)
        if kind not in _FUNCTIONS:
            hint = did_you_mean(kind, [*_FUNCTIONS, *_CONSTRAINTS]) if "-ex" not in kind else None
            known = "and, or, 2of3, vot2, pand, por, wsp, csp, hsp, fdep, pdep=0.5 and seq"
            message = f"the gate type `{kind}` is not supported"
            raise Mistake(message, span, hint or f"the types are {known}")
        if kind in _IMPLIED_DORMANCY:
            self._compare_dormancy(kind, inputs[1:])
        if len(inputs) == 1:
            return call("any", span, *inputs)
        return call(_FUNCTIONS[kind], span, *inputs)

    def _compare_dormancy(self, kind: str, spares: tuple[ast.Name, ...]) -> None:
        implied = _IMPLIED_DORMANCY[kind]
        for event in (event for spare in spares for event in self._module(spare).values()):
            given = {key.text.lower(): (key, value) for key, value in event.attributes}
            dormancy = number(*given["dorm"]).value if "dorm" in given else 1
            if not event.kind and "prob" not in given and dormancy != implied:
                self._warn(
                    f"`{event.name.text}` is a spare of a `{kind}` gate, but as in Storm it keeps "
                    f"its own dormancy of {dormancy}",
                    event.span,
                    f"write `dorm={implied}` if that is meant",
                )
