"""The cells of a record by their meanings, and the law that they make."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

from rellang import limits
from rellang.diagnostics import Diagnostic, Mistake, Span, listing
from rellang.formats.building import call
from rellang.formats.tables import numbers
from rellang.formats.tables.headings import (
    COMPONENTS,
    LAWS,
    NUMERIC,
    PROBABILITIES,
    TIMES,
    Heading,
    UnclearUnit,
    Vocabulary,
    unit,
)
from rellang.syntax import ast

_LIKE_A_RATE = re.compile(r"[/0-9].*/|/|(per|fit|fpmh|fail\w*)\b|f/", re.IGNORECASE)
"""The start of a `unit` cell that seems to be that of some rate, such as `per km`."""
_UPKEEP = ("mttr", "tested every")
"""The times that go with a lifetime."""
_DISTRIBUTIONS = {
    "works": ("fixed", "constant", "probability", "demand", "on demand"),
    "rate": ("exponential", "exp", "constant", "constant rate"),
    "scale": ("weibull",),
}
_DISTRIBUTIONS |= {"fails": _DISTRIBUTIONS["works"], "mttf": _DISTRIBUTIONS["rate"]}
"""For each law, what a `distribution` column may call it."""


class Cell(NamedTuple):
    """The text of a cell, or of an attribute of a graph, and where it stands."""

    text: str
    span: Span
    is_number: bool = False
    """Whether a workbook holds it as a number, so that its point can only be a decimal one."""
    fault: str | None = None
    """Why a workbook has no value for it."""


Fields: TypeAlias = Mapping[str, tuple[Heading, Cell]]
"""By meaning, the cells that are not empty."""


class Columns:
    """Reads the records of one file, and collects their mistakes."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.mark: str | None = "."
        """The decimal mark, if the file shows which it is."""
        self.diagnostics: list[Diagnostic] = []
        self._headings: dict[tuple[str, ...], list[Heading | None]] = {}
        self._reported: set[str] = set()

    @property
    def has_errors(self) -> bool:
        return any(found.severity == "error" for found in self.diagnostics)

    @contextmanager
    def attempt(self, place: str | None = None) -> Iterator[None]:
        """Record a mistake and go on. `place` names a record that has no line to point at."""
        try:
            yield
        except Mistake as mistake:
            if len(self.diagnostics) < limits.ERRORS or not self.has_errors:
                found = mistake.diagnostic
                message = f"{place}: {found.message}" if place else found.message
                self.diagnostics.append(found._replace(message=message))

    def warn(self, message: str, span: Span, hint: str | None) -> None:
        self.diagnostics.append(Diagnostic("warning", message, span, hint))

    def headings(self, names: Sequence[Cell]) -> list[Heading | None]:
        """Return what each name means. Each name that is unclear is reported, once in a file."""
        key = tuple(name.text for name in names)
        if key not in self._headings:
            meanings = [self.vocabulary.meaning(name.text, name.span) for name in names]
            # Gephi's `r` is the red of a colour, and no reliability.
            ignored = ("r",) if {"r", "g", "b"} <= {text.casefold() for text in key} else ()
            self._headings[key] = [
                None if name.text.casefold() in ignored else self._heading(name, meanings)
                for name in names
            ]
            self._check_distinct(names, meanings)
            self._keep_one_name(names, self._headings[key])
        return self._headings[key]

    def _heading(self, name: Cell, meanings: list[str | None]) -> Heading | None:
        """An unclear name is only a warning where another column leaves no doubt."""
        try:
            heading = self.vocabulary.heading(name.text, name.span)
        except UnclearUnit as mistake:
            self._report(name, mistake, is_error=mistake.meaning not in meanings)
            return None
        if heading is None and (doubt := self.vocabulary.unclear(name.text, name.span)):
            self._report(name, doubt, is_error=set(LAWS).isdisjoint(meanings))
        return heading

    def _check_distinct(self, names: Sequence[Cell], meanings: list[str | None]) -> None:
        first: dict[str, Cell] = {}
        for name, meaning in zip(names, meanings, strict=True):
            if meaning is None or meaning in ("name", "label"):
                continue
            if first.setdefault(meaning, name) is not name:
                message = f"`{first[meaning].text}` and `{name.text}` mean the same"
                self._report(name, Mistake(message, name.span, "keep one of them"), is_error=True)

    def _keep_one_name(self, names: Sequence[Cell], headings: list[Heading | None]) -> None:
        """Beside a `name`, a column such as `part name` only describes."""
        if self.vocabulary is not COMPONENTS:
            return
        naming = [n for n, heading in enumerate(headings) if heading and heading.meaning == "name"]
        plainest_first = sorted(naming, key=lambda n: names[n].text.casefold() != "name")
        for other in plainest_first[1:]:
            headings[other] = None

    def _report(self, name: Cell, mistake: Mistake, is_error: bool) -> None:
        if name.text not in self._reported:
            self._reported.add(name.text)
            if is_error:
                self.diagnostics.append(mistake.diagnostic)
            else:
                self.warn(f"`{name.text}` is not read", name.span, mistake.diagnostic.hint)

    def attributes(self, pairs: Sequence[tuple[Cell, Cell]]) -> Fields:
        """Return the fields of an element, from the name and the value of each attribute."""
        return fields(self.headings([name for name, _ in pairs]), [value for _, value in pairs])

    def number(self, heading: Heading, cell: Cell) -> ast.Number:
        return numbers.number(cell.text, heading, "." if cell.is_number else self.mark, cell.span)

    def law(self, given: Fields, span: Span) -> ast.Law | None:
        """Return the law that the fields give, if they give any."""
        values = {
            meaning: self.number(_with_row_unit(heading, given), cell)
            for meaning, (heading, cell) in given.items()
            if meaning in NUMERIC and meaning != "quantity"
        }
        has_both = {"works", "fails"} <= values.keys()
        if has_both and values["works"].value + values["fails"].value == 1:
            del values["works"]
        laws = [meaning for meaning in values if meaning in LAWS]
        if len(laws) > 1:
            message = f"this has more than one law: {listing(laws)}"
            raise Mistake(message, span, "keep one, and leave the others empty")
        if ("shape" in values) != ("scale" in values):
            raise Mistake(
                "a Weibull law needs both `shape` and `scale`", span, "give both, or neither"
            )
        if laws and "distribution" in given:
            _check_distribution(cell_of(given, "distribution"), laws[0])
        if laws and "unit" in given:
            self._warn_of_unit(cell_of(given, "unit"), laws[0])
        if laws and laws[0] not in PROBABILITIES:
            return _lifetime(values, values[laws[0]].span)
        for meaning in _UPKEEP:
            if meaning in values:
                message = f"`{meaning}` needs a lifetime, such as a `rate` or an `mttf`"
                raise Mistake(message, values[meaning].span, "give one, or leave this cell empty")
        return ast.FixedLaw(laws[0], values[laws[0]], values[laws[0]].span) if laws else None

    def _warn_of_unit(self, cell: Cell, law: str) -> None:
        """Warn where a row's unit suggests that a rate and a probability have changed places."""
        rate_unit = unit("rate", cell.text)
        # Data sheets mean "per demand" by `/d`.
        may_be_demands = rate_unit == "/d" and "day" not in cell.text.casefold()
        if law in PROBABILITIES and rate_unit and not may_be_demands:
            message = f"`{law}` is read as a probability, though this row's unit is `{cell.text}`"
            hint = "put a rate in a `rate` column, or empty this cell"
        elif law == "rate" and may_be_demands:
            message = f"`{cell.text}` is read as per day, and not as per demand"
            hint = "write `/day`, or put a probability per demand in a `fails` column"
        else:
            return
        if message not in self._reported:
            self._reported.add(message)
            self.warn(message, cell.span, hint)


def fields(headings: Sequence[Heading | None], cells: Sequence[Cell]) -> Fields:
    """Return a row's cells by their meanings, less those that are empty or not read."""
    pairs = zip(headings, cells, strict=False)
    return {heading.meaning: (heading, cell) for heading, cell in pairs if heading and cell.text}


def cell_of(given: Fields, meaning: str) -> Cell:
    _, cell = given[meaning]
    return cell


def _with_row_unit(heading: Heading, given: Fields) -> Heading:
    """Apply the `unit` column to a law. It may instead name a part of the plant, or say `pcs`."""
    if "unit" not in given or heading.meaning not in LAWS:
        return heading
    cell = cell_of(given, "unit")
    stated = unit(heading.meaning, cell.text)
    is_a_unit = _LIKE_A_RATE.match(cell.text) or unit("mttf", cell.text)
    if stated and stated != "h" and heading.meaning in TIMES:
        _check_other_times(given, cell.text)
    if stated and heading.unit in (None, stated):
        return heading._replace(unit=stated)
    if stated or (is_a_unit and not heading.unit and heading.meaning not in PROBABILITIES):
        message = f"the unit `{cell.text}` does not suit the column of `{heading.meaning}`"
        raise Mistake(message, cell.span, "write one such as `FIT`, `/yr` or `h`, in one place")
    return heading


def _check_other_times(given: Fields, row_unit: str) -> None:
    """A bare time beside a life in years could be meant in years too."""
    for meaning in _UPKEEP:
        if meaning in given:
            heading, cell = given[meaning]
            if not heading.unit and cell.text[-1].isdigit():
                hint = f"state it in the heading, as in `{meaning} (h)`"
                raise Mistake(f"`{meaning}` could be in `{row_unit}` or in hours", cell.span, hint)


def _check_distribution(cell: Cell, law: str) -> None:
    if cell.text.casefold() not in _DISTRIBUTIONS[law]:
        message = f"the distribution `{cell.text}` is not what `{law}` gives"
        hint = "a table gives only fixed, exponential and Weibull laws; declare others in the model"
        raise Mistake(message, cell.span, hint)


def _lifetime(values: dict[str, ast.Number], span: Span) -> ast.LifetimeLaw:
    if "scale" in values:
        life = call("weibull", span, shape=values["shape"], scale=values["scale"])
    elif "rate" in values:
        life = call("exponential", span, rate=values["rate"])
    else:
        life = call("exponential", span, mean=values["mttf"])
    clauses = []
    if mean := values.get("mttr"):
        clauses.append(ast.Clause("repair", call("exponential", mean.span, mean=mean), mean.span))
    if interval := values.get("tested every"):
        clauses.append(ast.Clause("tested", interval, interval.span))
    return ast.LifetimeLaw(life, tuple(clauses), span)
