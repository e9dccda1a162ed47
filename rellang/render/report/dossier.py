"""What goes into a report: the answers that were asked for, and a chapter on each main item."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from rellang.diagnostics import Diagnostic, Mistake
from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.ir.items import (
    Component,
    Connective,
    EventTree,
    Gate,
    Item,
    components,
)
from rellang.ir.model import Question
from rellang.ir.system import isolate
from rellang.render.attempts import attempt, question_on
from rellang.render.horizon import asked_times
from rellang.render.pictures.blocks import THICK_BORDER
from rellang.render.pictures.captions import resource_notes
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.event_tree import event_tree
from rellang.render.pictures.events import inputs_of
from rellang.render.pictures.folding import MOST_NODES
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.tree_sheets import TreeSheet, TreeSheets
from rellang.render.pictures.views import picture, underlying, views_of
from rellang.render.report.analyses import Analyst, ChapterPart, when
from rellang.render.report.gate_values import gate_values

MOST_CHAPTERS = 20
"""Beside those of event trees. The sheets hold the trees of the other items too."""
MOST_SEQUENCES = 10
"""Of one event tree, the likeliest so many end states or sequences get a chapter."""
_BESIDE_EVENT_TREES = 200
"""Where there are event trees, other items get chapters until they hold so many components. A
plant's file has dozens of large system trees that none of its sequences uses."""
_WIDEST_BLOCKS = 1_200
"""In points. A wider block diagram cannot be read on a page, and gives way to sheets."""


class Refusal(NamedTuple):
    """A question that has no answer."""

    question: Question
    reason: str


@dataclass
class Chapter:
    """The diagram and the analyses of one item, at one time."""

    item: Item
    time: float | None
    view: str = "tree"
    diagram: Picture | Mistake | None = None
    """None where the sheets or an event tree's picture show it."""
    sheets: dict[str, int] = field(default_factory=dict)
    """The sheet on which its tree starts, or that of each of an event tree's forks, by name."""
    parts: list[ChapterPart] = field(default_factory=list)


@dataclass
class Dossier:
    """Everything that a report shows, before any of it is HTML."""

    diagnostics: list[Diagnostic]
    results: list[Result] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    chapters: list[Chapter] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    """The names of the main items that get no chapter."""
    sheets: list[TreeSheet] = field(default_factory=list)
    sheet_time: float | None = None
    sheet_notes: list[str] = field(default_factory=list)


def add_chapters(dossier: Dossier, session: Session, questions: Sequence[Question]) -> None:
    """Analyse the event trees and the main items, and add their chapters and sheets."""
    subjects = _subjects(session, questions)
    trees = [item for item in subjects if isinstance(item, EventTree)]
    outcomes = {underlying(x) for tree in trees for x in (*tree.inputs, *tree.end_states)}
    analyst = Analyst(session, dossier.results)
    for tree in trees:
        at = subjects[tree]
        chapter = _event_tree_chapter(session, tree, at, dossier.results)
        dossier.chapters.append(chapter)
        for outcome in _likeliest(tree, chapter.parts[-1].found):
            dossier.chapters.append(Chapter(outcome, at, parts=list(analyst.parts(outcome, at))))
    others = [x for x in subjects if x not in trees and underlying(x) not in outcomes]
    room = _chapters_for(others, beside_event_trees=bool(trees))
    for item in others[:room]:
        chapter = Chapter(item, subjects[item], parts=list(analyst.parts(item, subjects[item])))
        _add_diagram(chapter, session)
        dossier.chapters.append(chapter)
    dossier.passed_over = [item.name for item in others[room:]]

    pictured = {x.item for x in dossier.chapters if isinstance(x.diagram, Picture)}
    tops = [top for tree in trees for top in _fork_items(tree)]
    tops += [item for item in others if item not in pictured and "tree" in views_of(item)]
    dossier.sheet_time = next((at for at in subjects.values() if at is not None), None)
    _add_sheets(dossier, session, [top for top in tops if inputs_of(top)])


def _chapters_for(items: list[Item], beside_event_trees: bool) -> int:
    """Return how many get a chapter: the first, and each later one if those before leave room."""
    if not beside_event_trees:
        return MOST_CHAPTERS
    totals = accumulate(len(components([item])) for item in items[: MOST_CHAPTERS - 1])
    return 1 + sum(total < _BESIDE_EVENT_TREES for total in totals)


def _subjects(session: Session, questions: Sequence[Question]) -> dict[Item, float | None]:
    """Return what is asked about and the other tops, each with the time to analyse it at."""
    model = session.model
    found = asked_times(model, questions)
    for item, at in list(found.items()):
        # Of `reliability(parallel(a, b))` and the like, the named items are the subjects.
        for part in () if item.name else _named_below([item]):
            found.setdefault(part, at)
    for name in model.tops:
        found.setdefault(model.items[name], model.mission)
    named = {item: at for item, at in found.items() if item.name}
    return {item: at for item, at in named.items() if not isinstance(item, Component)} or named


def _named_below(items: Sequence[Item]) -> list[Item]:
    """Return the nearest named items under these, from left to right."""
    seen: dict[Item, None] = {}
    pending = [part for item in reversed(items) for part in reversed(inputs_of(item))]
    while pending:
        if (item := pending.pop()) not in seen:
            seen[item] = None
            if not item.name:
                pending += reversed(inputs_of(item))
    return [item for item in seen if item.name]


def _fork_items(tree: EventTree) -> list[Item]:
    return _named_below(tree.inputs)


def _event_tree_chapter(
    session: Session, tree: EventTree, at: float | None, asked: Sequence[Result]
) -> Chapter:
    """The picture takes its numbers from the table beside it."""
    found = attempt(session, question_on("sequences", tree, **when(at)))
    parts = [ChapterPart("Sequences", found)]
    if isinstance(found, str):
        found = next((result for result in asked if _lists_sequences(result, tree)), found)
    if tree.end_states:
        question = question_on("sequences", tree, by="end_state", **when(at))
        parts.append(ChapterPart("End states", attempt(session, question)))
    try:
        diagram: Picture = event_tree(tree, found, MOST_NODES)
    except Mistake:
        diagram = event_tree(tree, found, None)
    if isinstance(found, Result) and found is not parts[0].found:
        diagram.note(f"The numbers are those of {found.query}.")
    return Chapter(tree, at, "events", diagram, parts=parts)


def _likeliest(tree: EventTree, table: Result | str) -> list[Item]:
    """Return the leading end states or, if it has none, sequences. `table` lists them all."""
    outcomes = tree.end_states or tree.inputs
    probabilities = [] if isinstance(table, str) else [row["probability"] for row in table.value]
    likeliest = sorted(zip(probabilities, outcomes, strict=False), key=lambda pair: -pair[0])
    return [outcome for probability, outcome in likeliest[:MOST_SEQUENCES] if probability]


def _lists_sequences(result: Result, tree: EventTree) -> bool:
    rows = result.value if isinstance(result.value, list) else []
    names = [row.get("sequence") for row in rows if isinstance(row, dict)]
    return names == [item.name for item in tree.inputs]


def _add_diagram(chapter: Chapter, session: Session) -> None:
    """Sheets show a fault tree, and blocks that would have to be folded."""
    view = views_of(chapter.item)[0]
    if view == "tree":
        return
    try:
        drawn = picture(session, chapter.item, view, MOST_NODES if view == "blocks" else None)
    except Mistake as mistake:
        if view != "blocks":
            chapter.view, chapter.diagram = view, mistake
        return
    if view != "blocks" or _is_whole_and_legible(drawn):
        chapter.view, chapter.diagram = view, drawn


def _is_whole_and_legible(blocks: Picture) -> bool:
    """A block with a thick border stands for logic that the diagram does not show."""
    assert isinstance(blocks, Sheet)
    frame = blocks.frame()
    is_whole = all(box.styles.get("penwidth") != THICK_BORDER for box in blocks.boxes)
    return is_whole and max(frame.width, frame.height) <= _WIDEST_BLOCKS


def _add_sheets(dossier: Dossier, session: Session, tops: list[Item]) -> None:
    if not tops:
        return
    # Under one gate, all the trees get their common causes written in alike.
    system = isolate(session.model, Gate(connective=Connective.OR, inputs=tuple(tops)))
    values = gate_values(session, system, system.top.inputs, dossier.sheet_time)
    sheets = TreeSheets(system, system.top.inputs, lambda item: values.get(item, ""))
    dossier.sheets, dossier.sheet_notes = sheets.sheets(), resource_notes(system)
    drawn_as = dict(zip(tops, system.top.inputs, strict=True))
    for chapter in dossier.chapters:
        item = chapter.item
        for top in _fork_items(item) if isinstance(item, EventTree) else [item]:
            if number := sheets.number_of(drawn_as.get(top, top)):
                chapter.sheets[top.name] = number
