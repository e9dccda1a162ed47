"""From statements to a model and its questions."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from rellang.catalog.entries import Kind
from rellang.diagnostics import Diagnostic, Mistake, Source, Span, did_you_mean, listing
from rellang.elaborate import expressions, resources
from rellang.elaborate.arguments import as_quantity
from rellang.elaborate.bindings import Binding, PastLimit
from rellang.elaborate.declarations import Declarations
from rellang.elaborate.files import Files, Unit, is_table
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.recipes import Recipe, Replay
from rellang.elaborate.scopes import Environment, Scope
from rellang.elaborate.values import Namespace, Value
from rellang.ir.items import Component, EventTree, Gate, Item, Resource, postorder
from rellang.ir.model import CommonCause, Model, Parameter, Question
from rellang.ir.system import restraining
from rellang.syntax import ast

_UNNAMED = frozenset({"output", "part", "parameter", "param", "seq", "crew", "stock"})
"""The kinds of binding whose items are not among the named items of the model."""
_NEEDS_A_USE = ("component", "param", "distribution", "module", "parameter")
_MOST_UNUSED = 20
"""More warnings of unused declarations than this would bury the answers."""


class Program:
    """An elaborated model, which can still be asked more questions."""

    def __init__(
        self,
        units: Sequence[Unit],
        files: Files,
        settings: Mapping[str, ast.Expression] | None = None,
        for_editor: bool = False,
        replay: Replay | None = None,
    ) -> None:
        self._declarations = Declarations(files, settings or {})
        self._agenda = self._declarations.agenda
        self._agenda.uses = {} if for_editor else None
        self._recipe = Recipe(units, files, settings or {}, set())
        self._agenda.recipe, self._agenda.replay = self._recipe, replay
        self.model = Model({})
        self.questions: list[Question] = []
        self.summary: list[Question] = []
        """What the main files ask to have shown beside `model.tops` when nothing else is asked."""
        self.unused: list[Diagnostic] = []
        self.is_whole = False
        """Are the model's laws and its mission known, though other things may have mistakes?"""
        self.diagnostics = self._guarded(partial(self._elaborate, units))
        self._recipe.warned.update(diagnostic.message for diagnostic in self.diagnostics)

    @property
    def bindings(self) -> list[Binding]:
        return self._agenda.bindings

    @property
    def uses(self) -> Mapping[Span, Binding]:
        return self._agenda.uses or {}

    def ask(
        self, statements: Sequence[ast.Statement], values: Mapping[str, ast.Expression]
    ) -> tuple[list[Question], list[Diagnostic]]:
        """Return the questions of queries from outside the model, which may name the `values`."""
        declarations, known = self._declarations, len(self._agenda.bindings)
        scope = Scope(self._agenda, parent=declarations.root)
        self._agenda.recipe = self._recipe._replace(asked=statements, values=values)
        for name, node in values.items():
            compute = partial(expressions.evaluate, node, declarations.root)
            scope.bind(name, (), Binding(name, "value", node.span, compute))

        def elaborate() -> None:
            declarations.importer.mains.update(statement.span.source for statement in statements)
            self._agenda.unroll(statements, Environment(scope), declarations.declare)
            self._agenda.finish()
            if not self._agenda.replay:
                self._check_named(scope, values)

        diagnostics = self._guarded(elaborate)
        del self._agenda.bindings[known:]
        return self._take_questions(), diagnostics

    def _check_named(self, scope: Scope, values: Mapping[str, ast.Expression]) -> None:
        """A value that the query does not name would be ignored, whatever its caller meant."""
        if any(d.severity == "error" for d in self._agenda.diagnostics.values()):
            return
        for name, node in values.items():
            if isinstance(binding := scope.names[name], Binding) and not binding.is_used:
                hint = f"write it into the query, as in `reliability(x, at = {name})`"
                if name in self.model.parameters or name == "mission":
                    hint = "to change the model, use `with_parameters`"
                message = f"the query does not name the value `{name}`"
                self._agenda.report(Diagnostic("error", message, node.span, hint))

    def value(self, node: ast.Expression) -> tuple[Value | None, list[Diagnostic]]:
        """Return the value of an expression at the top of the model, and its diagnostics."""
        found: list[Value] = []
        root = self._declarations.root
        action = partial(
            self._agenda.succeeds, lambda: found.append(expressions.evaluate(node, root))
        )
        diagnostics = self._guarded(action)
        return (found[0] if found else None), diagnostics

    def _guarded(self, action: Callable[[], object]) -> list[Diagnostic]:
        self._agenda.reset()
        last = []
        try:
            action()
        except PastLimit as limit:
            last.append(limit.diagnostic)
        except RecursionError:
            hint = "give inner parts names of their own, and let no distribution call itself"
            last.append(Diagnostic("error", "the model is nested too deeply", hint=hint))
        return _in_order(self._agenda.diagnostics.values()) + last

    def _elaborate(self, units: Sequence[Unit]) -> None:
        declarations = self._declarations
        declarations.importer.include(units, declarations.root.scope)
        mission = self._mission()
        self._agenda.finish()
        self.questions = self._take_questions()
        self._check_settings()
        values = [
            _output_of(b.value) if isinstance(b.value, Namespace) else b.value
            for b in self.bindings
        ]
        items = self._items(values)
        every = [value for value in values if isinstance(value, Item)]
        dependencies = tuple(binding.value for binding in self._computed("fdep"))
        triggers = [dependency.trigger for dependency in dependencies]
        special, used = _survey([*every, *triggers])
        used.update(triggers, *(x.end_states for x in special if isinstance(x, EventTree)))
        for overlap in resources.overlaps(special):
            self._agenda.report(overlap)
        summaries = self._computed("summary")
        mains = [b.value for b in summaries if b.span.source in declarations.importer.mains]
        self.summary = [question for summary in mains for question in summary.questions]
        parameters = {
            b.name: Parameter(float(value), value.dimension or 0.0)
            for b, value in zip(self.bindings, values, strict=True)
            if b.kind == "param" and isinstance(value, Quantity) and value.value is not None
        }
        self.model = Model(
            items=items,
            tops=self._tops(items, used, summaries),
            parameters=parameters,
            mission=mission.value.number() if mission and mission.value else None,
            dependencies=dependencies,
            restraints=tuple(restraining(special)),
            common_causes=self._common_causes(),
            exchanges=tuple(binding.value for binding in self._computed("exchange")),
        )
        self.unused = self._unused()
        scope = declarations.root.scope
        is_timed = mission.value if mission else not scope.broken
        self.is_whole = bool(is_timed) and not scope.is_incomplete

    def _computed(self, kind: str) -> list[Binding]:
        """Return the bindings of a kind that have no mistake."""
        return [binding for binding in self.bindings if binding.kind == kind and binding.value]

    def _items(self, values: list[object]) -> dict[str, Item]:
        """Backticks can spell the full name of a member or a part, such as `a[1]` or `m.x`."""
        items: dict[str, Item] = {}
        is_sound = all(d.severity != "error" for d in self._agenda.diagnostics.values())
        for binding, item in zip(self.bindings, values, strict=True):
            if not isinstance(item, Item) or binding.kind in _UNNAMED:
                continue
            if items.setdefault(binding.name, item) is not item and is_sound:
                message = f"two items have the full name `{binding.name}`"
                self._agenda.report(Diagnostic("error", message, binding.span, "rename one"))
        return items

    def _take_questions(self) -> list[Question]:
        asked, self._declarations.questions = self._declarations.questions, []
        return [binding.value for _, binding in sorted(asked, key=lambda x: x[0]) if binding.value]

    def _mission(self) -> Binding | None:
        """Declare the mission time, if there is one.

        A setting overrides a main file, which overrides an import.
        """
        declarations = self._declarations
        mains = declarations.importer.mains

        def rank(mission: ast.Mission) -> tuple[bool, bool]:
            return not mission.is_default, mission.span.source in mains

        if setting := declarations.parameters.settings.get("mission"):
            nodes = [(setting, declarations.root)]
        elif declarations.missions:
            highest = max(rank(mission) for mission, _ in declarations.missions)
            nodes = [
                (mission.time, environment)
                for mission, environment in declarations.missions
                if rank(mission) == highest
            ]
        else:
            return None

        def compute() -> Quantity:
            given = [expressions.given(*node) for node in nodes]
            times = [as_quantity(time, Kind.TIME, "the mission time") for time in given]
            for time, (_, span) in zip(times, given, strict=True):
                if time.value != times[0].value:
                    first = (given[0].span, "another is stated here")
                    raise Mistake("there are two mission times", span, "keep one", first)
            mission, replay = times[0]._replace(dimension=1.0), self._agenda.replay
            return replay.marked("mission", mission) if replay else mission

        binding = self._agenda.add(Binding("mission", "mission", nodes[0][0].span, compute))
        for scope in (declarations.root.scope, *declarations.importer.homes):
            scope.names.setdefault("mission", binding)
        return binding

    def _check_settings(self) -> None:
        known = {"mission", *(binding.name for binding in self.bindings if binding.kind == "param")}
        for name, node in self._declarations.parameters.settings.items():
            if name not in known and not self._declarations.root.scope.is_incomplete:
                hint = did_you_mean(name, known) or f"what can be set is {listing(sorted(known))}"
                message = f"the model has no parameter `{name}`"
                self._agenda.report(Diagnostic("error", message, node.span, hint))

    def _common_causes(self) -> tuple[CommonCause, ...]:
        groups: dict[Component, Binding] = {}
        bindings = self._computed("ccf")
        events = {x for b in bindings for own in b.value.events.values() for x in own}
        for binding in bindings:
            for member in binding.value.events:
                if member in events:
                    message = f"`{member.name}` is a common cause itself, and cannot be split again"
                    self._agenda.report(Diagnostic("error", message, binding.span, "leave it out"))
                if (other := groups.setdefault(member, binding)) is not binding:
                    message = f"`{member.name}` is in the common-cause group `{other.name}` already"
                    hint = "declare the second cause as a component, in series with each member"
                    self._agenda.report(Diagnostic("error", message, binding.span, hint))
        return tuple(binding.value for binding in bindings)

    def _tops(
        self,
        items: Mapping[str, Item],
        used: set[Item],
        summaries: list[Binding],
    ) -> tuple[str, ...]:
        """Return the items that summaries name, and those of other files that nothing uses."""
        mains = self._declarations.importer.mains
        stated = [
            item.name
            for summary in summaries
            for item in summary.value.items
            if item.name in items and (summary.span.source in mains or item not in used)
        ]
        summarised = {summary.span.source for summary in summaries if summary.value.items}
        idle = {name for name, item in items.items() if item not in used}
        tops: dict[Item, str] = {}
        for binding in self.bindings:
            if binding.name not in idle:
                continue
            is_inner = binding.origin or binding.name.startswith("std.") or binding.kind == "part"
            if not is_inner and binding.span.source not in summarised:
                tops.setdefault(items[binding.name], binding.name)
        compound = [name for item, name in tops.items() if not isinstance(item, Component)]
        return tuple(dict.fromkeys([*stated, *compound] or tops.values()))

    def _unused(self) -> list[Diagnostic]:
        """One warning for each declaration in a main file of which nothing is used."""
        is_bare = not self.questions and not any(item.inputs for item in self.model.items.values())
        declared = [] if is_bare else [b for b in self.bindings if b.kind in _NEEDS_A_USE]
        tops = set(self.model.tops)
        idle: dict[Span, list[Binding]] = defaultdict(list)
        for binding in declared:
            if not binding.is_used and binding.name not in tops:
                idle[binding.span].append(binding)
        sources = {span.source for span in idle} & self._declarations.importer.mains
        written = {source for source in sources if _is_written_by_hand(source)}
        sizes = Counter(binding.span for binding in declared) if written else {}
        warnings = []
        for span, bindings in idle.items():
            is_part = bindings[0].origin and bindings[0].kind != "component"
            if span.source in written and (len(bindings) == sizes[span] or not is_part):
                verb = "is" if len(bindings) == 1 else "are"
                message = f"{listing((b.name for b in bindings), most=4)} {verb} never used"
                warnings.append(Diagnostic("warning", message, span, "use it, or remove it"))
        return _in_order(warnings)[:_MOST_UNUSED]


def _survey(roots: list[Item]) -> tuple[list[Item], set[Item]]:
    """Return the items under these that are no gates or components, and all that any item reads."""
    read: set[Item] = set()
    known = set(roots)
    level: Collection[Item] = roots
    while level:
        inputs = {part for item in level if not isinstance(item, Resource) for part in item.inputs}
        read |= inputs
        level = inputs - known
        known |= level
    plain = {Gate, Component}
    # Spare gates claim in this order, which a large static tree would be slow to find for nothing.
    ordered = () if plain.issuperset(map(type, known)) else postorder(roots)
    return [item for item in ordered if type(item) not in plain], read


def _is_written_by_hand(source: Source) -> bool:
    """What a tool exports often holds a whole database, of which the model uses a part."""
    path, is_xml = Path(source.name), source.text.lstrip().startswith("<")
    return not (is_table(path) or is_xml or path.suffix.lower() == ".ftp")


def _output_of(value: object) -> object:
    while isinstance(value, Namespace) and value.scope.output:
        value = value.scope.output.value
    return value


def _in_order(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return sorted(diagnostics, key=lambda d: (d.file or "", d.span.start if d.span else 0))
