"""The symbols of a fault tree. Each fills a square of 40 points about its centre."""

from typing import NamedTuple

from rellang.render.pictures.dot import NOTE_SIZE, PART, SHARED, WHITE, Point, Style
from rellang.render.pictures.sheet import Sheet

SIZE = 40
"""The side of that square. The paths below are drawn for it, and do not scale with it."""
LEAF_HEIGHT = 32
"""The symbol of an input that has nothing under it fills only the top of its square."""
_WORD_SIZE = 8
"""The font size at which `DURING` fits into a symbol. A sheet's number can be larger."""


class GateSymbol(NamedTuple):
    """The drawing of one kind of gate or event, in points from its centre."""

    outline: str
    """An SVG path of `M`, `L` and `C` steps."""
    detail: str = ""
    """A further path, which is not filled."""
    foot: float = 20
    """How far below the centre the line to its inputs starts."""
    text: float = 2
    """How far below the centre its text stands."""
    side: float = 16
    """How far left of the centre a line from the side meets it."""


_AND = "M-20,20 L-20,0 C-20,-11 -11,-20 0,-20 C11,-20 20,-11 20,0 L20,20 L-20,20"
_OR = "M-20,20 C-21,0 -15,-12 0,-20 C15,-12 21,0 20,20 C10,10 -10,10 -20,20"
_BOX = "M-22,-20 L22,-20 L22,20 L-22,20 L-22,-20"

SYMBOLS = {
    "and": GateSymbol(_AND),
    "or": GateSymbol(_OR, foot=12.5),
    "xor": GateSymbol(_OR, "M-20,26 C-10,16 10,16 20,26", foot=18.5),
    "not": GateSymbol(
        "M0,-12 L20,20 L-20,20 L0,-12 C-5.3,-12 -5.3,-20 0,-20 C5.3,-20 5.3,-12 0,-12", text=13
    ),
    "pand": GateSymbol(_AND, "M-20,13 L20,13"),
    "por": GateSymbol(_OR, "M-19.5,7 L19.5,7", foot=12.5, text=0),
    "spare": GateSymbol(_BOX, "M-22,4 L22,4 M-8,4 L-8,20 M7,4 L7,20", text=-8),
    "seq": GateSymbol(_BOX, "M-14,9 L14,9 M8,4 L14,9 L8,14", text=-6),
    "mutex": GateSymbol(_BOX, "M-6,3 L6,15 M-6,15 L6,3", text=-6),
    "during": GateSymbol("M0,-20 L22,-10 L22,10 L0,20 L-22,10 L-22,-10 L0,-20", text=0),
    "if": GateSymbol(_BOX, text=0),
    "basic": GateSymbol(
        "M0,-20 C9,-20 16,-13 16,-4 C16,5 9,12 0,12 C-9,12 -16,5 -16,-4 C-16,-13 -9,-20 0,-20"
    ),
    "house": GateSymbol("M0,-20 L16,-8 L16,12 L-16,12 L-16,-8 L0,-20"),
    "undeveloped": GateSymbol("M0,-20 L22,-4 L0,12 L-22,-4 L0,-20", side=22),
    "transfer": GateSymbol("M0,-20 L19,12 L-19,12 L0,-20", text=5, side=9.5),
}


def symbol_of(name: str) -> GateSymbol:
    """Return the symbol of a kind of event or gate. One that has none of its own gets a box."""
    return SYMBOLS.get(name) or GateSymbol(_BOX)


def symbol_fill(is_shared: bool, has_inputs: bool) -> str:
    if is_shared:
        return SHARED
    return PART if has_inputs else WHITE


def stamp(
    sheet: Sheet, name: str, centre: Point, fill: str, text: str = "", **styles: Style
) -> str:
    """Draw the symbol, and give the node that holds its text."""
    symbol = symbol_of(name)
    sheet.trace(symbol.outline, centre, fill)
    sheet.trace(symbol.detail, centre, None)
    size = NOTE_SIZE if text.isdigit() else _WORD_SIZE
    return sheet.text(text, (centre[0], centre[1] + symbol.text), size, comment=name, **styles)
