"""Prints the manual's reference page from the catalog."""

from itertools import groupby

from rellang.catalog import DISTRIBUTIONS, FUNCTIONS, QUERIES
from rellang.catalog.functions import CONSTANTS
from rellang.catalog.queries import APPROXIMATIONS, EXACT_METHODS, SAMPLING, TRUNCATION


def names(arguments):
    return ", ".join(f"`{argument.name}`" for argument in arguments)


def choices(*words):
    return f"({', '.join(words)})"


SIMULABLE = f"`method` {choices(*EXACT_METHODS, 'simulation')}, {names(SAMPLING)}"
ANY_METHOD = (
    f"`method` {choices(*EXACT_METHODS, 'simulation', *APPROXIMATIONS)}, {names(SAMPLING)}, "
    f"{names(TRUNCATION)}"
)
GROUPS = {"what-if": "`failed`, `working`", "simulable": SIMULABLE, "any method": ANY_METHOD}
"""Runs of arguments that many queries share, by the word that stands for them."""

INTRODUCTION = """# Reference

Below, x is the first argument. For most queries that is the [item](language.md) in question,
which the examples call `top`. `:help NAME` in the REPL tells more about each argument.

Every query takes a `timeout`. A word in italics stands for several
[common arguments](language.md#queries):
"""


def named_arguments(entry):
    text = ", ".join(
        f"`{argument.name}`" + (f" {choices(*argument.choices)}" if argument.choices else "")
        for argument in entry.named
        if argument.name != "timeout"
    )
    for word, arguments in GROUPS.items():
        text = text.replace(arguments, f"*{word}*")
    return text


def table(headings, rows):
    lines = [" | ".join(cells) for cells in (headings, *rows)]
    head, *body = (f"| {line} |" for line in lines)
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def entries_table(entries):
    """Neighbours with the same meaning and arguments share a row."""
    alike = groupby(entries.values(), lambda entry: (entry.help, named_arguments(entry)))
    rows = [(", ".join(f"`{x.example}`" for x in group), *cells) for cells, group in alike]
    return table(("Example", "Meaning", "Named arguments"), rows)


def page():
    groups = [(f"*{word}*", arguments) for word, arguments in GROUPS.items()]
    constants = [(f"`{name}`", text) for name, text in CONSTANTS.items()]
    return "\n\n".join(
        [
            INTRODUCTION.strip(),
            table(("Word", "Arguments"), groups),
            *("## Queries", entries_table(QUERIES)),
            *("## Functions", entries_table(FUNCTIONS)),
            *("## Distributions", entries_table(DISTRIBUTIONS)),
            *("## Constants", table(("Name", "Meaning"), constants)),
        ]
    )


if __name__ == "__main__":
    print(page())
