"""The event tree: a column for each fork, and a row for each sequence."""

from itertools import accumulate
from typing import TypeAlias

from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.ir.items import Branch, EventTree
from rellang.ir.units import HOURS_A_YEAR
from rellang.render.attempts import attempt, question_on
from rellang.render.horizon import asked_times
from rellang.render.pictures.dot import (
    FAINT,
    NOTE_COLUMNS,
    PART,
    RULE,
    SMALL_PRINT,
    extent,
    stacked,
    wrapped,
)
from rellang.render.pictures.folding import Twig, unfold
from rellang.render.pictures.sheet import TERMINAL_SIZE, Sheet
from rellang.render.tables import number, provenance

ROOM = 160
"""Branches that stay legible in one picture."""
_ROW = 28
"""The height of a sequence, in points."""
_PAD_ACROSS, _PAD_DOWN = 8, 6
"""The room on each side of the text of a heading or a cell, in points."""
_STATE_INDENT, _STATE_GAP, _STATE_RISE = 5, 4, 8
"""The points before and after the word on a branch, and from its line up to the word's middle."""
_HEADING_COLUMNS = 18
"""Headings are wrapped narrowly, since a tree may have dozens."""
_WIDEST = 1_400
"""In points. A wider tree cannot be read on a page, so its columns get numbers and a key."""

_Twig: TypeAlias = Twig[Branch]


def sequence_numbers(session: Session, tree: EventTree) -> Result | str:
    """Return the table of sequences, at the time of the model's own query if it has no mission."""
    at = asked_times(session.model, session.program.questions).get(tree)
    question = question_on("sequences", tree, **({} if at is None else {"at": at}))
    return attempt(session, question)


def event_tree(tree: EventTree, numbers: Result | str, depth: int | None) -> Sheet:
    """`numbers` is the table of its sequences, or why there is none."""
    sheet = Sheet()
    twigs = unfold(sheet, tree.root, lambda branch: branch.branches, depth, ROOM)
    ordered = _preorder(twigs[0])
    columns, column_of = _columns(ordered)
    leaves = [twig for twig in ordered if not twig.children]
    header, rows = _table(tree, numbers, leaves, sheet)

    rate = None if tree.frequency is None else f"{tree.frequency * HOURS_A_YEAR:.4g} /yr"
    titles = [stacked(wrapped(tree.root.state or tree.label or tree.name, _HEADING_COLUMNS), rate)]
    titles += [wrapped(column.value.heading, _HEADING_COLUMNS) for column in columns] + header
    first = (
        len(columns) + 1
    )  # The table beside the tree starts here, after the initiator and forks.
    widths = _widths(titles, column_of, rows, first)
    if sum(widths) > _WIDEST:
        key = (f"{n}: {column.value.heading}" for n, column in enumerate(columns, 1))
        sheet.note(wrapped(f"Columns. {'; '.join(key)}.", 200, 50))
        titles[1:first] = map(str, range(1, first))
        widths = _widths(titles, column_of, rows, first)
    lefts = [0.0, *accumulate(widths)]
    _draw_headings(sheet, titles, widths, first, len(leaves))

    ys = {leaf: _ROW * (position + 1.0) for position, leaf in enumerate(leaves)}
    centres = [lefts[column] + widths[column] / 2 for column in range(first, len(widths))]
    nodes = {}
    for leaf, row in zip(leaves, rows, strict=True):
        cells = [
            sheet.text(cell, (x, ys[leaf])) for cell, x in zip(row, centres, strict=True) if cell
        ]
        nodes[leaf] = cells[0]
    for fork in (twig for twig in reversed(twigs) if twig.children):
        x = lefts[column_of[fork]]
        ys[fork] = y = (ys[fork.children[0]] + ys[fork.children[-1]]) / 2
        nodes[fork] = sheet.junction((x, y))
        for child in fork.children:
            end = (lefts[column_of.get(child, first)], ys[child])
            sheet.wire(nodes[fork], nodes[child], (x, y), (x, ys[child]), end)
            _draw_state(sheet, _state(child), x, ys[child])
    root, y = nodes[twigs[0]], ys[twigs[0]]
    sheet.wire(sheet.junction((0.0, y), TERMINAL_SIZE), root, (0.0, y), (lefts[1], y))
    return sheet


def _draw_headings(
    sheet: Sheet, titles: list[str], widths: list[float], first: int, row_count: int
) -> None:
    """Draw the headings above y = 0, and a rule down each side of the columns of forks."""
    high = max(extent(title)[1] for title in titles) + 2 * _PAD_DOWN
    left = 0.0
    for column, (title, wide) in enumerate(zip(titles, widths, strict=True)):
        fill = {"fillcolor": PART} if column < first else {}
        sheet.box(title, (left + wide / 2, -high / 2), (wide, high), **fill)
        if 0 < column <= first:
            sheet.trace(f"M0,0 L0,{_ROW * (row_count + 0.5)}", (left, 0), None, RULE)
        left += wide


def _draw_state(sheet: Sheet, state: str, x: float, y: float) -> None:
    """Write a word such as `fails` above the branch that starts at this point."""
    wide, _ = extent(state, SMALL_PRINT)
    sheet.text(state, (x + _STATE_INDENT + wide / 2, y - _STATE_RISE), SMALL_PRINT, fontcolor=FAINT)


def _widths(
    titles: list[str], column_of: dict[_Twig, int], rows: list[list[str]], first: int
) -> list[float]:
    """`first` is the column at which the table beside the tree starts."""
    widths = [extent(title)[0] + 2 * _PAD_ACROSS for title in titles]
    for twig, column in column_of.items():
        longest = max(extent(_state(child), SMALL_PRINT)[0] for child in twig.children)
        widths[column] = max(widths[column], longest + (_STATE_INDENT + _STATE_GAP))
    for row in rows:
        for column, cell in enumerate(row, first):
            widths[column] = max(widths[column], extent(cell)[0] + 2 * _PAD_ACROSS)
    return widths


def _state(twig: _Twig) -> str:
    return wrapped(twig.value.state, 30, 1)


def _preorder(root: _Twig) -> list[_Twig]:
    found, pending = [], [root]
    while pending:
        found.append(pending.pop())
        pending += reversed(found[-1].children)
    return found


def _columns(ordered: list[_Twig]) -> tuple[list[_Twig], dict[_Twig, int]]:
    """The first fork of each column, and the column of each fork, counted from 1.

    Forks on the same heading share a column wherever that keeps each to the right of its parent.
    """
    columns: list[_Twig] = []
    founders: dict[_Twig, _Twig] = {}
    parents = {child: twig for twig in ordered for child in twig.children}
    for twig in (twig for twig in ordered if twig.children):
        start = columns.index(founders[parents[twig]]) + 1 if twig in parents else 0
        alike = (x for x in columns[start:] if x.value.heading == twig.value.heading)
        founders[twig] = next(alike, twig)
        if founders[twig] is twig:
            columns.insert(start, twig)
    return columns, {twig: columns.index(founder) + 1 for twig, founder in founders.items()}


def _table(
    tree: EventTree, found: Result | str, leaves: list[_Twig], sheet: Sheet
) -> tuple[list[str], list[list[str]]]:
    """Return the header of the table beside the tree, and a row for each leaf."""
    cells = {item.name: {"Sequence": _short(item.name, tree)} for item in tree.inputs}
    for end in tree.end_states:
        for item in end.inputs:
            cells[item.name]["End state"] = _short(end.name, tree)
    if isinstance(found, str):
        sheet.note(wrapped(f"No probabilities are shown: {found}.", NOTE_COLUMNS))
    else:
        if not found.exact:
            sheet.note(wrapped(f"The numbers are not exact: {provenance(found)}.", NOTE_COLUMNS))
        for row in found.value:
            cells[row["sequence"]]["Probability"] = number(row["probability"], 4)
            if "per_year" in row:
                cells[row["sequence"]]["Frequency"] = f"{row['per_year']:.4g} /yr"
    order = ("Sequence", "End state", "Probability", "Frequency")
    header = [title for title in order if any(title in row for row in cells.values())]
    names = [leaf.value.heading for leaf in leaves if not leaf.hidden]
    if len(set(names)) < len(names) and "Probability" in header:
        sheet.note("A sequence on several rows shows its total on each of them.")
    rows = []
    for leaf in leaves:
        name = leaf.value.heading
        if leaf.hidden:
            own = {"Sequence": "…"}
        else:
            own = cells.get(name, {"Sequence": _short(name, tree)})
        rows.append([own.get(title, "") for title in header])
    return header, rows


def _short(name: str, tree: EventTree) -> str:
    return wrapped(name.removeprefix(f"{tree.name}."), 40, 1)
