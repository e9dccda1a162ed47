"""Completions and signature hints, as functions of the text before the cursor."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from rellang import resources
from rellang.catalog import ENTRIES
from rellang.catalog.entries import Argument, Entry, Kind
from rellang.catalog.functions import CONSTANTS, DISTRIBUTIONS
from rellang.catalog.queries import QUERIES
from rellang.syntax import ast, printer
from rellang.syntax.tokens import Token
from rellang.syntax.words import HOURS
from rellang.tools.editing.cursor import Cursor, OpenCall, cursor_after, reference
from rellang.tools.editing.keywords import CLAUSES, KEYWORDS, STATEMENTS
from rellang.tools.editing.symbols import Symbol, WrittenScope, members_named, members_of

MOST_COMPLETIONS = 500
"""An editor asks again as more is typed, so a longer list only slows it."""

_BUILT_IN = ("keyword", "function", "argument", "constant", "unit")
"""The kinds of completion that are no symbols, and so are never written in backticks."""
_UNITS = (*HOURS, *(f"/{unit}" for unit in HOURS), "FIT")
_NAMING = {"param", "distribution", "component", "gate", "block", "module", "instance", "for"}
_NAMING |= {"ccf", "network", "flow", "petri", "place", "transition", "event_tree", "sequence"}
_NAMING |= {"crew", "stock"}
"""After these keywords comes a new name, for which there is nothing to offer."""
_STUDY_LISTS = (Kind.CONDITIONS, Kind.PARAMETERS)
"""A study takes any number of these after its objective."""
_ASKING = ("assert", "param")
"""The statements in which a query may stand."""
_REPEATABLE = ("tested", "coverage", "first", "lasting")
"""The clauses that a law may have more than once."""


class Completion(NamedTuple):
    text: str
    kind: str
    """A symbol's kind, or one of `_BUILT_IN`."""
    help: str = ""


class SignatureParameter(NamedTuple):
    name: str
    label: str
    help: str = ""


class Signature(NamedTuple):
    """The hint for an open call. `active` is the position of the argument being typed."""

    name: str
    parameters: list[SignatureParameter]
    active: int | None
    help: str

    @property
    def label(self) -> str:
        return f"{self.name}({', '.join(parameter.label for parameter in self.parameters)})"


def complete(text: str, scope: WrittenScope) -> tuple[int, list[Completion]]:
    """Return where the word being typed starts, and what could replace it, likeliest first."""
    cursor = cursor_after(text)
    typed = cursor.word.text.lstrip("`").casefold()
    found: dict[str, Completion] = {}
    for completion in _candidates(cursor, scope):
        is_named = completion.kind not in _BUILT_IN or not cursor.word.text.startswith("`")
        if is_named and completion.text.lstrip("`").casefold().startswith(typed):
            found.setdefault(completion.text, completion)
            if len(found) == MOST_COMPLETIONS:
                break
    return cursor.word.start, list(found.values())


def _candidates(cursor: Cursor, scope: WrittenScope) -> Iterable[Completion]:
    before, call = cursor.statement, cursor.call
    if cursor.word.kind in ("comment", "number"):
        return ()
    if not before:
        return _openings(cursor, scope)
    last = before[-1]
    if before[0].text == "import" and last.kind != "string":
        return _libraries(last.text)
    if last.text == ".":
        return _named(members_of(lookup(reference(before[:-1]), scope)))
    if call and last.text == "=" and (choices := _choices(call)):
        return choices
    if last.kind in ("name", "number", "string", "close"):
        return _continuations(cursor)
    if last.text == "/" and len(before) > 1 and _is_bare_number(before[-2]):
        units = (Completion(unit, "unit") for unit in HOURS)
        return chain(units, _operands(cursor, scope))
    is_served = last.text == "for" and before[0].text in ("crew", "stock")
    if last.kind == "keyword" and last.text in _NAMING and not is_served:
        return ()
    opens_branch = last.text == ":" and "fork" in cursor.blocks
    if opens_branch or last.text in ("default", "tested", "replaced"):
        return _keywords(CLAUSES[last.text])
    is_age = len(before) > 1 and before[-2].text == "replaced"
    if last.text in ("~", "repair", "after") and not is_age:
        known = [s for s in scope.visible() if s.kind in ("distribution", "parameter", "import")]
        return [*_named(known), *_functions(DISTRIBUTIONS)]
    return _operands(cursor, scope)


def _libraries(previous: str) -> list[Completion]:
    """Return the standard libraries, after `import` or after `import std.`."""
    if previous not in ("import", "."):
        return []
    prefix = "std." if previous == "import" else ""
    paths = sorted(resources.STDLIB.glob("*.rel"))
    return [Completion(prefix + path.stem, "import") for path in paths]


def _is_bare_number(token: Token) -> bool:
    return token.kind == "number" and not token.text[-1].isalpha()


def _openings(cursor: Cursor, scope: WrittenScope) -> Iterator[Completion]:
    """Yield what can start a statement."""
    block = next((word for word in reversed(cursor.blocks) if word != "for"), "")
    yield from _keywords(STATEMENTS.get(block, STATEMENTS[""]))
    if block == "network":
        yield from _named(scope.home.parts.values())
    elif block == "flow":
        yield from _named(scope.visible())
    elif not block:
        yield from _functions(QUERIES)
        yield from _named(scope.visible())


def _continuations(cursor: Cursor) -> Iterator[Completion]:
    """Yield what can follow a whole operand: a unit, an operator or a clause."""
    head, last = cursor.statement[0], cursor.statement[-1]
    if _is_bare_number(last):
        yield from (Completion(unit, "unit") for unit in _UNITS)
    said = {token.text for token in cursor.statement}
    if cursor.brackets or head.text in ("gate", "block", "assert", "fails", "when"):
        yield from _keywords(("and", "or", "xor"))
    elif "~" in said and head.text != "param":
        said.difference_update(_REPEATABLE)
        yield from _keywords(word for word in CLAUSES["~"] if word not in said)
    elif head.text == "transition" or said.isdisjoint(CLAUSES["node"]):
        is_link = head.kind != "keyword" and not said.isdisjoint(("--", "->"))
        yield from _keywords(CLAUSES.get("node" if is_link else head.text, ()))


def _operands(cursor: Cursor, scope: WrittenScope) -> Iterator[Completion]:
    """Yield what can start an operand or an argument."""
    call, last = cursor.call, cursor.statement[-1]
    if call and call is cursor.brackets[-1] and last.text in ("(", ","):
        entry = ENTRIES.get(".".join(call.function))
        hint = _signature(call, scope)
        unnamed = len(entry.positional) if entry else 0
        if hint and (call.position or not unnamed):
            for name, _, text in hint.parameters[unnamed:]:
                if name not in call.named:
                    yield Completion(f"{name} = ", "argument", text)
            if entry and entry.is_study:
                yield from _varied(call, entry, scope)
            if call.named or (entry and not _takes_more_unnamed(entry)):
                return
    if not cursor.brackets and last.text in ("--", "->", ":", "node", "source", "target", ","):
        yield from _named(scope.home.parts.values())
    yield from _named(scope.visible())
    is_question = cursor.statement[0].kind != "keyword" or cursor.statement[0].text in _ASKING
    yield from _functions(name for name in ENTRIES if is_question or name not in QUERIES)
    yield from (Completion(name, "constant", text) for name, text in CONSTANTS.items())
    yield from _keywords(["not"])


def _takes_more_unnamed(entry: Entry) -> bool:
    """Return whether its first argument may be followed by another without a name."""
    if not entry.positional:
        return False
    return entry.name not in QUERIES or entry.positional[-1].kind in _STUDY_LISTS


def _varied(call: OpenCall, study: Entry, scope: WrittenScope) -> Iterator[Completion]:
    """A study names the parameters that it varies as arguments, unless it takes them as a list."""
    if study.positional[-1].kind is not Kind.PARAMETERS:
        free = (x for x in scope.visible() if x.kind == "param" and x.name not in call.named)
        yield from (own._replace(text=f"{own.text} = ") for own in _named(free))


def _keywords(words: Iterable[str]) -> list[Completion]:
    return [Completion(word, "keyword", KEYWORDS[word].help) for word in words]


def _functions(names: Iterable[str]) -> list[Completion]:
    return [Completion(name, "function", ENTRIES[name].help) for name in names]


def _named(symbols: Iterable[Symbol]) -> Iterator[Completion]:
    for symbol in symbols:
        yield Completion(printer.name(symbol.name), symbol.kind, symbol.label or "")


def _choices(call: OpenCall) -> list[Completion]:
    entry = ENTRIES.get(".".join(call.function))
    argument = entry.argument(call.keyword or "") if entry else None
    return [Completion(f'"{word}"', "constant") for word in argument.choices] if argument else []


def lookup(names: list[str], scope: WrittenScope, is_called: bool = False) -> list[Symbol]:
    """Return the symbols that a dotted name stands for."""
    if len(names) > 1:
        return members_named(names[-1], lookup(names[:-1], scope))
    return scope.named(names[0], is_called) if names else []


def signature(text: str, scope: WrittenScope) -> Signature | None:
    """Return the hint for the innermost call that is open at the end of the text."""
    call = cursor_after(text).call
    return _signature(call, scope) if call else None


def _signature(call: OpenCall, scope: WrittenScope) -> Signature | None:
    name = ".".join(call.function)
    position: int | None = None if call.named else call.position
    if templates := lookup(call.function, scope, is_called=True):
        parameters = [_formal(formal) for formal in templates[0].formals or ()]
        text = templates[0].label or ""
    elif entry := ENTRIES.get(name):
        parameters = [_argument(argument, argument.name) for argument in entry.positional]
        parameters += [_argument(argument, f"{argument.name} = ...") for argument in entry.named]
        text = entry.help
        if position is not None and position >= len(entry.positional):
            # The kinds that take any number of values have plural names, such as `ITEMS`.
            is_list = entry.positional and entry.positional[-1].kind.name.endswith("S")
            position = len(entry.positional) - 1 if is_list else None
    else:
        return None
    names = [parameter.name for parameter in parameters]
    if call.keyword in names:
        position = names.index(call.keyword)
    active = position if position is not None and position < len(names) else None
    return Signature(name, parameters, active, text)


def _formal(formal: ast.Formal) -> SignatureParameter:
    name = formal.name.text
    default = f" = {printer.expression(formal.default)}" if formal.default else ""
    return SignatureParameter(name, name + default)


def _argument(argument: Argument, label: str) -> SignatureParameter:
    return SignatureParameter(argument.name, label, argument.help or argument.kind.value)
