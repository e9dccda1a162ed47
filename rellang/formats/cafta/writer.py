"""A static model as one of CAFTA's flat files."""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace

from rellang.diagnostics import Diagnostic, Mistake, ModelError, listing
from rellang.formats.cafta.reader import INITIATOR, KEYWORDS, NO_VALUE
from rellang.formats.flat import Static, constant_state, event_trees
from rellang.formats.naming import Names
from rellang.ir.expressions import Uncertain
from rellang.ir.items import Component, Connective, EventTree, Gate, Item, postorder, substitute
from rellang.ir.laws import Fixed, NoData, Occurs
from rellang.ir.model import Model
from rellang.ir.units import HOURS_A_YEAR

_LONGEST_NAME = 32
"""As the file's first line, `**CHAR32`, declares."""
_LINE = 250
"""CAFTA breaks its own lines at about this length."""
_UNSAFE = re.compile(r"[^!-~]+|`")
_SIGNS = {Connective.AND: "*", Connective.OR: "+"}


def write_cafta(
    model: Model, static: Static, unavailability: Callable[[Component], float]
) -> tuple[str, list[Diagnostic]]:
    """Return the text and the warnings. `unavailability` is asked of laws that change in time."""
    writer = _CaftaWriter(model, static, unavailability)
    return writer.text(), writer.warnings


class _CaftaWriter:
    def __init__(
        self, model: Model, static: Static, unavailability: Callable[[Component], float]
    ) -> None:
        self.model, self.unavailability = model, unavailability
        self.warnings: list[Diagnostic] = []
        named = {name: item for name, item in model.items.items() if not name.startswith("std.")}
        flat = {name: static(x) for name, x in named.items() if not isinstance(x, EventTree)}
        started = substitute(flat.values(), _with_initiators(model, static))
        self.roots = {name: started(item) for name, item in flat.items()}
        self._taken = Names(_LONGEST_NAME, str.upper)
        self._taken.take([*KEYWORDS, "true", "false"])
        self._names: dict[Item, str] = {}
        self._renamed: list[str] = []
        self._gates: list[str] = []
        self._values: list[str] = []

    def text(self) -> str:
        items = list(postorder(self.roots.values()))
        stated = self._name_all(items)
        for item in reversed(items):
            if item in self._names and not isinstance(item, Component):
                self._gate(item)
        for name, item in self.roots.items():
            if stated[name] != self._names[item]:
                self._line(stated[name], "+", self._names[item])
        self._write_values([item for item in items if isinstance(item, Component)])
        if self._renamed:
            message = f"names are changed to suit CAFTA: {listing(self._renamed, most=4)}"
            self._warn(message, f"it takes {_LONGEST_NAME} ASCII characters and no spaces")
        tops = [stated[name] for name in self._tops() if name in stated]
        process = _wrapped(["PROCESS", *tops]) if tops else []
        lines = ["**CHAR32", *self._gates, "ENDTREE", *process, "IMPORT", *self._values, "*XEQ"]
        return "".join(f"{line}\n" for line in lines)

    def _tops(self) -> Iterator[str]:
        for name in self.model.tops:
            item = self.model.items[name]
            if isinstance(item, EventTree):
                yield from (part.name for part in (*item.inputs, *item.end_states))
            else:
                yield name

    def _warn(self, message: str, hint: str) -> None:
        self.warnings.append(Diagnostic("warning", message, hint=hint))

    def _fresh(self, wanted: str) -> str:
        name = self._taken.fresh(_legal(wanted))
        if name != wanted:
            self._renamed.append(f"{wanted} -> {name}")
        return name

    def _name_all(self, items: list[Item]) -> dict[str, str]:
        """Name the items, and return what stands for each name of the model."""
        # Names that the format allows come first, so that none of them has to give way.
        by_fitness = sorted(self.roots, key=lambda name: name != _legal(name)[:_LONGEST_NAME])
        stated = {name: self._fresh(name) for name in by_fitness}
        for name, item in self.roots.items():
            if name == item.name or item not in self._names:
                self._names[item] = stated[name]
        for item in items:
            is_negation = isinstance(item, Gate) and item.connective is Connective.NOT
            if item not in self._names and not (is_negation and item.inputs[0] in self._names):
                self._names[item] = self._fresh(item.name) if item.name else self._taken.fresh("G")
        return stated

    def _input(self, item: Item) -> str:
        """An item without a name is a negation, which is written as `-name`."""
        return self._names.get(item) or f"-{self._names[item.inputs[0]]}"

    def _line(self, *words: str) -> None:
        self._gates += _wrapped(list(words))

    def _gate(self, item: Item) -> None:
        name, inputs = self._names[item], [self._input(part) for part in item.inputs]
        gate = (
            item if isinstance(item, Gate) else Gate(connective=Connective.OR, inputs=item.inputs)
        )
        if (is_failed := constant_state(gate)) is not None:
            self._constant(name, is_failed)
        elif gate.connective is Connective.NOT:
            self._line(name, "+", _negated(inputs[0]))
        elif gate.connective is Connective.XOR:
            self._line(name, "+", self._parity(inputs))
        elif gate.connective is Connective.ATLEAST:
            self._line(name, str(gate.threshold), *inputs)
        else:
            self._line(name, _SIGNS[gate.connective], *dict.fromkeys(inputs))

    def _part(self, sign: str, *inputs: str) -> str:
        """Write a gate that the model does not have, and return its name."""
        name = self._taken.fresh("G")
        self._line(name, sign, *inputs)
        return name

    def _parity(self, inputs: list[str]) -> str:
        """The format has no `xor`."""
        odd, *others = inputs
        for other in others:
            cases = self._part("*", odd, _negated(other)), self._part("*", _negated(odd), other)
            odd = self._part("+", *cases)
        return odd

    def _constant(self, name: str, is_failed: bool) -> None:
        """The format has no constants, and an event of probability 1 would stand in cut sets."""
        event = self._taken.fresh("EITHER_WAY")
        self._line(name, "+" if is_failed else "*", event, _negated(event))
        self._values.append(_value_line(0.0, event))

    def _write_values(self, components: list[Component]) -> None:
        timed = []
        for component in components:
            law, name = component.law, self._names[component]
            if isinstance(law, NoData):
                self._values.append(_value_line(NO_VALUE, name))
            elif isinstance(law, Occurs):
                per_year = law.frequency * HOURS_A_YEAR
                self._values.append(_value_line(per_year, f"{name} {INITIATOR}"))
            elif isinstance(law, Fixed):
                self._values.append(_value_line(law.fails, name))
            else:
                timed.append(component)
        if timed:
            self._write_unavailabilities(timed)
        if uncertain := [component.name for component in components if _is_uncertain(component)]:
            message = f"CAFTA does not hold the uncertainty of {listing(uncertain, most=4)}"
            self._warn(message, "each has its value at the means of its parameters")

    def _write_unavailabilities(self, timed: list[Component]) -> None:
        """Write the laws that change in time as their values at the mission time."""
        names, mission = (
            listing((component.name for component in timed), most=4),
            self.model.mission,
        )
        if mission is None:
            message = f"CAFTA holds only probabilities, and no time is given for {names}"
            raise Mistake(message, timed[0].span, "add `--set mission=1000h`")
        errors = []
        for component in timed:
            try:
                value = self.unavailability(component)
                self._values.append(_value_line(value, self._names[component]))
            except Mistake as mistake:
                errors.append(mistake.diagnostic._replace(span=component.span))
        if errors:
            raise ModelError(errors)
        message = f"the laws of {names} are written as unavailabilities at {mission:g} h"
        self._warn(message, "CAFTA holds only probabilities; `--set mission=...` gives the time")


def _is_uncertain(component: Component) -> bool:
    return any(isinstance(number, Uncertain) for number in vars(component.law).values())


def _with_initiators(model: Model, static: Static) -> dict[Item, Item]:
    """Return each sequence of a tree that has a frequency, joined with an initiating event."""
    started: dict[Item, Item] = {}
    trees = [tree for tree in event_trees(model) if tree.frequency is not None]
    for tree in trees:
        initiator = Component(name=tree.name, law=Occurs(tree.frequency or 0.0))
        for sequence in map(static, tree.inputs):
            path = replace(sequence, name="")
            started[sequence] = Gate(
                name=sequence.name, connective=Connective.AND, inputs=(initiator, path)
            )
    return started


def _legal(name: str) -> str:
    name = _UNSAFE.sub("_", name)
    return f"_{name}" if name[0] in "-*+" or name.isdigit() else name


def _negated(word: str) -> str:
    return word.removeprefix("-") if word.startswith("-") else f"-{word}"


def _wrapped(words: list[str]) -> list[str]:
    text = " ".join(words)
    if len(text) <= _LINE:
        return [text]
    return textwrap.wrap(text, _LINE, subsequent_indent=" ", break_on_hyphens=False)


def _value_line(value: float, rest: str) -> str:
    """CAFTA writes seven digits, and more are added only where the value has them."""
    value = float(f"{value:.15E}")
    text = f"{value:.6E}" if float(f"{value:.6E}") == value else f"{value:.15E}"
    return f"{text:>21} {rest}"
