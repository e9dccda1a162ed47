"""Completion, hints and colours at the prompt."""

import re
from collections.abc import Callable, Iterable, Iterator

from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples

from rellang.diagnostics import Source
from rellang.render.terminal import safe
from rellang.syntax.outline import with_braces_closed
from rellang.tools.cli import VIEWS
from rellang.tools.editing import completion
from rellang.tools.editing.symbols import WrittenDeclarations, WrittenScope
from rellang.tools.repl.help import COMMANDS, TOPICS

_COMMAND = re.compile(r"\s*:(\S*)\s+(.*)", re.DOTALL)
_IDLE = "Tab completes   :help explains   Ctrl-D leaves"


class Assistant(Completer):
    """Completes and explains what is being typed. `scope` gives the model's present names."""

    def __init__(self, scope: Callable[[], WrittenScope]) -> None:
        self._model = scope

    def _scope(self, text: str) -> WrittenScope:
        """Return the model's names, and those of the block that is being typed."""
        from rellang.syntax.parser import parse

        scope = WrittenScope(self._model())
        closed = with_braces_closed(text)
        if "\n" in closed or ";" in closed:
            declarations = WrittenDeclarations(lambda _: None)
            statements, _ = parse(Source("", closed))
            declarations.declare(statements, scope)
            for statement, outer, inner in declarations.statements:
                if inner is not outer and statement.span.end > len(text):
                    scope = inner
        return scope

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterable[Completion]:
        text = document.text_before_cursor
        if text.lstrip().startswith(":"):
            return self._command(text, event)
        found = list(self._code(text))
        is_mid_word = text.endswith(".") or any(c.start_position for c in found[:1])
        is_whole = len(found) == 1 and text.endswith(found[0].text)
        return found if event.completion_requested or (is_mid_word and not is_whole) else []

    def _code(self, text: str, is_name: bool = False) -> Iterator[Completion]:
        start, found = completion.complete(text, self._scope(text))
        for word, kind, about in found:
            if not is_name or kind not in ("keyword", "function", "constant"):
                meta = about if kind in ("keyword", "function", "argument") else f"{kind} {about}"
                yield Completion(word, start - len(text), display_meta=safe(meta.strip()))

    def _command(self, text: str, event: CompleteEvent) -> Iterable[Completion]:
        found = _COMMAND.fullmatch(text)
        if found is None:
            return _starting(text.lstrip(), {f":{name}": c.help for name, c in COMMANDS.items()})
        name, argument = found[1], found[2]
        earlier, _, last = str(argument).rpartition(" ")
        before = earlier.rpartition(" ")[2]
        if name in ("load", "save", "save!") or before == "-o":
            return PathCompleter(expanduser=True).get_completions(Document(last), event)
        if not (argument or event.completion_requested):
            return ()
        if name == "help" or before == "--view":
            return _starting(last, dict.fromkeys(TOPICS if name == "help" else VIEWS, ""))
        if name == "draw" and last.startswith("-"):
            return _starting(last, dict.fromkeys(("--view", "--depth", "-o"), ""))
        if name in ("explain", "plot"):
            return self.get_completions(Document(argument), event)
        return self._code(f"({argument}", is_name=True)

    def hint(self, document: Document, columns: int) -> StyleAndTextTuples:
        """Return two lines: the signature of the open call, and what its current argument is."""
        text = document.text_before_cursor
        command = _COMMAND.fullmatch(text)
        code = command[2] if command else text
        found = completion.signature(code, self._scope(code)) if "(" in code else None
        if found:
            return _signature(found, columns)
        if command and (known := COMMANDS.get(command[1])):
            return [("", f":{command[1]} {known.usage}\n{known.help}")]
        return [("", f"\n{_IDLE}")]


def _starting(typed: str, words: dict[str, str]) -> list[Completion]:
    found = (word for word in words if word.startswith(typed))
    return [Completion(word, -len(typed), display_meta=words[word] or None) for word in found]


def _signature(signature: completion.Signature, columns: int) -> StyleAndTextTuples:
    name, parameters, active, about = signature
    labels = [parameter.label.replace(" = ...", "=") for parameter in parameters]
    # The first parameters give way, if the active one would be out of sight.
    room = columns - len(f"{name}(..., , ")
    first = 0
    while active and first < active and len(", ".join(labels[first : active + 1])) > room:
        first += 1
    line: StyleAndTextTuples = [("", f"{name}(..., " if first else f"{name}(")]
    for position in range(first, len(labels)):
        if position > first:
            line.append(("", ", "))
        line.append(("class:active" if position == active else "", labels[position]))
    if active is not None and parameters[active].help:
        about = f"{parameters[active].name}: {parameters[active].help}   {about}"
    return [*line, ("", f")\n{safe(about)}")]
