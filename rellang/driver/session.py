"""A model at work: its files, its program and the compiled forms that its queries share."""

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from rellang import limits
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Diagnostic, Mistake, ModelError
from rellang.driver.results import Result
from rellang.driver.solving import Solving
from rellang.elaborate.files import Files, Unit
from rellang.elaborate.program import Program
from rellang.elaborate.recipes import only_asks as only_asks
from rellang.formats.text import from_text
from rellang.ir.items import EventTree, Item, Network, PetriNet
from rellang.ir.model import Model, Query, Question
from rellang.ir.system import isolate
from rellang.planner.data import without_data
from rellang.queries.exchanges import rules_for
from rellang.queries.initiators import occurs
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.syntax import ast
from rellang.syntax.plain import plain_query

_MANY_OBJECTS = 500_000
"""One walk of the cycle collector over so many takes a tenth of a second."""


def errors(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [diagnostic for diagnostic in diagnostics if diagnostic.severity == "error"]


def parse_text(name: str, text: str) -> Sequence[ast.Statement]:
    """Return the statements of a text. Raises `ModelError` for a syntax error."""
    source = from_text(name, text)
    if query := plain_query(source):
        return [query]
    from rellang.syntax.parser import parse

    statements, diagnostics = parse(source)
    if diagnostics:
        raise ModelError(diagnostics)
    return statements


def parse_expression(name: str, text: str) -> ast.Expression:
    """Return the one value that a text states, as `--set` gives it. Raises `ModelError`."""
    statements = parse_text(name, text)
    if len(statements) != 1 or not isinstance(statements[0], ast.Query):
        span = from_text(name, text).line_span(1)
        raise ModelError([Diagnostic("error", "a value is wanted here", span, "such as `1e-4 /h`")])
    return statements[0].expression


def _asked(question: Question) -> object:
    query = question.expression
    return (query.name, query.subject) if isinstance(query, Query) else query


@contextmanager
def _uncollected() -> Iterator[None]:
    """Python's cycle collector would walk a large model over and over while it is built."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
            # This moves them to the oldest generation, without the two walks on the way there.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


class Session:
    """One version of a model, which answers questions about it.

    Raises `ModelError` if the model has mistakes. Pass `files` and `store` on to the next version,
    to keep what has been read and compiled.
    """

    def __init__(
        self,
        units: Sequence[Unit],
        settings: Mapping[str, ast.Expression] | None = None,
        budget: Budget | None = None,
        files: Files | None = None,
        store: Store | None = None,
    ) -> None:
        self.units, self.settings = tuple(units), dict(settings or {})
        self.budget, self.files = budget or Budget(), files or Files()
        self.store = store or Store(self.budget.memory)
        self.shown = limits.LISTED_SETS
        with _uncollected():
            self.program = Program(self.units, self.files, self.settings)
        if errors(self.program.diagnostics):
            raise ModelError([*self.program.diagnostics, *self.check(self.program.questions)])

    @property
    def model(self) -> Model:
        return self.program.model

    def questions(
        self,
        statements: Sequence[ast.Statement],
        values: Mapping[str, ast.Expression] | None = None,
    ) -> tuple[list[Question], list[Diagnostic]]:
        """Return the questions of some queries, with their warnings. Raises `ModelError`."""
        hint = "put declarations in a model file"
        wrong = [s.span for s in statements if not only_asks(s)]
        if wrong:
            raise ModelError(
                Diagnostic("error", "this is not a query", span, hint) for span in wrong
            )
        questions, diagnostics = self.program.ask(statements, values or {})
        if errors(diagnostics):
            raise ModelError(diagnostics)
        return questions, diagnostics

    def check(self, questions: Iterable[Question]) -> list[Diagnostic]:
        """Return the mistakes in questions that show without solving them."""
        found = []
        for question in questions if self.program.is_whole else ():
            try:
                Solving(self.model, self.budget, self.store).check(question)
            except Mistake as mistake:
                found.append(mistake.diagnostic)
        return found

    def answer(self, question: Question) -> Result:
        """Return the result, or raise `ModelError`. `budget.notes` then tells how it was solved."""
        self.budget.notes.clear()
        solving = Solving(self.model, self.budget, self.store, self.shown)
        try:
            return solving.result(question)
        except Mistake as mistake:
            raise ModelError([*solving.warnings, mistake.diagnostic]) from None

    def summary(self) -> list[Question]:
        """Return one question about each top item, and those that a file's own format asks."""
        tops = {name: self.model.items[name] for name in self.model.tops}
        renamed = {item.inputs[0] for item in tops.values() if len(item.inputs) == 1}
        questions = [
            self._summary(name, item)
            for name, item in tops.items()
            if not (isinstance(item, EventTree) and renamed.issuperset(item.inputs))
        ]
        stated = [self._answerable(question) for question in self.program.summary]
        # A file that asks the same in its own way, as in each of its phases, has the last word.
        asked = {_asked(question) for question in stated}
        return [*(x for x in questions if _asked(x) not in asked), *stated]

    def _answerable(self, question: Question) -> Question:
        """Return a file's own question, or the cut sets in place of a probability that it lacks."""
        query = question.expression
        if not (isinstance(query, Query) and query.name == "probability"):
            return question
        if not isinstance(query.subject, Item) or self._summary_query(query.subject) != "cutsets":
            return question
        text = question.text.replace(query.name, "cutsets", 1)
        return question._replace(text=text, expression=replace(query, name="cutsets"))

    def _summary(self, name: str, item: Item) -> Question:
        from rellang.syntax.printer import reference

        text = reference(name)
        if isinstance(item, Network) and not item.topology.sources:
            statements = parse_text("<summary>", f"probability(connected({text}))")
            (question,), _ = self.questions(statements)
            return question
        query = self._summary_query(item)
        span = from_text("<summary>", f"{query}({text})").line_span(1)
        return Question(span.text, Query(query, item, {}, span), QUERIES[query].dimension, span)

    def _summary_query(self, item: Item) -> str:
        if isinstance(item, EventTree):
            return "sequences"
        if isinstance(item, PetriNet) and item.fails_when == 0.0:
            return "reachability"
        system = isolate(self.model, item)
        parts = system.items()
        if without_data(parts) or rules_for(self.model, system):
            return "cutsets"
        if any(map(occurs, parts)):
            return "frequency"
        return "mttf" if self.model.mission is None and system.depends_on_time() else "probability"
