"""A static model as Open-PSA, in the narrow form that both its schema and SCRAM accept.

A formula has one connective, over events and their negations. No event stands in it twice, and
an `xor` has two. Whatever is deeper becomes a gate of its own.
"""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rellang.diagnostics import Diagnostic, Mistake, ModelError, listing
from rellang.formats.flat import Static, branch_conditions, event_trees
from rellang.formats.naming import Names
from rellang.formats.openpsa.written_laws import written_law
from rellang.formats.openpsa.written_values import Values, element
from rellang.ir.items import Branch, Component, Connective, EventTree, Gate, Item, postorder
from rellang.ir.model import Model

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*(-\w+)*", re.ASCII)
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_open_psa(model: Model, static: Static) -> tuple[str, list[Diagnostic]]:
    """Return the text, and warnings about what it cannot hold."""
    return _OpenPsaWriter(model, static).write()


class _OpenPsaWriter:
    def __init__(self, model: Model, static: Static) -> None:
        self.model, self.static = model, static
        self.trees = event_trees(model)
        self.sequences = {
            sequence.name: sequence.name.removeprefix(f"{tree.name}.")
            for tree in self.trees
            for sequence in tree.inputs
        }
        """The bare name of each sequence, by its full name."""
        self.taken = Names()
        self.names: dict[Item, str] = {}
        self.renamed: list[str] = []
        self.diagnostics: list[Diagnostic] = []
        self.root, self.data = Element("opsa-mef"), Element("model-data")
        self.containers: dict[str, Element] = {}
        self.values = Values(self.data, self._fresh)

    def write(self) -> tuple[str, list[Diagnostic]]:
        roots = self._roots()
        self.taken.take([*roots, *(tree.name for tree in self.trees)])
        conditions = [condition for tree in self.trees for condition in branch_conditions(tree)]
        for item in postorder(map(self.static, [*roots.values(), *conditions])):
            try:
                self._define(item)
            except Mistake as mistake:
                self.diagnostics.append(mistake.diagnostic._replace(span=item.span))
        for name, item in roots.items():
            if name != item.name and _IDENTIFIER.fullmatch(name):
                self._definition("gate", name, None).append(self._reference(self.static(item)))
        for tree in self.trees:
            self._event_tree(tree)
        if any(diagnostic.severity == "error" for diagnostic in self.diagnostics):
            raise ModelError(self.diagnostics)
        if self.renamed:
            message = f"names are changed to suit Open-PSA: {listing(self.renamed, most=4)}"
            self._warn(message, "the old name is in the label")
        if len(self.data):
            self.root.append(self.data)
        indent(self.root)
        return tostring(self.root, "unicode", xml_declaration=True) + "\n", self.diagnostics

    def _roots(self) -> dict[str, Item]:
        """Return the items that are written under their names, beside the event trees."""
        items = {name: x for name, x in self.model.items.items() if not isinstance(x, EventTree)}
        used = {part for item in items.values() for part in item.inputs}

        def is_written(name: str, item: Item) -> bool:
            # A gate that only repeats a sequence's name comes back when the file is read.
            repeats = [self.sequences.get(part.name) for part in item.inputs] == [name]
            is_implied = item.name in self.sequences or (repeats and item not in used)
            return bool(item.name or item.inputs) and not is_implied and not name.startswith("std.")

        return {name: item for name, item in items.items() if is_written(name, item)}

    def _warn(self, message: str, hint: str) -> None:
        self.diagnostics.append(Diagnostic("warning", message, hint=hint))

    def _fresh(self, wanted: str) -> str:
        if not _IDENTIFIER.fullmatch(wanted):
            wanted = re.sub(r"\W+", "_", wanted, flags=re.ASCII).strip("_") or "item"
        return self.taken.fresh(f"_{wanted}" if wanted[0].isdigit() else wanted)

    def _name(self, item: Item) -> str:
        """Return its own name if the format allows it, where `a.b` is a private `b` in `a`."""
        container, _, own = item.name.partition(".")
        is_path = all(map(_IDENTIFIER.fullmatch, (container, own))) and own not in self.taken
        # A sequence's name comes back with its tree, so a gate that repeats it needs another.
        stated = item.name not in self.sequences and self.model.items.get(item.name)
        if stated and self.static(stated) is item and (is_path or _IDENTIFIER.fullmatch(item.name)):
            self.taken.take([own])
            return item.name
        name = self._fresh(item.name or f"G{len(self.names)}")
        if item.name:
            self.renamed.append(f"{item.name} -> {name}")
        return name

    def _definition(self, kind: str, name: str, text: str | None) -> Element:
        container, _, own = name.rpartition(".")
        key = container or "model"
        if key not in self.containers:
            self.containers[key] = SubElement(self.root, "define-fault-tree", name=key)
        role = {"role": "private"} if container else {}
        definition = SubElement(self.containers[key], f"define-{kind}", {"name": own, **role})
        if text := _NOT_IN_XML.sub(" ", text or "").strip():
            SubElement(definition, "label").text = text
        return definition

    def _reference(self, item: Item) -> Element:
        """An item without a name is a negation, which is written in place."""
        if item not in self.names:
            return element("not", self._reference(item.inputs[0]))
        if isinstance(item, Component):
            return Element("basic-event", name=self.names[item])
        return Element("gate" if item.inputs else "house-event", name=self.names[item])

    def _define(self, item: Item) -> None:
        connective = item.connective if isinstance(item, Gate) else Connective.OR
        if connective is Connective.NOT and not item.name and item.inputs[0] in self.names:
            return
        name = self.names[item] = self._name(item)
        text = ": ".join(filter(None, [item.name if name != item.name else "", item.label]))
        if isinstance(item, Component):
            self._definition("basic-event", name, text).extend(written_law(item, self.values))
        elif not item.inputs:
            self._house(name, text, connective is Connective.AND)
        else:
            formula = self._formula(item, connective, name)
            self._definition("gate", name, text).append(formula)

    def _house(self, name: str, text: str | None, value: bool) -> Element:
        constant = Element("constant", value=str(value).lower())
        self._definition("house-event", name, text).append(constant)
        return Element("house-event", name=name)

    def _part(self, formula: Element, owner: str) -> Element:
        """Return a reference to a new gate of this formula."""
        name = self._fresh(f"{owner}_part")
        self._definition("gate", name, None).append(formula)
        return Element("gate", name=name)

    def _arguments(self, inputs: list[Item], owner: str) -> list[Element]:
        """Return references to the inputs. One whose event has come before gets a gate."""
        arguments, seen = [], set()
        for item in inputs:
            event = item if item in self.names else item.inputs[0]
            reference = self._reference(item)
            arguments.append(self._part(reference, owner) if event in seen else reference)
            seen.add(event)
        return arguments

    def _formula(self, item: Item, connective: Connective, name: str) -> Element:
        is_junction = connective in (Connective.AND, Connective.OR)
        inputs = dict.fromkeys(item.inputs) if is_junction else item.inputs
        arguments = self._arguments(list(inputs), name)
        if connective is Connective.NOT:
            (argument,) = arguments
            return argument[0] if argument.tag == "not" else element("not", argument)
        if isinstance(item, Gate) and connective is Connective.ATLEAST:
            return self._vote(item.threshold, arguments, name)
        while connective is Connective.XOR and len(arguments) > 2:
            arguments = [*arguments[2:], self._part(element("xor", *arguments[:2]), name)]
        return _joined(connective, arguments)

    def _vote(self, threshold: int, arguments: list[Element], name: str) -> Element:
        if not 0 < threshold <= len(arguments):
            constant = self._house(self._fresh(f"{name}_part"), None, threshold <= 0)
            return element("or" if threshold <= 0 else "and", constant, *arguments)
        if threshold in (1, len(arguments)):
            return _joined(Connective.OR if threshold == 1 else Connective.AND, arguments)
        vote = element("atleast", *arguments)
        vote.set("min", str(threshold))
        return vote

    def _event_tree(self, tree: EventTree) -> None:
        self.taken.release(tree.name)
        name = self._fresh(tree.name)
        initiator = {"name": self._fresh(f"{name}_start"), "event-tree": name}
        SubElement(self.root, "define-initiating-event", initiator)
        if tree.frequency is not None:
            message = f"the frequency of `{tree.name}` is left out, since SCRAM would refuse it"
            self._warn(message, f"multiply its sequences by {tree.frequency:.6g} /h")
        ends = {own.name: self._fresh(self.sequences[own.name]) for own in tree.inputs}
        events: dict[tuple[int, str], str] = {}

        def following(branch: Branch, depth: int) -> Element:
            if not branch.branches:
                return Element("sequence", name=ends[branch.heading])
            if (depth, branch.heading) not in events:
                events[depth, branch.heading] = self._fresh(branch.heading)
            fork = Element("fork", {"functional-event": events[depth, branch.heading]})
            states = Names()
            for inner in branch.branches:
                state = inner.state if _IDENTIFIER.fullmatch(inner.state) else "path"
                assert inner.condition
                collect = element("collect-formula", self._reference(self.static(inner.condition)))
                path = SubElement(fork, "path", state=states.fresh(state))
                path.extend([collect, following(inner, depth + 1)])
            return fork

        start = element("initial-state", following(tree.root, 0))
        definition = SubElement(self.root, "define-event-tree", name=name)
        for column in sorted(events):
            SubElement(definition, "define-functional-event", name=events[column])
        for end in ends.values():
            SubElement(definition, "define-sequence", name=end)
        definition.append(start)


def _joined(connective: Connective, arguments: list[Element]) -> Element:
    return element(str(connective), *arguments) if len(arguments) > 1 else arguments[0]
