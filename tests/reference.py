"""Prints the manual's reference page from the catalog."""

from rellang.catalog import DISTRIBUTIONS, FUNCTIONS, QUERIES
from rellang.catalog.functions import CONSTANTS


def page():
    lines = ["# Reference", "", "`:help NAME` in the REPL tells more about each argument."]
    for title, entries in (
        ("Queries", QUERIES),
        ("Functions", FUNCTIONS),
        ("Distributions", DISTRIBUTIONS),
    ):
        lines += ["", f"## {title}", "", "| Example | Meaning | Named arguments |", "|---|---|---|"]
        for entry in entries.values():
            named = ", ".join(
                f"`{argument.name}`"
                + (f" ({', '.join(argument.choices)})" if argument.choices else "")
                for argument in entry.named
            )
            lines.append(f"| `{entry.example}` | {entry.help} | {named} |")
    lines += ["", "## Constants", "", "| Name | Meaning |", "|---|---|"]
    return "\n".join([*lines, *(f"| `{name}` | {text} |" for name, text in CONSTANTS.items())])


if __name__ == "__main__":
    print(page())
