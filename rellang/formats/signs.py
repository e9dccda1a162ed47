"""Telling whether a file is what its name says, before any error can quote it.

A model may name any file, and errors end up in logs. So a file that shows no sign of its format
gets one error, which has no place in that file and repeats none of its words.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from rellang.diagnostics import Mistake, Source
from rellang.syntax import ast

_SIGNS = {
    "Galileo": (
        r"(?im)^\W*toplevel\b|;\s*toplevel\b|\blambda=\S+ dorm=",
        'a line `toplevel "name";`',
    ),
    "GML": (r"(?i)\bgraph\s*\[", "`graph [ ... ]`"),
    "GraphML": (r"<(\w+:)?graphml\b", "`<graphml>`"),
    "GreatSPN": (r"<gspn\b", "`<gspn>`"),
    "Open-PSA": (r"<(\w+:)?(opsa-mef|open-psa|define-[a-z-]+|model-data)\b", "`<opsa-mef>`"),
    "PNML": (r"<(\w+:)?pnml\b", "`<pnml>`"),
}
"""For each format, a pattern that its files hold, and how a message describes that."""
_FOREIGN = re.compile(r'\s*(?:(?P<xml><)[?!\w]|toplevel\s+["\w])')
_DECLARATION = re.compile(
    r"(param|component|gate|block|module|instance|distribution|ccf|network|flow|petri|event_tree)"
    r"[ \t]+[\w`]|mission[ \t]+\d|import[ \t]+(\"|std\.)|for[ \t]+\w+[ \t]+in\b.*\{"
)


def check_format(source: Source, format_name: str) -> None:
    """Raise a mistake unless the text shows the sign of the format."""
    pattern, sign = _SIGNS[format_name]
    if not re.search(pattern, source.text):
        message = f"`{source.name}` is not in the {format_name} format: it lacks {sign}"
        raise Mistake(message, hint="check that this is the file you mean, and its name's ending")


def check_not_foreign(source: Source) -> None:
    """Raise a mistake if a file that should be in rellang starts as another format does."""
    if found := _FOREIGN.match(source.text):
        kind, ending = ("XML", ".xml, or .pnml for a net") if found["xml"] else ("Galileo", ".dft")
        message = f"`{source.name}` is {kind}, but the file's name does not say so"
        raise Mistake(message, hint=f"end it in {ending}")


def check_model(source: Source, statements: Sequence[ast.Statement], is_imported: bool) -> None:
    """Raise a mistake if a text with syntax errors is too unlike a model for them to be shown.

    A `.rel` file that the user names is a model. One that is imported must try to declare
    something. Under any other ending, most of its statements must be sound declarations.
    """
    declarations = [each for each in statements if _DECLARATION.match(each.span.text)]
    if Path(source.name).suffix.lower() == ".rel":
        is_model = bool(declarations) or not is_imported
        hint = "if it is meant as one, `rellang check` on that file shows its mistakes"
    else:
        sound = sum(not isinstance(each, ast.Broken) for each in declarations)
        is_model = sound > sum(isinstance(each, ast.Broken) for each in statements)
        hint = "if it is meant as one, end its name in .rel to see its mistakes"
    if not is_model:
        raise Mistake(f"`{source.name}` is not a rellang model", hint=hint)
