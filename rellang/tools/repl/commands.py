"""The commands that start with a colon. Each takes the span of its argument."""

import os
import re
import shlex
import time
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path

from rellang.diagnostics import Mistake, ModelError, Span, did_you_mean, listing
from rellang.driver.session import only_asks, parse_expression, parse_text
from rellang.elaborate.blocks import declared_names
from rellang.elaborate.quantities import Quantity
from rellang.elaborate.values import Template, spread
from rellang.render.fitting import two_columns
from rellang.render.terminal import safe
from rellang.syntax import ast, printer
from rellang.syntax.references import unsubscripted
from rellang.syntax.tokens import tokenize
from rellang.tools import console
from rellang.tools.cli import VIEWS
from rellang.tools.editing.completion import lookup
from rellang.tools.editing.cursor import reference
from rellang.tools.repl.conversation import Conversation
from rellang.tools.repl.help import COMMANDS, TOPICS, help_text
from rellang.tools.repl.redefinition import ClaimedNames, Declared
from rellang.tools.repl.saving import entry_text, model_text

_MOST_LINES = 60
"""About a screenful."""
_MOST_VALUES = 10
"""About a line."""
_ASKING = re.compile(r"(?P<before>(?:`[^`]*`|[^\s?])+) *\?|\? *(?P<after>\S*)")
"""`name?` or `?name`."""
_BARE = re.compile(r"(?P<word>help|exit|quit)\b[ (]*(?P<topic>:?\w*)\)?")
_FILE = r"""("[^"]*"|'[^']*'|\S+)"""


def run(conversation: Conversation, line: Span) -> None:
    """Run a line that starts with a colon. It may end in a comment."""
    found = re.fullmatch(r":(\S*)\s*(.*?)\s*(?:(?<=\s)#[^\"']*)?", line.text)
    assert found
    _perform(conversation, found[1], _group(line, found, 2), line)


def run_without_colon(conversation: Conversation, line: Span) -> bool:
    """Run `name?`, `help` or `exit`, and return whether the line is one. A model's names win."""
    if found := _ASKING.fullmatch(line.text):
        topic = _group(line, found, "before" if found["before"] else "after")
        is_declared = _is_declared(conversation, re.split(r"[.\[]", topic.text)[0].strip("`"))
        is_topic = not topic.text or topic.text in TOPICS
        _perform(conversation, "help" if is_topic and not is_declared else "show", topic, line)
        return True
    found = _BARE.fullmatch(line.text)
    if not found or _is_declared(conversation, found["word"]):
        return False
    _perform(conversation, found["word"], _group(line, found, "topic"), line)
    return True


def _is_declared(conversation: Conversation, name: str) -> bool:
    scope = conversation.workspace.scope
    return scope.find_operand(name) is not None


def _group(line: Span, found: re.Match[str], group: int | str) -> Span:
    return Span(line.source, line.start + found.start(group), line.start + found.end(group))


def _perform(conversation: Conversation, typed: str, argument: Span, line: Span) -> None:
    word = {"exit": "quit", "?": "help", "h": "help"}.get(typed, typed)
    names = [word] if word in _ACTIONS else [name for name in COMMANDS if name.startswith(word)]
    if len(names) != 1:
        hint = did_you_mean(f":{word}", (f":{name}" for name in COMMANDS)) or "`:help` lists them"
        hint = f"it could be {listing(names, 'or')}" if names and word else hint
        raise Mistake(f"there is no command `:{word}`", line, hint)
    name = names[0].removesuffix("!")
    usage, _, example = COMMANDS[name]
    if (argument.text and not usage) or (usage[:1].isalpha() and not argument.text):
        message = f"`:{name}` takes {usage or 'nothing after it'}"
        raise Mistake(message, line, f"for example `{f':{name} {example}'.strip()}`")
    _ACTIONS[names[0]](conversation, argument)


def _paths(text: str) -> list[Path]:
    """A backslash is part of a name, and so is a space if the whole names a file."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        words = [text] if os.path.isfile(os.path.expanduser(text)) else list(lexer)
    except ValueError:
        raise Mistake("this file name's quote is never closed", hint="close it") from None
    return [Path(os.path.expanduser(word)) for word in words]


def _option(text: str, flag: str) -> tuple[str, str | None]:
    """Return the text without the option, and the option's value."""
    found = re.search(rf"(?:^|\s){flag}[\s=]+{_FILE}", text)
    return (text.replace(found[0], "", 1).strip(), found[1]) if found else (text, None)


def _may_write(conversation: Conversation, path: Path) -> bool:
    if not os.path.exists(path):
        return True
    if conversation.confirm is None:
        raise Mistake(f"`{path}` exists already", hint="`:save!` overwrites it")
    if not (agrees := conversation.confirm(f"Overwrite {safe(str(path))}?")):
        conversation.tell("nothing was written")
    return agrees


def _print(text: str) -> None:
    print(safe(text.rstrip("\n")), flush=True)


def _help(conversation: Conversation, topic: Span) -> None:
    _print(help_text(topic.text, console.columns()))


def _run(conversation: Conversation, _: Span) -> None:
    session = conversation.workspace.session
    conversation.ask(session.program.questions or session.summary())


def _save(conversation: Conversation, name: Span, asks: bool = True) -> None:
    path, *others = _paths(name.text) or [Path()]
    if others or not path.name:
        raise Mistake("`:save` takes one file", name, "put a name with spaces in quotes")
    path = path if path.suffix else path.with_suffix(".rel")
    if path.suffix.lower() != ".rel":
        raise Mistake("`:save` writes .rel files", name, "`rellang convert` writes other formats")
    text = model_text(conversation.workspace, path)
    if not asks or _may_write(conversation, path):
        console.write_file(path, text)
        conversation.tell(f"saved {path}")


def _list(conversation: Conversation, pattern: Span) -> None:
    wanted = pattern.text if "*" in pattern.text or "?" in pattern.text else f"*{pattern.text}*"
    columns = console.columns() or 200
    rows = []
    for entry in conversation.workspace.entries():
        matches = any(fnmatchcase(name, wanted) for name in declared_names(entry.statement))
        if matches or not (pattern.text or only_asks(entry.statement)):
            rows.append(entry)
    is_cut = conversation.confirm is not None and len(rows) > _MOST_LINES
    for entry in rows[:_MOST_LINES] if is_cut else rows:
        lines = [line.strip() for line in entry_text(entry).split("\n")]
        line = " ".join(lines if len(lines) <= 3 else [*lines[:2], "...", lines[-1]])
        _print(line if len(line) < columns else f"{line[: columns - 5]} ...")
    if is_cut:
        conversation.tell(
            f"... and {len(rows) - _MOST_LINES:,} more; narrow it, as in `:list pump*`"
        )
    elif not rows:
        conversation.tell("no name matches" if pattern.text else "nothing is declared yet")


def _show(conversation: Conversation, name: Span) -> None:
    workspace = conversation.workspace
    program = workspace.session.program
    # In brackets, a name such as `output` opens no statement.
    node = parse_expression("<:show>", f"({name.text})" if name.text.isidentifier() else name.text)
    value, mistakes = program.value(node)
    if value is None:
        raise ModelError(mistakes)
    values = spread(value)
    names = {getattr(part, "name", "") for part in values} | {printer.expression(node)}
    places = {binding.span for binding in program.bindings if binding.name in names}
    symbols = lookup(reference(list(tokenize(name.text))), workspace.scope)
    templates: list[ast.Statement] = [x.declaration for x in values if isinstance(x, Template)]
    statements = templates or [
        statement
        for statement in workspace.index.statements
        if any(target.name.span in places for target in ast.targets(statement))
    ]
    for statement in statements or [symbol.statement for symbol in symbols]:
        span = statement.span
        _print(printer.text([statement]))
        conversation.tell(f"  from {span.source.name}:{span.line}")
    numbers = [part.shown() for part in values if isinstance(part, Quantity)]
    if len(numbers) > _MOST_VALUES:
        numbers[_MOST_VALUES:] = ["..."]
    if numbers:
        _print(f"  = {', '.join(numbers)}")
    if users := _users(conversation, names):
        _print(f"  used by {listing(users)}")


def _users(conversation: Conversation, names: set[str]) -> list[str]:
    """Return the named items that have one of these as an input, or inside an expression."""
    model = conversation.workspace.session.model
    items = model.items
    own = {items[name] for name in names if name in items}
    users = []
    for item in dict.fromkeys([*items.values(), *model.restraints]):
        inputs = list(item.inputs)
        for part in inputs:
            if not part.name and part not in own:
                inputs += part.inputs
        if item.name and not own.isdisjoint(inputs):
            users.append(item.name)
    return users


def _drop(conversation: Conversation, name: Span) -> None:
    workspace = conversation.workspace
    base, subscripts = unsubscripted(parse_expression("<:drop>", name.text))
    if not isinstance(base, ast.Name):
        raise Mistake("only a whole declaration can be dropped", name, "redefine what holds it")
    keys = list(ClaimedNames(lambda: workspace.program).keys(subscripts, {}))
    names = [Declared(base.text, key, is_callable) for key in keys for is_callable in (False, True)]
    rest, taken = workspace.dropped(names)
    if not taken:
        hint = did_you_mean(name.text, workspace.scope.names) or "`:list` shows what is"
        raise Mistake(f"`{name.text}` is not declared", name, hint)
    try:
        conversation.adopt(rest)
    except ModelError as error:
        use = next(d.span for d in error.diagnostics if d.severity == "error")
        related = use and (use, "this needs it")
        raise Mistake(f"`{name.text}` is in use", name, "change that first", related) from None
    conversation.tell(f"dropped {listing(map(str, taken))}")


def _explain(conversation: Conversation, query: Span) -> None:
    session = conversation.workspace.session
    questions, warnings = session.questions(parse_text("<:explain>", query.text))
    console.report(warnings)
    for question in questions:
        start = time.perf_counter()
        result = conversation.answer(question)
        seconds = time.perf_counter() - start
        method = f"{result.method or 'arithmetic'}, {'exact' if result.exact else 'approximate'}"
        steps = list(dict.fromkeys(session.budget.notes))[:_MOST_LINES]
        rows = [["method", method], *(["" if n else "steps", x] for n, x in enumerate(steps))]
        if not steps and result.method:
            rows.append(["steps", "nothing had to be compiled"])
        _print(two_columns([*rows, ["time", f"{seconds:.3g} s"]], console.columns()))


def _output(text: str) -> tuple[str, Path | None]:
    text, name = _option(text, "-o")
    return text, _paths(name)[0] if name else None


def _plot(conversation: Conversation, argument: Span) -> None:
    conversation.progress.clear()
    conversation.show_chart(*_output(argument.text))


def _draw(conversation: Conversation, argument: Span) -> None:
    text, output = _output(argument.text)
    text, view = _option(text, "--view")
    name, depth = _option(text, "--depth")
    if view and view not in VIEWS:
        raise Mistake(
            f"there is no view `{view}`", argument, f"there are {listing(VIEWS, most=20)}"
        )
    if depth and not (depth.isdecimal() and len(depth) < 10):
        raise Mistake("`--depth` takes a whole number", argument, "such as `--depth 3`")
    conversation.progress.clear()
    conversation.show_picture(name or None, view, int(depth) if depth else None, output)


def _quit(conversation: Conversation, _: Span) -> None:
    conversation.is_done = True


_ACTIONS: dict[str, Callable[[Conversation, Span], None]] = {
    "help": _help,
    "load": lambda conversation, names: conversation.load(_paths(names.text)),
    "reload": lambda conversation, _: conversation.read(conversation.paths, keeps_typed=True),
    "reset": lambda conversation, _: conversation.read(conversation.paths, keeps_typed=False),
    "run": _run,
    "save": _save,
    "save!": lambda conversation, name: _save(conversation, name, asks=False),
    "list": _list,
    "show": _show,
    "drop": _drop,
    "explain": _explain,
    "plot": _plot,
    "draw": _draw,
    "quit": _quit,
}
