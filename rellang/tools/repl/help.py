"""The table of commands, and the text of `:help`."""

import textwrap
from typing import NamedTuple

from rellang.catalog import ENTRIES
from rellang.catalog.entries import Entry
from rellang.catalog.functions import DISTRIBUTIONS, FUNCTIONS
from rellang.catalog.queries import QUERIES
from rellang.diagnostics import Mistake, did_you_mean
from rellang.render.fitting import two_columns
from rellang.tools.editing.keywords import KEYWORDS


class Command(NamedTuple):
    """What help says of a command. `usage` and `example` are what follows its name."""

    usage: str
    help: str
    example: str = ""


COMMANDS = {
    "help": Command("[TOPIC]", "Explain a query, a keyword or a command.", "cutsets"),
    "load": Command("FILE...", "Add model files, in any format that `import` reads.", "plant.rel"),
    "reload": Command("", "Read the files again, and keep what was typed."),
    "reset": Command("", "Read the files again, and forget what was typed."),
    "run": Command("", "Answer the files' own queries."),
    "save": Command("FILE", "Write the model as .rel; `:save!` overwrites unasked.", "plant.rel"),
    "list": Command("[PATTERN]", "List the declarations, or those that match.", "pump*"),
    "show": Command("NAME", "Show a declaration, and what uses it.", "train[1].pump"),
    "drop": Command("NAME", "Remove a declaration.", "spare_pump"),
    "explain": Command("QUERY", "Answer, and tell the method, sizes and time.", "mttf(top)"),
    "plot": Command("QUERY [-o FILE]", "Chart a query.", "reliability(top) -o curve.png"),
    "draw": Command(
        "[NAME] [--view V] [--depth N] [-o FILE]",
        "Show a tree as text, or draw to a file.",
        "top --view bdd -o top.svg",
    ),
    "quit": Command("", "Leave; so does Ctrl-D."),
}

_TABLES = {"queries": QUERIES, "functions": FUNCTIONS, "distributions": DISTRIBUTIONS}
_UNITS = """A unit directly follows a number. A bare number is in hours, or per hour.

  times  s, min, h, d, wk, yr (8760 h)    mission 10 yr
  rates  /h, /yr and so on; FIT (1e-9 /h)  exponential(rate = 0.5 /yr)"""
_START = """Type declarations and queries. To change a name, declare it again.

  component a, b ~ exponential(rate = 1e-4 /h)
  gate top = a and b
  probability(top, at = 1 yr)
"""
_KEYS = """Topics: queries, functions, distributions, keywords, units, and each one by name.
`name?` explains a name, and `_` is the last answer. Tab completes.
Ctrl-R searches the history. Ctrl-C ends a query. Alt-Enter runs unfinished input."""

TOPICS = tuple(dict.fromkeys([*_TABLES, "keywords", "units", *ENTRIES, *KEYWORDS, *COMMANDS]))


def help_text(topic: str, columns: int | None = None) -> str:
    """Return the overview for no topic, a table for a kind of name, or all that a name means."""
    name = topic.removeprefix(":").removesuffix("()")
    if not name:
        return _overview(columns)
    if name in _TABLES:
        return two_columns(((x.name, x.help) for x in _TABLES[name].values()), columns)
    if name == "keywords":
        return two_columns(((word, x.help) for word, x in KEYWORDS.items()), columns)
    sections = [_UNITS] if name == "units" else []
    if command := COMMANDS.get(name):
        example = f":{name} {command.example}" if command.example else ""
        sections.append(_section(f":{name} {command.usage}", command.help, example))
    if name in KEYWORDS and not topic.startswith(":"):
        sections.append(_section(name, *KEYWORDS[name]))
    if name in ENTRIES:
        sections.append(_entry(ENTRIES[name], columns))
    if not sections:
        hint = did_you_mean(name, TOPICS) or "`:help` lists the topics"
        raise Mistake(f"there is no help on `{name}`", hint=hint)
    return "\n\n".join(sections)


def _overview(columns: int | None) -> str:
    rows = []
    for name, command in COMMANDS.items():
        without_options, _, _ = command.usage.partition(" [--")
        rows.append((f":{name} {without_options}", command.help))
    return "\n".join([_START, two_columns(rows, columns), "", _KEYS])


def _entry(entry: Entry, columns: int | None) -> str:
    rows = []
    for argument in (*entry.positional, *entry.named):
        kind = ", ".join(f'"{word}"' for word in argument.choices) or argument.kind.value
        name = f"{argument.name} =" if argument in entry.named else argument.name
        rows.append((name, f"{argument.help} ({kind})" if argument.help else kind))
    return _section(entry.name, f"{entry.help}\n\n{two_columns(rows, columns)}", entry.example)


def _section(title: str, text: str, example: str) -> str:
    shown = f"\n\nFor example:\n{textwrap.indent(example, '  ')}" if example else ""
    return f"{title.strip()}\n{text}{shown}"
