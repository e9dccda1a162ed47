"""What goes into a report: the answers that were asked for, and a study of each main item."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from rellang.diagnostics import Diagnostic, Mistake
from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.driver.solving import queries_on_items
from rellang.ir.items import Component, EventTree, Item, Network, PetriNet
from rellang.ir.model import Query, Question
from rellang.ir.system import isolate
from rellang.render.attempts import attempts, question_on
from rellang.render.horizon import at_times, innermost, times_for
from rellang.render.pictures.dot import Picture
from rellang.render.pictures.sheet import Sheet
from rellang.render.pictures.views import TITLES, picture, views_of

MOST_STUDIES = 8
SECONDS = 15.0
"""For each part of a study."""
TOTAL_SECONDS = 120.0
"""After this long, no further study is begun."""
_PAGE = 1_200
"""The widest picture, in points, that can still be read when it is scaled to the page."""


class Refusal(NamedTuple):
    """A question that has no answer."""

    question: Question
    reason: str


@dataclass
class Study:
    item: Item
    view: str
    diagram: str | Mistake
    """As DOT."""
    time: float | None = None
    parts: dict[str, Result | str] = field(default_factory=dict)
    """Under each heading, a result or why there is none."""


@dataclass
class Dossier:
    digests: dict[str, str]
    """The SHA-256 of each input file."""
    settings: Sequence[tuple[str, str]]
    diagnostics: list[Diagnostic]
    results: list[Result] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    studies: list[Study] = field(default_factory=list)
    unstudied: list[str] = field(default_factory=list)


def add_studies(dossier: Dossier, session: Session, questions: Sequence[Question]) -> None:
    deadline = time.monotonic() + TOTAL_SECONDS
    for item, at in _subjects(session, questions).items():
        if len(dossier.studies) == MOST_STUDIES or time.monotonic() > deadline:
            dossier.unstudied.append(item.name)
        else:
            dossier.studies.append(_study(session, item, at))


def _subjects(session: Session, questions: Sequence[Question]) -> dict[Item, float | None]:
    """Event trees, what is asked about, and the other tops; each with the time to study it at."""
    model = session.model
    tops = [model.items[name] for name in model.tops]
    found: dict[Item, float | None] = {x: model.mission for x in tops if isinstance(x, EventTree)}
    for query in (
        innermost(query) for question in questions for query in queries_on_items(question)
    ):
        assert isinstance(query.subject, Item)
        at = query.options.get("at", query.options.get("over"))
        times = [x for x in (at if isinstance(at, tuple) else [at]) if isinstance(x, float)]
        own = max((x for x in times if 0 < x < float("inf")), default=None)
        found[query.subject] = model.mission or found.get(query.subject) or own
    for item in tops:
        found.setdefault(item, model.mission)
    named = {item: at for item, at in found.items() if item.name}
    return {item: at for item, at in named.items() if not isinstance(item, Component)} or named


def _fitted(session: Session, item: Item, view: str) -> Picture:
    """A tree or a block diagram is folded further, if that makes it fit the page."""
    whole = best = picture(session, item, view)
    if view in ("tree", "blocks") and isinstance(whole, Sheet) and whole.frame().width > _PAGE:
        with suppress(Mistake):
            for depth in range(1, 30):
                folded = picture(session, item, view, depth)
                if isinstance(folded, Sheet) and folded.frame().width > _PAGE:
                    break
                best = folded
    return best


def _study(session: Session, item: Item, at: float | None) -> Study:
    view = views_of(item)[0]
    diagram: str | Mistake
    try:
        diagram = _fitted(session, item, view).dot()
    except Mistake as mistake:
        diagram = mistake
    study = Study(item, TITLES[view], diagram, at)
    questions = _questions(session, item, at)
    study.parts = dict(
        zip(questions, attempts(session, [*questions.values()], SECONDS), strict=True)
    )
    return study


def _questions(session: Session, item: Item, at: float | None) -> dict[str, Question]:
    when = {"at": at} if at else {}
    if isinstance(item, EventTree):
        ends = {"End states": question_on("sequences", item, by="end_state", **when)}
        return {"Sequences": question_on("sequences", item, **when)} | (
            ends if item.end_states else {}
        )
    if (isinstance(item, Network) and not item.topology.sources) or (
        isinstance(item, PetriNet) and item.fails_when == 0.0
    ):
        return {}
    is_timed = isolate(session.model, item).depends_on_time()
    state = question_on("probability", item, **when)
    questions = {"Probability of being failed": state} if at or not is_timed else {}
    if is_timed:
        assert isinstance(state.expression, Query)
        curve = at_times(state.expression, times_for(session, state.expression))
        questions["Over time"] = state._replace(expression=curve)
    if item.inputs:
        questions["Leading cut sets"] = question_on("cutsets", item, **when)
        questions["Importance"] = question_on("importance", item, **when)
    return questions
