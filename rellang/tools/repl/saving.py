"""The workspace as the text of one .rel file."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from rellang.diagnostics import Mistake, ModelError, Span
from rellang.driver.session import Session, parse_text
from rellang.elaborate.files import Files, Unit, beside
from rellang.ir.items import Component
from rellang.ir.model import Model
from rellang.syntax import ast, printer
from rellang.tools.repl.redefinition import rewritten
from rellang.tools.repl.workspace import Submission, Workspace, WorkspacePart, is_plain_import


def model_text(workspace: Workspace, path: Path) -> str:
    """Imports stay imports unless something in them was redefined; comments stay too.

    Raises `Mistake` if the text, saved at the path, would not load as the same model.
    """
    model = workspace.session.model
    workspace = _with_settings(workspace)
    target = os.path.realpath(path)
    inlines = any(
        part.is_imported and (part.is_changed or target in map(os.path.realpath, part.paths))
        for part in workspace.parts
    )
    reason = ""
    for inline in (True,) if inlines else (False, True):
        parts = [part for part in workspace.parts if inline or not part.is_imported]
        writer = _PartWriter(Path(target).parent, parts)
        text = "\n".join(filter(None, map(writer.part, parts)))
        try:
            again = Session(
                [Unit(path, parse_text(str(path), text))], files=Files(workspace.files.root)
            ).model
        except ModelError as error:
            reason = next(d.message for d in error.diagnostics if d.severity == "error")
        else:
            if _outline(again) == _outline(model):
                return text
            reason = "it would differ in its components, its parameters or its mission"
    hint = "save under a new name; a `--set` inside an instance, or a file that a named import"
    hint += " shares, must be changed in its own file"
    raise Mistake(f"this model cannot be saved as one file: {reason}", hint=hint)


def _outline(model: Model) -> object:
    """Also the number of distinct components: a file that is read twice would double them."""
    components = {item for item in model.items.values() if isinstance(item, Component)}
    names = Counter(item.name.rpartition(".")[2] for item in components)
    return names, dict(model.parameters), model.mission, len(model.dependencies)


def _with_settings(workspace: Workspace) -> Workspace:
    lines = [
        f"mission {value.span.text}" if name == "mission" else f"param {name} = {value.span.text}"
        for name, value in workspace.settings.items()
        if "." not in name
    ]
    return workspace.declared(parse_text("<--set>", "\n".join(lines)))[0] if lines else workspace


def entry_text(entry: Submission) -> str:
    """Return the statement as it was written, or printed anew if it has been changed."""
    statement = entry.statement
    return statement.span.text if entry.is_verbatim else printer.text([statement]).rstrip("\n")


class _PartWriter:
    def __init__(self, folder: Path, parts: list[WorkspacePart]) -> None:
        self.folder = folder
        self.inside = {os.path.realpath(path) for part in parts for path in part.paths}

    def part(self, part: WorkspacePart) -> str:
        entries = [entry for entry in map(self._moved, part.entries) if entry]
        if rule := next((x for x in entries if isinstance(x.statement, ast.Exchange)), None):
            message = "a substitution that edits cut sets cannot be written as rellang"
            raise Mistake(message, rule.statement.span, "`import` its file in place of loading it")
        if part.source is None and part.paths:
            return printer.text(entry.statement for entry in entries)
        if part.source is None:
            return "".join(f"{entry_text(entry)}\n" for entry in entries)
        text = "".join(_spliced(part.source.text, part.places, entries)).strip("\n")
        return text and f"{text}\n"

    def _moved(self, entry: Submission) -> Submission | None:
        """With its paths as the new file must give them; None for an import that it replaces."""
        statement: object = entry.statement
        if isinstance(statement, ast.Import) and is_plain_import(statement):
            if os.path.realpath(beside(statement.path, statement)) in self.inside:
                return None
        if all(self._repointed(node) in (None, node) for node in ast.walk(statement)):
            return entry
        return entry._replace(statement=rewritten(statement, self._repointed), is_verbatim=False)

    def _repointed(self, node: object) -> ast.Import | ast.Load | None:
        if not isinstance(node, ast.Import | ast.Load) or getattr(node, "is_library", False):
            return None
        path = beside(node.path, node).resolve()
        if (self.folder / node.path).resolve() == path:
            return node
        if path.is_relative_to(self.folder):
            path = path.relative_to(self.folder)
        return node._replace(path=path.as_posix())


def _spliced(text: str, places: tuple[Span, ...], entries: list[Submission]) -> Iterator[str]:
    """The file's text, with each statement replaced by those that now stand in its place."""
    standing: dict[Span, list[str]] = {}
    for entry in entries:
        standing.setdefault(entry.place, []).append(entry_text(entry))
    position = 0
    for place in places:
        yield text[position : place.start]
        yield "\n".join(standing.get(place, ()))
        is_line = text[place.start - 1 : place.start] in "\n" and text.startswith("\n", place.end)
        position = place.end + (is_line and place not in standing)
    yield text[position:]
