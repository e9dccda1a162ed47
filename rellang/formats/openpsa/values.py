"""Numeric expressions. Every time is a bare number of hours."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import reduce

from rellang.diagnostics import Mistake, listing
from rellang.formats.openpsa import built_ins, deviates
from rellang.formats.openpsa.definitions import TESTS, TIMES
from rellang.formats.openpsa.elements import (
    attribute,
    content,
    expect,
    is_truth,
    truth,
    unsupported,
)
from rellang.formats.openpsa.formulas import boolean
from rellang.formats.openpsa.terms import Term, call, number, shape, total
from rellang.formats.openpsa.view import View
from rellang.formats.xml import Element
from rellang.syntax import ast

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,6})?|[+-]?INF")
_FOLDS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_PAIRS = {
    **{"pow": "^", "mod": "%", "eq": "==", "df": "!="},
    **{"lt": "<", "gt": ">", "leq": "<=", "geq": ">="},
}
_FUNCTIONS = (
    *("abs", "exp", "log", "sqrt", "ceil", "floor"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
)
_DERIVED: dict[str, Callable[[Term], Term]] = {
    "neg": lambda x: -x,
    "not": Term.is_false,
    "log10": lambda x: x.call("log") / x.lift(10).call("log"),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: ((x * 2).exp() - 1) / ((x * 2).exp() + 1),
}
_PARTIAL = ("div", "mod", "pow", "log", "log10", "sqrt", "asin", "acos")
"""These have no value for some operands, though they all have one where every operand is 1."""
_LONGEST_REPEATED = 12
"""An operand that is written out twice gets a name above this many nodes, or nesting doubles it."""


@dataclass(frozen=True)
class Numbers:
    """Reads the expressions of one definition."""

    owner: str
    """The name from which those of new parameters are made."""
    container: str
    view: View
    guard: Term | None = None
    """Inside a choice, the condition under which the value is wanted."""

    def term(self, element: Element) -> Term:
        tag, span = element.tag, element.span
        if tag in ("float", "int"):
            return number(decimal(element, "value"), span)
        if tag == "parameter":
            return self._parameter(element)
        if is_truth(element):
            return Term(boolean(truth(element), span))
        if tag in TESTS:
            return Term(boolean(self.view.holds(element), span))
        if tag == "pi":
            return number(Decimal(repr(math.pi)), span)
        if tag in TIMES:
            check_hours(element)
            return self.view.time(span)
        if deviates.is_deviate(element):
            return deviates.draw(element, replace(self, guard=None))
        if tag in built_ins.ARITIES:
            terms = [self.repeatable(self.term(part)) for part in built_in_arguments(element)]
            return built_ins.unavailability(tag, terms, self.named)
        if tag == "ite":
            condition, then, otherwise = content(element, 3, 3)
            return self._choice([(condition, then)], otherwise)
        if tag == "switch":
            *cases, default = content(element, 1)
            pairs = (content(expect(case, "case"), 2, 2) for case in cases)
            return self._choice([(condition, then) for condition, then in pairs], default)
        return self._operation(element)

    def constant_term(self, element: Element) -> Term:
        """Return a value that cannot follow the time, and so is taken at the mission's end."""
        if not self.view.is_timed(element, self.container):
            return self.term(element)
        self.view.translation.warn(
            f"a value in `{self.owner}` cannot change with time, and is taken at the mission time",
            element.span,
            "for another time, change the mission as well as `at`",
        )
        return replace(self, view=self.view.at_mission_time()).term(element)

    def named(self, role: str, value: Term, is_uncertain: bool = False, key: object = None) -> Term:
        """Return a parameter of this value. The same value and key give the same parameter."""
        translation = self.view.translation
        identity = (key or role, shape(value.node))
        if identity not in translation.made:
            name = translation.new_param(f"{self.owner}_{role}", value, is_uncertain).node
            assert isinstance(name, ast.Name)
            translation.made[identity] = name.text
        return Term(ast.Name(translation.made[identity], value.span))

    def repeatable(self, value: Term) -> Term:
        is_long = sum(1 for _ in ast.walk(value.node)) > _LONGEST_REPEATED
        return self.named("term", value) if is_long else value

    def _terms(self, element: Element, least: int, most: float = math.inf) -> list[Term]:
        terms = [self.term(child) for child in content(element, least, most)]
        if self.guard and element.tag in _PARTIAL:
            return [x if x.literal else self.guard.choose(self.repeatable(x), 1) for x in terms]
        return terms

    def _choice(self, cases: list[tuple[Element, Element]], default: Element) -> Term:
        """All values are computed, so each is read under a guard that keeps it defined."""
        values, rest = [], self
        for condition, then in cases:
            holds = self.repeatable(rest.term(condition))
            chosen, rest = rest._where(holds.is_true()), rest._where(holds.is_false())
            values.append(chosen._guarded(then))
        return total([*values, rest._guarded(default)])

    def _where(self, condition: Term) -> "Numbers":
        guard = self.guard.join("and", condition) if self.guard else condition
        return replace(self, guard=self.repeatable(guard))

    def _guarded(self, element: Element) -> Term:
        return self.guard * self.term(element) if self.guard else self.term(element)

    def _operation(self, element: Element) -> Term:
        tag = element.tag
        if tag in _FOLDS:
            return reduce(lambda x, y: x.join(_FOLDS[tag], y), self._terms(element, 1))
        if tag in _PAIRS:
            first, second = self._terms(element, 2, 2)
            return first.join(_PAIRS[tag], second)
        if tag in _FUNCTIONS:
            return self._terms(element, 1, 1)[0].call(tag)
        if tag in _DERIVED:
            return _DERIVED[tag](self.repeatable(self._terms(element, 1, 1)[0]))
        if tag in ("min", "max"):
            return call(tag, element.span, *self._terms(element, 1))
        if tag == "mean":
            terms = self._terms(element, 1)
            return total(terms) / len(terms)
        if tag in ("and", "or"):
            conditions = (term.is_true() for term in self._terms(element, 1))
            return reduce(lambda x, y: x.join(tag, y), conditions)
        raise unsupported(element, (*_FOLDS, *_PAIRS, *built_ins.ARITIES, "float", "parameter"))

    def _parameter(self, element: Element) -> Term:
        """A name that the files do not define is left for another file of the model to declare."""
        definitions, name = self.view.translation.definitions, attribute(element, "name")
        if name in ("true", "false", "inf", "mission"):
            definitions.require("parameter", element, self.container)
        found = definitions.find("parameter", name, self.container)
        if not found:
            return Term(ast.Name(name, element.span))
        stated, own = attribute(element, "unit", ""), attribute(found.element, "unit", "")
        if stated and stated != own:
            message = f"`{found.name}` is used in `{stated}`, but defined in `{own or 'no unit'}`"
            raise Mistake(message, element.span, "state the same unit in both places")
        return Term(self.view.reference(found, element.span))


def built_in_arguments(element: Element) -> list[Element]:
    arguments, allowed = content(element), built_ins.ARITIES[element.tag]
    if len(arguments) not in allowed:
        counts = listing(map(str, allowed), "or").replace("`", "")
        message = f"`<{element.tag}>` takes {counts} elements, and has {len(arguments)}"
        raise Mistake(message, element.span, "add or remove some; the last is the time")
    return arguments


def check_hours(time: Element) -> None:
    if (unit := attribute(time, "unit", "hours")) != "hours":
        hint = "remove the `unit`, and give each rate its own in a parameter"
        raise Mistake(f"the mission time is in hours, and not in `{unit}`", time.span, hint)


def decimal(element: Element, name: str) -> Decimal:
    text = attribute(element, name)
    if not _NUMBER.fullmatch(text):
        hint = "write it like 0.001 or 1e-3, with a decimal point and a plain minus"
        raise Mistake(f"`{text}` is not a number", element.span, hint)
    return Decimal(text)
