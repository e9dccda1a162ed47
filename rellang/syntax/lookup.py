"""The rules by which a name finds its declaration, for the elaborator and for editors alike.

A `NameTable` holds what one file or block declares. A `Viewpoint` is a place in the text: a table,
and the variables of the loops around that place. The rules are their methods. In

    param q = 0.1
    module Train(q) { for i in 1..2 { component pump[i] fails q } }

the last `q` is sought among the loop variables, then in the table of `Train`, where the parameter
hides the `q` of the file. Templates, which are modules and distributions with parameters, have
names apart from the others, so `instance Train = Train(0.2)` is no clash.

The elaborator's tables hold bindings and the editor's hold symbols. Two things are left to each:

- The members of a family. A subscript must be computed, so the rules stop at the name `pump`.
- Which table an imported file's names go in. The elaborator has one model, and declares a file that
  is imported without `as` in its importer's table. An editor has all the files of a project, which
  may be imported by several models, so it gives each a table and lists that under `imported`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Generic, Protocol, Self, TypeVar

from rellang.catalog import ENTRIES


class _HasKind(Protocol):
    @property
    def kind(self) -> str: ...


Declared = TypeVar("Declared", bound=_HasKind, covariant=True)


class NameTable(Generic[Declared]):
    """The names that one file or block declares."""

    names: Mapping[str, Declared]
    callables: Mapping[str, Declared]
    """The templates."""
    imported: Sequence[Self]
    parent: "Viewpoint[Declared] | None"
    """The place where its block is written."""

    def own(self, name: str) -> Declared | None:
        """Return what this very table declares by a name, apart from templates and nodes."""
        return self.names.get(name)

    def node(self, name: str) -> Declared | None:
        """Return a network's node. Only a dot reaches it: `node a via a` means another `a`."""
        raise NotImplementedError

    def with_imports(self) -> list[Self]:
        """Return it and all that it imports, directly or not, nearest first."""
        tables = [self]
        for table in tables:
            tables += [other for other in table.imported if other not in tables]
        return tables

    def member(self, name: str) -> Declared | None:
        """Return what `owner.name` stands for, if this is the owner's table."""
        for table in self.with_imports():
            if found := table.own(name) or table.callables.get(name):
                return found
        return self.node(name)


class Viewpoint(Generic[Declared]):
    """A place in the text, from which names are sought outwards."""

    __slots__ = ()

    scope: NameTable[Declared]
    variables: Mapping[str, Declared]

    def table_of_import(self, alias: str) -> NameTable[Declared] | None:
        """Return the table of the file that is imported `as alias`, if the name means one here."""
        raise NotImplementedError

    def outwards(self) -> Iterator["Viewpoint[Declared]"]:
        place: Viewpoint[Declared] | None = self
        while place:
            yield place
            place = place.scope.parent

    def find(self, name: str) -> Declared | None:
        """Return the nearest loop variable or declaration of a name, apart from templates.

        At each level, a loop variable hides a declaration, and that hides what is imported.
        """
        # This runs for nearly every name in a model, so it does without `outwards`.
        place: Viewpoint[Declared] | None = self
        while place:
            scope = place.scope
            if found := place.variables.get(name) or scope.own(name):
                return found
            if scope.imported:
                for table in scope.with_imports():
                    if found := table.own(name):
                        return found
            place = scope.parent
        return None

    def find_callable(self, name: str) -> Declared | None:
        """Return the nearest template of a name."""
        for place in self.outwards():
            for table in place.scope.with_imports():
                if name in table.callables:
                    return table.callables[name]
        return None

    def find_operand(self, name: str) -> Declared | None:
        """Return what a name stands for where it is not called. Anything else hides a template."""
        return self.find(name) or self.find_callable(name)

    def find_callee(self, name: str, is_template: Callable[[Declared], bool]) -> Declared | None:
        """Return what the head of a call stands for, or None if it is built in or unknown.

        A template hides anything else. A built-in function is hidden only by a template, which may
        have been passed under its name: `is_template` says if a parameter or variable holds one.
        """
        if template := self.find_callable(name):
            return template
        if name in ENTRIES:
            passed = self._find_passed(name)
            if not (passed and is_template(passed)):
                return None
        return self.find(name)

    def _find_passed(self, name: str) -> Declared | None:
        for place in self.outwards():
            found = place.variables.get(name) or place.scope.names.get(name)
            if found and found.kind in ("parameter", "for"):
                return found
        return None

    def find_dotted(self, names: Sequence[str]) -> Declared | None:
        """Return the declaration whose own name holds dots, as private names from Open-PSA do.

        So `a.b.c` may be one name, or the name `b.c` in the file that is imported as `a`. Only if
        it is neither does it mean the member `c` of `a.b`.
        """
        if whole := self.find(".".join(names)):
            return whole
        table = self.table_of_import(names[0])
        return table.member(".".join(names[1:])) if table else None

    def is_loop_variable(self, name: str) -> bool:
        """In a network or a flow, any other name is that of a node or a signal."""
        return any(name in place.variables for place in self.outwards())
