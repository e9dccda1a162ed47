"""The model at the prompt: loaded files and typed lines. A change makes a new workspace.

The workspace keeps statements, and elaborates them anew after each change. A name that is declared
again is cut out of its earlier statement by `redefinition.py`. The pieces that are left remember
their `original`, since a new value of a parameter may call for another cut.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from rellang.diagnostics import Diagnostic, Mistake, Source, Span
from rellang.driver.session import Session, only_asks
from rellang.elaborate.blocks import declared_names
from rellang.elaborate.files import Files, Unit, is_native, is_open_psa, locate
from rellang.elaborate.program import Program
from rellang.render.text import ROWS
from rellang.runtime.budget import Budget
from rellang.runtime.store import Store
from rellang.syntax import ast
from rellang.tools.editing.index import ReferenceIndex
from rellang.tools.editing.symbols import WrittenScope
from rellang.tools.repl.redefinition import (
    ClaimedNames,
    Declared,
    Removal,
    dormant,
    has_fixed_members,
    may_declare,
)

MOST_REDEFINED = 100_000
"""Names that one statement may claim, since each is compared with the rest."""
_ages = count(1)


class Submission(NamedTuple):
    """A statement of the model, with where it came from and what has been cut from it."""

    statement: ast.Statement
    place: Span
    """Of the statement that was first written here."""
    is_typed: bool = False
    is_verbatim: bool = True
    """Is the text of its span still the rellang for it?"""
    age: int = 0
    """It counts the typed statements, so that a later one can override an earlier one."""
    original: ast.Statement | None = None
    """What was written, if this is only what later statements have left of it."""
    dropped: tuple[Declared, ...] = ()
    """The names that `:drop` has taken since."""

    def cut_to(self, rest: Sequence[ast.Statement]) -> list["Submission"]:
        """Return an entry for each of the statements that are left of this one."""
        piece = self._replace(is_verbatim=False, original=self.original or self.statement)
        return [piece._replace(statement=left) for left in rest]


class WorkspacePart(NamedTuple):
    """A file, or Open-PSA files that are read as one, or with no paths the typed lines."""

    paths: tuple[Path, ...]
    entries: tuple[Submission, ...]
    source: Source | None = None
    """Of a .rel file, whose comments are saved."""
    places: tuple[Span, ...] = ()
    """Of all the statements that the file had, also those that have been replaced since."""
    diagnostics: Sequence[Diagnostic] = ()
    is_imported: bool = False
    is_changed: bool = False


@dataclass(frozen=True)
class Workspace:
    """Files that are imported without a name are parts too, so that they can be redefined."""

    budget: Budget
    settings: Mapping[str, ast.Expression] = field(default_factory=dict)
    parts: tuple[WorkspacePart, ...] = (WorkspacePart((), ()),)
    """The last holds the typed lines that replace nothing."""
    files: Files = field(default_factory=Files)
    store: Store = field(default_factory=Store)

    @cached_property
    def session(self) -> Session:
        """Raises `ModelError` if the model has mistakes."""
        session = Session(self._units(), self.settings, self.budget, self.files, self.store)
        session.shown = ROWS
        return session

    @cached_property
    def index(self) -> ReferenceIndex:
        index = ReferenceIndex(self.files)
        index.add([entry.statement for entry in self.entries()], self.paths())
        return index

    @property
    def scope(self) -> WrittenScope:
        return self.index.scopes[0]

    def entries(self) -> Iterator[Submission]:
        return (entry for part in self.parts for entry in part.entries)

    def paths(self) -> list[Path]:
        return [path for part in self.parts for path in part.paths]

    def loaded(self, paths: Sequence[Path]) -> "Workspace":
        """Return the model with these files too."""
        fresh = replace(self, files=Files(self.files.root))
        new = _read(paths, fresh.files, is_imported=False)
        return fresh._with([*self.parts[:-1], *new, self.parts[-1]])

    def declared(
        self, statements: Sequence[ast.Statement], is_verbatim: bool = True
    ) -> tuple["Workspace", list[Declared]]:
        """Return the model with these statements, and the names that they take from others."""
        reads_files = any(isinstance(x, ast.Import | ast.Load) for x in ast.walk(tuple(statements)))
        own = replace(self, files=Files(self.files.root)) if reads_files else self
        typed = [
            Submission(x, x.span, is_typed=True, is_verbatim=is_verbatim, age=next(_ages))
            for x in statements
        ]
        return own.redefined(typed, self)

    def redefined(
        self, typed: Sequence[Submission], before: "Workspace"
    ) -> tuple["Workspace", list[Declared]]:
        """Return the model with these entries, and the names that they take from others.

        The subscripts of what is replaced have the values that they have in `before`.
        """
        names = ClaimedNames(lambda: before.program)
        known = {name for entry in self.entries() for name in declared_names(entry.statement)}
        claims = [(entry, _claims(entry.statement, names, known)) for entry in typed]
        claimed = [name for _, own in claims for name in own]
        successors = {own[0]: entry for entry, own in claims if len(own) == 1}
        # Where the new statement follows a parameter itself, the old one must not grow into it.
        following = (entry.statement for entry in typed if not has_fixed_members(entry.statement))
        growing = known.difference(*map(declared_names, following))

        removal = Removal(lambda: before.program, claimed, growing)
        parts, taken, placed = self._without(removal, successors)
        appended = [entry for entry in typed if id(entry) not in placed]
        parts[-1] = parts[-1]._replace(entries=(*parts[-1].entries, *appended))
        changed = replace(self, settings=self._settings_without(claimed))._with(parts)
        if any(isinstance(entry.statement, ast.Param) for entry in typed):
            changed = changed._cut_anew()
        return changed, taken

    def dropped(self, names: list[Declared]) -> tuple["Workspace", list[Declared]]:
        """Return the model without these names, and the members that went with them."""
        removal = Removal(lambda: self.program, names, [name.name for name in names])
        parts, taken, _ = self._without(removal, {})

        def marked(entry: Submission) -> Submission:
            return entry._replace(dropped=(*entry.dropped, *names)) if entry.original else entry

        parts = [part._replace(entries=tuple(map(marked, part.entries))) for part in parts]
        return replace(self, parts=tuple(parts), settings=self._settings_without(taken)), taken

    def _settings_without(self, names: list[Declared]) -> dict[str, ast.Expression]:
        gone = set(map(str, names))
        return {name: value for name, value in self.settings.items() if name not in gone}

    @cached_property
    def program(self) -> Program:
        """The model as far as it goes, even if it has mistakes."""
        if "session" in vars(self):
            return self.session.program
        return Program(self._units(), self.files, self.settings)

    def _without(
        self, removal: Removal, successors: dict[Declared, Submission]
    ) -> tuple[list[WorkspacePart], list[Declared], set[int]]:
        """Return what is left, the names taken, and the `id` of each successor that was placed.

        A statement that goes as a whole leaves its place to its successor.
        """
        parts = []
        taken: list[Declared] = []
        placed: set[int] = set()
        for part in self.parts:
            entries = []
            is_changed = part.is_changed
            for entry in part.entries:
                if not (lost := removal.taken(entry.statement)):
                    if not (entry.original and removal.supersedes(entry.statement)):
                        entries.append(entry)
                    continue
                is_changed = True
                taken += lost
                rest = removal.rest(entry.statement)
                if not rest and removal.lets_grow(entry.statement):
                    rest = dormant(entry.statement)
                entries += entry.cut_to(rest)
                if not rest and (successor := successors.pop(lost[0], None)):
                    entries.append(successor._replace(place=entry.place))
                    placed.add(id(successor))
            parts.append(part._replace(entries=tuple(entries), is_changed=is_changed))
        return parts, list(dict.fromkeys(taken)), placed

    def _cut_anew(self) -> "Workspace":
        """Work out again what is left of each overridden statement, whose ranges may have moved."""
        # Read backwards, the first piece of each statement is the last to be entered.
        backwards = reversed(list(self.entries()))
        first_pieces = {id(entry.original): entry for entry in backwards if entry.original}
        changed = self
        # The newest goes first, since what is left of it is then taken from the older ones.
        for first in sorted(first_pieces.values(), key=lambda entry: -entry.age):
            pieces = first.cut_to(self._left_of(first, changed.entries()))
            parts = tuple(_with_pieces(part, first, pieces) for part in changed.parts)
            changed = replace(self, parts=parts)
        return changed

    def _left_of(self, piece: Submission, entries: Iterator[Submission]) -> list[ast.Statement]:
        """Return the piece's original, less what is dropped or declared by another entry."""
        assert piece.original
        families = set(declared_names(piece.original))
        later = (x.statement for x in entries if not x.original or x.age > piece.age)
        rivals = [x for x in later if not families.isdisjoint(declared_names(x))]
        names = ClaimedNames(lambda: self.program)
        claimed = [name for rival in rivals for name in _claims(rival, names, families)]
        growing = families if all(map(has_fixed_members, rivals)) else ()
        rest = Removal(lambda: self.program, [*piece.dropped, *claimed], growing).rest(
            piece.original
        )
        return rest or dormant(piece.original)

    def _with(self, parts: list[WorkspacePart]) -> "Workspace":
        """Return the model of these parts and of the files that they import without a name."""
        known = {os.path.realpath(path) for part in parts for path in part.paths}
        newest = parts
        while paths := _imports(newest, known):
            newest = []
            # Elaboration reports a file that cannot be read, and at its import.
            with suppress(Mistake):
                newest = _read(paths, self.files, is_imported=True)
            parts = [*newest, *parts]
        return replace(self, parts=_one_mission(parts))

    def _units(self) -> list[Unit]:
        units = []
        for part in self.parts:
            statements = [entry.statement for entry in part.entries]
            units.append(Unit(part.paths[0] if part.paths else None, statements, part.diagnostics))
            units += [Unit(path, ()) for path in part.paths[1:]]
        return units


def _with_pieces(part: WorkspacePart, first: Submission, pieces: list[Submission]) -> WorkspacePart:
    """Return the part with new pieces of one statement, all where its first piece stood."""
    entries = []
    for entry in part.entries:
        if entry is first:
            entries += pieces
        elif entry.original is not first.original:
            entries.append(entry)
    return part._replace(entries=tuple(entries))


def _claims(statement: ast.Statement, names: ClaimedNames, known: set[str]) -> list[Declared]:
    """Return what the statement declares, if any of that may be declared already."""
    if not may_declare(statement, known):
        return []
    claims = list(islice(names.of(statement), MOST_REDEFINED + 1))
    if len(claims) > MOST_REDEFINED:
        message = f"one statement can redefine {MOST_REDEFINED:,} names at most"
        raise Mistake(message, statement.span, "change it in a file, and `:reload`")
    return claims


def is_plain_import(statement: ast.Statement) -> bool:
    """Does the statement import a user's file without `as`?"""
    return isinstance(statement, ast.Import) and not (statement.alias or statement.is_library)


def _imports(parts: list[WorkspacePart], known: set[str]) -> list[Path]:
    """Return the new files that the parts import without a name, and add them to `known`."""
    found = []
    for statement in (entry.statement for part in parts for entry in part.entries):
        if isinstance(statement, ast.Import) and is_plain_import(statement):
            path = locate(statement)
            if os.path.isfile(path) and os.path.realpath(path) not in known:
                known.add(os.path.realpath(path))
                found.append(path)
    return found


def _read(paths: Sequence[Path], files: Files, is_imported: bool) -> list[WorkspacePart]:
    groups = [[path] for path in paths if not is_open_psa(path)]
    if read_together := [path for path in paths if is_open_psa(path)]:
        groups.append(read_together)
    parts = []
    for group in groups:
        first = group[0]
        statements, diagnostics = (
            files.open_psa(group) if is_open_psa(first) else files.model(first, is_imported)
        )
        is_text = is_native(first)
        entries = tuple(
            Submission(statement, statement.span, is_verbatim=is_text)
            for statement in statements
            if not (is_imported and only_asks(statement))
        )
        source = files.source(first) if is_text else None
        places = tuple(statement.span for statement in statements)
        parts.append(WorkspacePart(tuple(group), entries, source, places, diagnostics, is_imported))
    return parts


def _one_mission(parts: list[WorkspacePart]) -> tuple[WorkspacePart, ...]:
    """A stated mission overrides an assumed one, and a main file's overrides an import's."""

    def rank(entry: Submission, part: WorkspacePart) -> tuple[bool, bool] | None:
        if isinstance(entry.statement, ast.Mission):
            return not entry.statement.is_default, entry.is_typed or not part.is_imported
        return None

    ranks = (rank(entry, part) for part in parts for entry in part.entries)
    highest = max(filter(None, ranks), default=None)

    def kept(part: WorkspacePart) -> tuple[Submission, ...]:
        return tuple(entry for entry in part.entries if rank(entry, part) in (None, highest))

    return tuple(part._replace(entries=kept(part)) for part in parts)
