"""What to say about the word under the pointer."""

from rellang.catalog import ENTRIES
from rellang.diagnostics import Mistake, Span, listing
from rellang.driver.session import errors
from rellang.driver.solving import Solving
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.values import Namespace
from rellang.ir.distributions import Exponential
from rellang.ir.items import Component, EventTree, Item, Network, Resource
from rellang.ir.laws import Lifetime, Occurs
from rellang.ir.model import Model, Query, Question
from rellang.ir.system import System, isolate
from rellang.render.laws import resource_kind, resource_text
from rellang.render.tables import duration, number
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.syntax import printer
from rellang.syntax.tokens import tokenize
from rellang.tools.editing.completion import signature
from rellang.tools.editing.keywords import KEYWORDS
from rellang.tools.editing.symbols import Symbol, WrittenScope
from rellang.tools.lsp.project import Document

MOST_COMPONENTS = 24
"""With no more, a probability is sure to be ready before the hover is shown."""
MOST_ITEMS = 200
"""Likewise for the gates."""
_MOST_LINES = 12
"""Of a declaration, so that the hover does not hide the text."""
_MOST_COPIES = 4
"""Instances or members whose values are shown."""


def hover(document: Document, offset: int) -> tuple[Span, str] | None:
    """Return the word at the offset and Markdown about it, if there is anything to say."""
    source = document.source
    if found := document.index.at(source, offset):
        span, (symbol, *_) = found
        return span, "\n\n".join([_code(_declaration(symbol)), *_values(document, symbol)])
    token = next((t for t in tokenize(source.text) if t.end > offset), None)
    if token is None or token.start > offset:
        return None
    span, following = Span(source, token.start, token.end), source.text[token.end :].lstrip(" ")
    if token.kind == "keyword":
        return span, f"{KEYWORDS[token.text].help}\n\n{_code(KEYWORDS[token.text].example)}"
    if following.startswith("(") and (entry := ENTRIES.get(token.text)):
        arguments = (f"- `{a.name}`: {a.help or a.kind.value}" for a in entry.named)
        return span, "\n\n".join([_code(entry.example), entry.help, "\n".join(arguments)]).strip()
    if following.startswith("=") and (call := signature(source.text[: token.end], WrittenScope())):
        return next(((span, p.help) for p in call.parameters if p.name == token.text), None)
    return None


def _code(text: str) -> str:
    fence = "`" * (text.count("`") + 1) if "```" in text else "```"
    return f"{fence}rel\n{text}\n{fence}"


def _declaration(symbol: Symbol) -> str:
    statement = symbol.statement
    if symbol.kind == "node" and not hasattr(symbol.statement, "nodes"):
        return f"node {printer.name(symbol.name)}"
    lines = printer.text([statement]).splitlines()
    if symbol.kind in ("parameter", "for"):
        return lines[0].removesuffix(" {")
    return "\n".join(lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "  ..."])


def _values(document: Document, symbol: Symbol) -> list[str]:
    """Return a line for each of the first few things that the declaration makes."""
    program = document.program
    if program is None or errors(program.diagnostics):
        return []
    spans = set(symbol.spans)
    made = [b for b in program.bindings if b.span in spans and b.name.endswith((symbol.name, "]"))]
    lines = []
    for binding in made[:_MOST_COPIES]:
        value = binding.value
        if isinstance(value, Quantity) and value.value is not None:
            lines.append(f"`{binding.name}` = {value.shown()}")
        elif isinstance(value, Resource):
            served = listing(member.name for member in value.inputs)
            lines.append(f"`{binding.name}`: {resource_text(value)}, for {served}")
        elif item := program.model.items.get(binding.name):
            is_lacking = isinstance(value, Namespace) and value.lacks
            if not is_lacking and (text := _probability(program.model, item, binding.span)):
                lines.append(f"`probability({binding.name})` = {text}")
            lines += _waits(program.model, item)
    if lines and len(made) > _MOST_COPIES:
        lines.append(f"and {len(made) - _MOST_COPIES:,} more")
    return lines


def _waits(model: Model, item: Item) -> list[str]:
    """Return a line for the crew and the stock that the item's repairs wait for."""
    return [
        f"`{item.name}` waits for the {resource_kind(own)} `{own.name}`: {resource_text(own)}"
        for own in model.restraints
        if isinstance(own, Resource) and item in own.inputs
    ]


def _probability(model: Model, item: Item, span: Span) -> str | None:
    system = isolate(model, item)
    if isinstance(item, EventTree) or not _has_quick_probability(system):
        return None
    question = Question("", Query("probability", item, {}, span), 0.0, span)
    try:
        value = Solving(model, Budget(), Store()).result(question).value
    except Mistake:
        return None
    is_timed = model.mission is not None and system.depends_on_time()
    return number(value) + (f" at {duration(model.mission or 0)}" if is_timed else "")


def _has_quick_probability(system: System) -> bool:
    parts = system.items()
    laws = [part.law for part in parts if isinstance(part, Component)]
    network_sizes = [len(part.inputs) for part in parts if isinstance(part, Network)]
    if len(parts) > MOST_ITEMS or max([len(laws), *network_sizes]) > MOST_COMPONENTS:
        return False
    if any(isinstance(law, Occurs) for law in laws) or not system.is_static():
        return False
    return all(_has_closed_form(law) for law in laws if isinstance(law, Lifetime))


def _has_closed_form(law: Lifetime) -> bool:
    if law.replacement or (law.repair and law.tests):
        return False
    if law.repair is None and not law.tests:
        return True
    is_memoryless = isinstance(law.distribution, Exponential)
    return is_memoryless and (law.repair is None or isinstance(law.repair, Exponential))
