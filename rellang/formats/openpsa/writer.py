"""A static model as Open-PSA, in the narrow form that SCRAM accepts."""

import re
from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rellang.diagnostics import Diagnostic, Mistake, ModelError, listing
from rellang.formats.openpsa.written_laws import Laws, element
from rellang.ir.items import Branch, Component, Connective, EventTree, Flow, Gate, Item, postorder
from rellang.ir.model import Model

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*(-\w+)*", re.ASCII)


def write_open_psa(model: Model, static: Callable[[Item], Item]) -> tuple[str, list[Diagnostic]]:
    """The text, and warnings about what it cannot hold. `static` gives each item as plain gates."""
    return _Writer(model, static).write()


class _Writer:
    def __init__(self, model: Model, static: Callable[[Item], Item]) -> None:
        self.model, self.static = model, static
        self.root = Element("opsa-mef")
        self.containers: dict[str, Element] = {}
        self.taken = {name for name in model.items if _IDENTIFIER.fullmatch(name)}
        self.names: dict[Item, str] = {}
        self.sequence_names: set[str] = set()
        self.renamed: list[str] = []
        self.diagnostics: list[Diagnostic] = []
        self.data = Element("model-data")
        self.laws = Laws(self.data, self._fresh)

    def write(self) -> tuple[str, list[Diagnostic]]:
        items = self.model.items
        trees = [item for item in items.values() if isinstance(item, EventTree)]
        sequences = {s: s.name.removeprefix(f"{tree.name}.") for tree in trees for s in tree.inputs}
        used = {part for item in items.values() if item not in trees for part in item.inputs}
        # A gate that only repeats a sequence's name comes back when the file is read.
        repeats = {
            n
            for s, n in sequences.items()
            if n in items and items[n].inputs == (s,) and items[n] not in used
        }
        self.taken -= repeats
        self.sequence_names = {sequence.name for sequence in sequences}
        roots = {
            name: item
            for name, item in items.items()
            if name not in repeats
            and item not in sequences
            and item not in trees
            and not name.startswith("std.")
            if item.name or item.inputs
        }
        conditions = [c for tree in trees for c in _conditions(tree.root)]
        for item in postorder(map(self.static, [*roots.values(), *conditions])):
            try:
                self._define(item)
            except Mistake as mistake:
                self.diagnostics.append(mistake.diagnostic._replace(span=item.span))
                self.names[item] = "unwritten"
        for name, item in roots.items():
            if name != item.name and name in self.taken:
                self._definition("gate", name, None).append(self._reference(self.static(item)))
        for tree in trees:
            self._event_tree(tree, sequences)
        if any(diagnostic.severity == "error" for diagnostic in self.diagnostics):
            raise ModelError(self.diagnostics)
        if self.renamed:
            self._warn(
                f"names are changed to suit Open-PSA: {listing(self.renamed, most=4)}",
                "the old name is in the label",
            )
        self.root.extend([self.data] if len(self.data) else [])
        indent(self.root)
        return tostring(self.root, "unicode", xml_declaration=True) + "\n", self.diagnostics

    def _warn(self, message: str, hint: str) -> None:
        self.diagnostics.append(Diagnostic("warning", message, hint=hint))

    def _fresh(self, wanted: str) -> str:
        base = re.sub(r"\W+", "_", wanted, flags=re.ASCII).strip("_") or "item"
        base = (
            wanted if _IDENTIFIER.fullmatch(wanted) else f"_{base}" if base[0].isdigit() else base
        )
        name, number = base, 1
        while name in self.taken:
            number += 1
            name = f"{base}_{number}"
        self.taken.add(name)
        return name

    def _name(self, item: Item) -> str:
        container, _, own = item.name.partition(".")
        is_path = (
            _IDENTIFIER.fullmatch(container)
            and _IDENTIFIER.fullmatch(own)
            and own not in self.taken
        )
        # A sequence's name comes back with its tree, so a gate that repeats it needs another.
        is_own = item.name not in self.sequence_names and self.model.items.get(item.name)
        if is_own and self.static(is_own) is item and (is_path or _IDENTIFIER.fullmatch(item.name)):
            return item.name
        name = self._fresh(item.name or f"G{len(self.names)}")
        self.renamed += [f"{item.name} -> {name}"] if item.name else []
        return name

    def _definition(self, kind: str, name: str, text: str | None) -> Element:
        container, _, own = name.rpartition(".")
        key = container or "model"
        if key not in self.containers:
            self.containers[key] = SubElement(self.root, "define-fault-tree", name=key)
        role = {"role": "private"} if container else {}
        definition = SubElement(self.containers[key], f"define-{kind}", {"name": own, **role})
        if text := re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text or "").strip():
            SubElement(definition, "label").text = text
        return definition

    def _reference(self, item: Item) -> Element:
        if item not in self.names:
            return element("not", self._reference(item.inputs[0]))
        kind = (
            "basic-event"
            if isinstance(item, Component)
            else "gate"
            if item.inputs
            else "house-event"
        )
        return Element(kind, name=self.names[item])

    def _define(self, item: Item) -> None:
        if not isinstance(item, Component | Gate | Flow):
            what = f"`{item.name}`" if item.name else "this gate"
            raise Mistake(
                f"Open-PSA cannot hold {what}, which is dynamic",
                hint="convert only the static part",
            )
        connective = item.connective if isinstance(item, Gate) else Connective.OR
        if connective is Connective.NOT and not item.name and item.inputs[0] in self.names:
            return
        name = self.names[item] = self._name(item)
        text = ": ".join(filter(None, [item.name if name != item.name else "", item.label]))
        if isinstance(item, Component):
            self._definition("basic-event", name, text).append(self.laws.law(item))
        elif not item.inputs:
            value = "true" if connective is Connective.AND else "false"
            self._definition("house-event", name, text).append(Element("constant", value=value))
        else:
            formula = self._formula(connective, getattr(item, "threshold", 0), item.inputs)
            self._definition("gate", name, text).append(formula)

    def _formula(self, connective: Connective, threshold: int, inputs: Iterable[Item]) -> Element:
        is_junction = connective in (Connective.AND, Connective.OR)
        parts, seen = [], set()
        for item in dict.fromkeys(inputs) if is_junction else inputs:
            # No gate may name one argument twice.
            reference = self._reference(item)
            parts.append(element("not", element("not", reference)) if item in seen else reference)
            seen.add(item)
        if connective is Connective.NOT:
            return element("not", *parts)
        if connective is Connective.ATLEAST and not 0 < threshold <= len(parts):
            return element("or" if threshold <= 0 else "and", parts[0], element("not", parts[0]))
        while connective is Connective.XOR and len(parts) > 2:
            parts = [*parts[2:], element("xor", *parts[:2])]
        if connective is not Connective.ATLEAST or threshold in (1, len(parts)):
            tag = (
                connective
                if connective is not Connective.ATLEAST
                else "or"
                if threshold == 1
                else "and"
            )
            return element(str(tag), *parts) if len(parts) > 1 else parts[0]
        vote = element("atleast", *parts)
        vote.set("min", str(threshold))
        return vote

    def _event_tree(self, tree: EventTree, sequences: dict[Item, str]) -> None:
        self.taken.discard(tree.name)
        name = self._fresh(tree.name)
        SubElement(
            self.root,
            "define-initiating-event",
            {"name": self._fresh(f"{name}_start"), "event-tree": name},
        )
        if tree.frequency is not None:
            self._warn(
                f"Open-PSA does not hold the frequency of `{tree.name}`",
                f"multiply its sequences by {tree.frequency:.6g} /h",
            )
        ends = {sequence.name: self._fresh(sequences[sequence]) for sequence in tree.inputs}
        events: dict[tuple[int, str], str] = {}

        def stretch(branch: Branch, depth: int) -> Element:
            if not branch.branches:
                return Element("sequence", name=ends[branch.heading])
            if (depth, branch.heading) not in events:
                events[depth, branch.heading] = self._fresh(branch.heading)
            fork = Element("fork", {"functional-event": events[depth, branch.heading]})
            states = [inner.state for inner in branch.branches]
            for number, inner in enumerate(branch.branches, 1):
                is_fit = _IDENTIFIER.fullmatch(inner.state) and states.count(inner.state) == 1
                path = SubElement(fork, "path", state=inner.state if is_fit else f"path{number}")
                assert inner.condition
                path.append(
                    element("collect-formula", self._reference(self.static(inner.condition)))
                )
                path.append(stretch(inner, depth + 1))
            return fork

        start = element("initial-state", stretch(tree.root, 0))
        definition = SubElement(self.root, "define-event-tree", name=name)
        definition.extend(
            [Element("define-functional-event", name=events[key]) for key in sorted(events)]
        )
        definition.extend([*(Element("define-sequence", name=end) for end in ends.values()), start])


def _conditions(root: Branch) -> list[Item]:
    branches = [root]
    for branch in branches:
        branches += branch.branches
    return [branch.condition for branch in branches if branch.condition]
