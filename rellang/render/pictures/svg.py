"""A sheet as SVG, for a page that holds hundreds of them. A user's text stays text."""

from html import escape

from rellang.render.pictures.dot import FONT_SIZE, INK, LEADING, PLAIN, printable
from rellang.render.pictures.sheet import Box, Glyph, Sheet

STYLE = f"""
svg.sheet {{ font: {FONT_SIZE}px Helvetica, Arial, "Liberation Sans", sans-serif;
  text-anchor: middle; stroke: {INK}; fill: {PLAIN} }}
svg.sheet text {{ stroke: none; fill: {INK} }}
svg.sheet a text {{ fill: #1d4ed8; font-weight: bold }}
svg.sheet :target {{ stroke: #c2410c; stroke-width: 3; scroll-margin: 35vh }}
"""
"""What the page must hold for its sheets."""
_PAD = 6
"""The margin around the marks, in points, so that no stroke is clipped."""
_LINK_RADIUS = 20
"""A click this near to a link's text, in points, is on the link. That covers its symbol."""
_BASELINE = 0.35
"""How far the baseline of a line of text lies below its middle, as a share of the font's size."""


def svg(sheet: Sheet) -> str:
    """Return the marks without the notes, which a page sets as a caption."""
    frame = sheet.frame()
    wide, high = frame.width + 2 * _PAD, frame.height + 2 * _PAD
    view = f"{frame.left - _PAD:.0f} {frame.top - _PAD:.0f} {wide:.0f} {high:.0f}"
    lines = ("L".join(f"{x:.1f},{y:.1f}" for x, y in corners) for *_, corners in sheet.wires)
    wires = "".join(f"M{line}" for line in lines).replace(".0", "")
    return "".join(
        [
            f'<svg class="sheet" width="{wide:.0f}" height="{high:.0f}" viewBox="{view}">',
            *map(_shape, sheet.shapes),
            f'<path fill="none" d="{wires}"/>',
            *map(_box, sheet.boxes),
            "</svg>",
        ]
    )


def _shape(shape: Glyph) -> str:
    path, (x, y), fill, colour = shape
    stroke = f' stroke="{colour}"' if colour != INK else ""
    return (
        f'<path transform="translate({x:.1f} {y:.1f})" fill="{fill or "none"}"{stroke} d="{path}"/>'
    )


def _box(box: Box) -> str:
    marks = _outline(box) + _text(box)
    if "href" not in box.styles:
        return marks
    x, y = box.centre
    target = (
        f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{_LINK_RADIUS}" fill="transparent" stroke="none"/>'
    )
    return f'<a href="{escape(str(box.styles["href"]))}">{target}{marks}</a>'


def _outline(box: Box) -> str:
    _, (x, y), (wide, high), styles = box
    if styles.get("shape") == "plaintext":
        return ""
    names = {"id": "id", "fillcolor": "fill", "penwidth": "stroke-width"}
    look = "".join(f' {names[k]}="{escape(str(styles[k]))}"' for k in names if k in styles)
    if "dashed" in str(styles.get("style")):
        look += ' stroke-dasharray="4 3"'
    if styles.get("shape") in ("ellipse", "point"):
        return f'<ellipse cx="{x:.1f}" cy="{y:.1f}" rx="{wide / 2:.1f}" ry="{high / 2:.1f}"{look}/>'
    corner = f'x="{x - wide / 2:.1f}" y="{y - high / 2:.1f}"'
    return f'<rect {corner} width="{wide:.1f}" height="{high:.0f}"{look}/>'


def _text(box: Box) -> str:
    text, (x, y), _, styles = box
    size = float(styles.get("fontsize", FONT_SIZE))
    look = f' font-size="{size:g}"' if size != FONT_SIZE else ""
    look += f' style="fill:{styles["fontcolor"]}"' if "fontcolor" in styles else ""
    lines = printable(text).split("\n") if text else []
    first = y - (len(lines) - 1) * (size + LEADING) / 2 + _BASELINE * size
    return "".join(
        f'<text x="{x:.0f}" y="{first + number * (size + LEADING):.0f}"{look}>{escape(line)}</text>'
        for number, line in enumerate(lines)
    )
