"""A model as a Galileo file. Whatever the format cannot hold is an error."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from rellang.diagnostics import Diagnostic, Mistake, Source, listing
from rellang.formats.flat import Static, constant_state
from rellang.formats.galileo.elements import GalileoTree
from rellang.formats.galileo.reader import read_galileo
from rellang.formats.naming import Names
from rellang.ir.distributions import Distribution, Gamma, Lognormal, Weibull, constant_rate
from rellang.ir.items import Component, Connective, Dynamic, DynamicGate, Gate, Item, postorder
from rellang.ir.laws import Fixed, Lifetime, ProofTest, is_ever_replaced
from rellang.ir.model import Model

_KEYWORDS = ("toplevel", "param")
# Storm parts names at spaces, and then searches for each as a regular expression.
_UNSAFE = re.compile(r"[^\w.-]+")
_KEEP = "keep the model in a `.rel` file"


def write_galileo(model: Model, static: Static) -> tuple[str, list[Diagnostic]]:
    """Return the text and the warnings. `static` writes common causes and networks as gates."""
    if not model.tops:
        raise Mistake("this model has nothing to be the `toplevel`", hint="declare a gate")
    writer = _GalileoWriter(model, static)
    return writer.text(), writer.warnings


class _GalileoWriter:
    def __init__(self, model: Model, static: Static) -> None:
        self.model, self.static = model, static
        self.warnings: list[Diagnostic] = []
        self._names: dict[Item, str] = {}
        self._read: set[Item] = set()
        """The items that are an input of something."""
        self._taken = Names()
        self._taken.take(_KEYWORDS)
        self._inspected: dict[float, list[Item]] = defaultdict(list)
        """The components that are proof-tested, by their period."""

    def text(self) -> str:
        model, static = self.model, self.static
        tops = [static(model.items[name]) for name in model.tops]
        dependencies = [
            [static(item) for item in (dependency.trigger, *dependency.dependents)]
            for dependency in model.dependencies
        ]
        linked = [item for dependency in dependencies for item in dependency]
        items = list(postorder([*tops, *map(static, model.restraints), *linked]))
        self._read.update(linked, *(item.inputs for item in items))
        self._name_all(items)
        lines = [f'toplevel "{self._names[tops[0]]}";']
        # Spare gates claim in the order in which they are written.
        for item in sorted(items, key=_place_in_text):
            lines += self._definition(item)
        lines += (self._line(self._taken.fresh("fdep"), "fdep", each) for each in dependencies)
        for period, events in self._inspected.items():
            lines.append(self._line(self._taken.fresh("inspection"), f"insp{period!r}", events))
        text = "".join(f"{line}\n" for line in lines)
        self._check_meaning(text, items)
        if len(tops) > 1:
            message = f"Galileo has one `toplevel`, and of {listing(model.tops)} that is the first"
            self._warn(message, "the others are in the file too; edit its first line to choose one")
        if self._inspected or " repair=" in text:
            self._warn("Storm does not read repairs or inspections", "DFTCalc does")
        return text

    def _warn(self, message: str, hint: str) -> None:
        self.warnings.append(Diagnostic("warning", message, hint=hint))

    def _name_all(self, items: list[Item]) -> None:
        """Names that the format allows come first, so that none of them has to give way."""
        for item in sorted(items, key=_needs_new_name):
            wanted = _UNSAFE.sub("_", item.name.removesuffix("]")) or "gate"
            self._names[item] = self._taken.fresh(wanted)
        if changed := [x.name for x, name in self._names.items() if x.name and x.name != name]:
            self._warn(f"Galileo cannot hold the names {listing(changed)}", "they now have a `_`")

    def _line(self, name: str, word: str, inputs: Sequence[Item] = ()) -> str:
        return " ".join([f'"{name}"', word, *(f'"{self._names[x]}"' for x in inputs)]) + ";"

    def _definition(self, item: Item) -> Iterator[str]:
        name = self._names[item]
        match item:
            case Component():
                yield self._line(name, self._attributes(item))
            case Gate() if (is_failed := constant_state(item)) is not None:
                yield self._line(name, f"prob={int(is_failed)} dorm=1")
            case Gate(connective=Connective.AND | Connective.OR):
                yield self._line(name, item.connective, item.inputs)
            case Gate(connective=Connective.ATLEAST):
                yield self._line(name, f"{item.threshold}of{len(item.inputs)}", item.inputs)
            case DynamicGate(kind=Dynamic.SEQ | Dynamic.MUTEX):
                yield from self._restriction(item)
            case DynamicGate(kind=Dynamic.PAND | Dynamic.POR | Dynamic.SPARE):
                word = "wsp" if item.kind is Dynamic.SPARE else item.kind
                yield self._line(name, f"{word}-excl" if item.is_exclusive else word, item.inputs)
            case _:
                raise _refusal(item, _kind(item))

    def _restriction(self, gate: DynamicGate) -> Iterator[str]:
        """In Galileo a restriction is no item, so one that is named or read needs a twin."""
        name, inputs = self._names[gate], gate.inputs
        if len(inputs) > 1:
            yield self._line(self._taken.fresh(gate.kind), gate.kind, inputs)
        if gate.name or gate in self._read:
            is_sequence = gate.kind is Dynamic.SEQ
            yield self._line(name, "and", inputs) if is_sequence else f'"{name}" prob=0 dorm=1;'

    def _attributes(self, component: Component) -> str:
        law = component.law
        if isinstance(law, Fixed):
            return f"prob={float(law.fails)!r} dorm=1"
        if not isinstance(law, Lifetime) or is_ever_replaced(law):
            raise _refusal(component, "this law")
        attributes = _life(law.distribution, component) | {"dorm": law.dormancy}
        if law.repair is not None:
            if not (rate := constant_rate(law.repair)):
                raise _refusal(component, "a repair that is not exponential")
            attributes["repair"] = rate
        if law.tests:
            period = law.tests[0].interval
            if law.tests != (ProofTest(period, period),) or constant_rate(law.distribution) is None:
                raise _refusal(component, "tests other than whole, even ones of a constant rate")
            self._inspected[float(period)].append(component)
            attributes |= {"phases": 1, "interval": 1}
        return " ".join(f"{key}={_number(value)}" for key, value in attributes.items())

    def _check_meaning(self, text: str, items: list[Item]) -> None:
        """Refuse a tree that a reader of Galileo would take in another sense."""
        resting = {self._names[item]: item for item in items if _can_rest(item)}
        if not resting and not self._inspected:
            return
        source = Source("<Galileo>", text)
        _, diagnostics = read_galileo(source)
        if errors := [found for found in diagnostics if found.severity == "error"]:
            raise Mistake(f"in Galileo, {errors[0].message}", hint=_KEEP)
        tree = GalileoTree(source)
        awake = tree.never_dormant(tree.top(source), resting.keys())
        if misread := awake & resting.keys():
            raise _refusal(
                resting[min(misread)], "a dormant spare that the top also reads directly"
            )


def _needs_new_name(item: Item) -> bool:
    return not item.name or bool(_UNSAFE.search(item.name))


def _place_in_text(item: Item) -> tuple[bool, int]:
    """Gates come before basic events, each in the order of the model's text."""
    return not item.inputs, item.span.start if item.span else 0


def _can_rest(item: Item) -> bool:
    return isinstance(item, Component) and isinstance(item.law, Lifetime) and item.law.dormancy != 1


def _life(life: Distribution, component: Component) -> dict[str, float]:
    if (rate := constant_rate(life)) is not None:
        return {"lambda": rate}
    match life:
        case Gamma(shape, scale) if shape % 1 == 0:
            return {"lambda": 1 / scale, "phases": shape}
        case Weibull(shape, scale, 0):
            return {"shape": shape, "rate": scale}
        case Lognormal(median, sigma):
            return {"mean": math.log(median), "stddev": sigma}
    raise _refusal(component, "a life that is not exponential, Erlang, Weibull or lognormal")


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _kind(item: Item) -> str:
    if isinstance(item, Gate):
        return f"`{item.connective}`"
    words = re.findall(r"[A-Z][a-z]+", type(item).__name__)
    return f"an item of the kind `{' '.join(words).lower()}`"


def _refusal(item: Item, what: str) -> Mistake:
    named = f", as in `{item.name}`" if item.name else ""
    return Mistake(f"Galileo cannot hold {what}{named}", item.span, _KEEP)
