"""Where statements begin and end, found without parsing, so that it works on broken text."""

import re
from collections.abc import Iterator

_DECLARES = (
    "param|component|gate|block|module|instance|network|flow|petri|distribution|ccf|crew|stock"
)
_PIECE = re.compile(
    rf"""(?P<skip>\#[^\n]*|[^\S\n]+)
      |(?P<declaration>\n(?=[^\S\n]*(?:{_DECLARES})[^\S\n]+(?!(?:and|or|xor)\b)[\w`]))
      |(?P<end>[\n;])
      |(?P<open>[(\[])|(?P<close>[)\]])|(?P<enter>\{{)|(?P<leave>\}})
      |(?P<operator>[-+*/%^,=<>~:]|\.\.|(?:and|or|xor|not)\b)
      |(?P<other>"[^"\\\n]*(?:\\.[^"\\\n]*)*"|`[^`\n]*`|\w+|.)""",
    re.VERBOSE,
)


def statements(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Yield the extent of each outermost statement. A declaration ends an unfinished one."""
    first = last = -1
    brackets = braces = 0
    continues = False
    for piece in _PIECE.finditer(text, start, end):
        kind = piece.lastgroup
        if kind == "skip":
            continue
        if kind in ("declaration", "end"):
            if kind == "declaration" or piece.group() == ";":
                brackets, continues = 0, False
            if first >= 0 and not (brackets or braces or continues):
                yield first, last
                first = -1
            continue
        if kind in ("open", "close"):
            brackets = max(brackets + (1 if kind == "open" else -1), 0)
        elif kind in ("enter", "leave"):
            braces, brackets = max(braces + (1 if kind == "enter" else -1), 0), 0
        continues = kind == "operator"
        first, last = (piece.start() if first < 0 else first), piece.end()
    if first >= 0:
        yield first, last


def body(text: str, start: int, end: int) -> tuple[int, int] | None:
    """Return the extent of what lies between a statement's outermost braces."""
    braces = [p for p in _PIECE.finditer(text, start, end) if p.lastgroup in ("enter", "leave")]
    if not braces or braces[0].lastgroup != "enter":
        return None
    closed = 2 * sum(piece.lastgroup == "leave" for piece in braces) >= len(braces)
    return braces[0].end(), braces[-1].start() if closed else end


def unclosed(text: str, start: int, end: int) -> list[int]:
    """Return the offsets of the brackets and braces that are never closed."""
    stack: list[int] = []
    for piece in _PIECE.finditer(text, start, end):
        if piece.lastgroup in ("open", "enter"):
            stack.append(piece.start())
        elif piece.lastgroup in ("close", "leave") and stack:
            stack.pop()
    return stack


def with_braces_closed(text: str) -> str:
    """Return the text with a `}` for each block that is still being written."""
    return text + "\n}" * sum(text[at] == "{" for at in unclosed(text, 0, len(text)))


def is_finished(text: str) -> bool:
    """Could the text end here, or does it wait for a closing bracket or an operand?"""
    kinds = [p.lastgroup for p in _PIECE.finditer(text) if p.lastgroup != "skip"]
    while kinds and kinds[-1] in ("end", "declaration"):
        kinds.pop()
    return not unclosed(text, 0, len(text)) and kinds[-1:] != ["operator"]
