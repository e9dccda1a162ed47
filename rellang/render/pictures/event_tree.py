"""The event tree: a column for each fork, and a row for each sequence."""

from itertools import accumulate
from typing import TypeAlias

from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.ir.items import Branch, EventTree
from rellang.ir.units import HOURS_A_YEAR
from rellang.render.attempts import attempt, question_on
from rellang.render.horizon import asked_times
from rellang.render.pictures.dot import FAINT, PART, SMALL_PRINT, extent, stacked, wrapped
from rellang.render.pictures.folding import Twig, unfold
from rellang.render.pictures.sheet import Sheet
from rellang.render.tables import number, provenance

ROOM = 160
"""Branches that stay legible in one picture."""
_ROW = 28
"""The height of a sequence, in points."""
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
    titles = [stacked(wrapped(tree.root.state or tree.label or tree.name, 18), rate)]
    titles += [wrapped(column.value.heading, 18) for column in columns] + header
    first = len(columns) + 1
    widths = _widths(titles, column_of, rows, first)
    if sum(widths) > _WIDEST:
        key = (f"{n}: {column.value.heading}" for n, column in enumerate(columns, 1))
        sheet.note(wrapped(f"Columns. {'; '.join(key)}.", 200, 50))
        titles[1:first] = map(str, range(1, first))
        widths = _widths(titles, column_of, rows, first)
    lefts = [0.0, *accumulate(widths)]
    high = max(extent(title)[1] for title in titles) + 12
    for column, (title, left, wide) in enumerate(zip(titles, lefts, widths, strict=False)):
        fill = {"fillcolor": PART} if column < first else {}
        sheet.box(title, (left + wide / 2, -high / 2), (wide, high), **fill)
        if 0 < column <= first:
            sheet.trace(f"M0,0 L0,{_ROW * (len(leaves) + 0.5)}", (left, 0), None, "#e2e8f0")

    ys = {leaf: _ROW * (position + 1.0) for position, leaf in enumerate(leaves)}
    nodes = {}
    for leaf, row in zip(leaves, rows, strict=True):
        centres = [(lefts[n] + widths[n] / 2, ys[leaf]) for n in range(first, len(widths))]
        nodes[leaf], *_ = (sheet.text(*pair) for pair in zip(row, centres, strict=True) if pair[0])
    for twig in (twig for twig in reversed(twigs) if twig.children):
        x = lefts[column_of[twig]]
        ys[twig] = y = (ys[twig.children[0]] + ys[twig.children[-1]]) / 2
        nodes[twig] = sheet.junction((x, y))
        for child in twig.children:
            end = (lefts[column_of.get(child, first)], ys[child])
            sheet.wire(nodes[twig], nodes[child], (x, y), (x, ys[child]), end)
            place = (x + 5 + extent(_state(child), SMALL_PRINT)[0] / 2, ys[child] - 8)
            sheet.text(_state(child), place, SMALL_PRINT, fontcolor=FAINT)
    start = (0.0, ys[twigs[0]])
    sheet.wire(sheet.junction(start, 7), nodes[twigs[0]], start, (lefts[1], start[1]))
    return sheet


def _widths(
    titles: list[str], column_of: dict[_Twig, int], rows: list[list[str]], first: int
) -> list[float]:
    """`first` is the column at which the table beside the tree starts."""
    widths = [extent(title)[0] + 16 for title in titles]
    for twig, column in column_of.items():
        states = (extent(_state(child), SMALL_PRINT)[0] + 9 for child in twig.children)
        widths[column] = max(widths[column], *states)
    for row in rows:
        for column, cell in enumerate(row, first):
            widths[column] = max(widths[column], extent(cell)[0] + 16)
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
    cells = {item.name: {"Sequence": _short(item.name, tree)} for item in tree.inputs}
    for end in tree.end_states:
        for item in end.inputs:
            cells[item.name]["End state"] = _short(end.name, tree)
    if isinstance(found, str):
        sheet.note(wrapped(f"No probabilities are shown: {found}.", 100))
    else:
        if not found.exact:
            sheet.note(wrapped(f"The numbers are not exact: {provenance(found)}.", 100))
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
