"""The report as one HTML file, which fetches nothing."""

import base64
import datetime
import hashlib
import html
import math
from collections.abc import Iterable, Iterator
from importlib.resources import files
from pathlib import PurePath
from typing import NamedTuple

from rellang.diagnostics import listing
from rellang.driver.results import Result
from rellang.driver.session import Session
from rellang.ir.units import HOURS_A_YEAR
from rellang.render.charts import Bars, chart_of, why_no_bars
from rellang.render.html import (
    body_html,
    code,
    diagnostic_html,
    escaped,
    evidence_html,
    html_table,
    is_single,
    prose,
    value_html,
)
from rellang.render.pictures import svg
from rellang.render.pictures.dot import printable
from rellang.render.pictures.views import TITLES
from rellang.render.report.analyses import ChapterPart
from rellang.render.report.dossier import Chapter, Dossier
from rellang.render.report.figures import chart_html, diagram_html, missing, sheet_link, sheets_html
from rellang.render.report.inputs import checksums, input_listings
from rellang.render.tables import duration, is_requirement, provenance
from rellang.syntax import printer

MOST_CHARTS = 30
"""Of the results that were asked for."""
MOST_ROWS = 1_000
"""Of one table of results. The tables of inputs are whole."""
PRINTED_ROWS = 25
"""Of the cut sets and the importance that nobody asked for."""
_KEY = (
    "A triangle is a transfer: the gate is drawn on the sheet of that number. A yellow symbol marks"
    " an event that is used more than once. Inputs count from the left, and down a column. P is the"
    " probability of being failed{when}, and F a frequency. A gate without a value has no data, or"
    " is too costly to solve unasked."
)


class Section(NamedTuple):
    """A numbered part of the report."""

    title: str
    parts: list[str]
    """As HTML. A section with none is left out."""
    label: str | None = None


def report_html(dossier: Dossier, session: Session, version: str, date: datetime.date) -> str:
    title = ", ".join(PurePath(x.path).name for x in session.units if x.path) or "model"
    mission = session.model.mission
    facts = f"{date.isoformat()}. Computed by rellang {version}. "
    facts += f"Mission time {duration(mission)}." if mission else "No mission time."
    sections = [section for section in _sections(dossier, session) if section.parts]
    script = _resource("tables.js")
    parts = [
        *_head(title, script),
        f"<h1>Reliability report: {escaped(title)}</h1>",
        f"<p><small>{facts}</small></p>",
        *_verdict(dossier),
        _contents(sections),
    ]
    for number, (heading, body, label) in enumerate(sections, 1):
        small = f" <small>{escaped(label)}</small>" if label else ""
        parts += [f'<h2 id="section-{number}">{number}. {escaped(heading)}{small}</h2>', *body]
    return "\n".join([*parts, f"<script>{script}</script></body></html>\n"])


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _head(title: str, script: str) -> list[str]:
    """The policy lets the page run its one script, and load nothing."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    name = printable(title[:60])
    # In a CSS string, every sign is written as an escape, so that none can end it.
    footer = "".join(c if c.isalnum() else f"\\{ord(c):06x} " for c in name)
    style = _resource("style.css") + svg.STYLE
    style += f'@page {{ @bottom-left {{ content: "{footer}"; font: 8pt Helvetica, Arial }} }}'
    return [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"<title>{html.escape(name)}: reliability report</title>",
        f"<style>{style}</style></head><body>",
    ]


def _sections(dossier: Dossier, session: Session) -> Iterator[Section]:
    yield Section("Requirements", list(_requirements(dossier)))
    yield Section("Results", list(_results(dossier)))
    yield Section("Warnings", list(_warnings(dossier)))
    for chapter in dossier.chapters:
        parts = list(_chapter(chapter, dossier.results, session.budget.timeout))
        yield Section(chapter.item.name, parts, chapter.item.label)
    if dossier.passed_over:
        reason = f"{listing(dossier.passed_over)}; ask about one with `-e`"
        yield Section("Other items", [missing("No section is given to", reason)])
    yield Section("Fault trees", list(_trees(dossier)))
    yield Section("Inputs", list(_inputs(session)))


def _contents(sections: Iterable[Section]) -> str:
    entries = (
        f'<li><a href="#section-{number}">{escaped(section.title)}</a></li>'
        for number, section in enumerate(sections, 1)
    )
    return f"<nav><h3>Contents</h3><ol>{''.join(entries)}</ol></nav>"


def _verdict(dossier: Dossier) -> Iterator[str]:
    verdicts = [result.value for result in dossier.results if is_requirement(result)]
    total = len(verdicts) + sum(refusal.question.is_assertion for refusal in dossier.refusals)
    if total:
        met = sum(verdicts)
        text = f"Requirements met: {met} of {total}."
        yield f'<p class="{"good" if met == total else "bad"}"><strong>{text}</strong></p>'
    if dossier.refusals:
        text = f"Queries without an answer: {len(dossier.refusals)}."
        yield f'<p class="bad"><strong>{text}</strong></p>'


def _method(result: Result) -> str:
    is_exact = result.exact and result.method
    return escaped(provenance(result) + (", exact" if is_exact else ""))


def _query(text: str, label: str | None) -> str:
    return (f"{escaped(label)}<br>" if label else "") + code(text.removeprefix("assert "))


def _query_of(result: Result) -> str:
    return _query(result.query, result.details.get("label"))


def _requirements(dossier: Dossier) -> Iterator[str]:
    rows = [
        [_query_of(x), value_html(x), evidence_html(x), _method(x)]
        for x in dossier.results
        if is_requirement(x)
    ]
    rows += (
        [_query(question.text, question.label), "<strong>UNDECIDED</strong>", prose(reason), ""]
        for question, reason in dossier.refusals
        if question.is_assertion
    )
    if rows:
        yield html_table(("Requirement", "Verdict", "As compared", "Method"), rows)


def _results(dossier: Dossier) -> Iterator[str]:
    results = [result for result in dossier.results if not is_requirement(result)]
    rows = [[_query_of(x), value_html(x), _method(x)] for x in results if is_single(x)]
    rows += (
        [_query(question.text, question.label), f"<strong>No answer</strong>: {prose(reason)}", ""]
        for question, reason in dossier.refusals
        if not question.is_assertion
    )
    if rows:
        yield html_table(("Query", "Value", "Method"), rows)
    charts = 0
    for result in results:
        chart = chart_of(result)
        # The chapters chart the tables of an item. A study has no other place.
        is_repeated = isinstance(chart, Bars) and "of" not in result.details
        is_charted = chart and not is_repeated and charts < MOST_CHARTS
        if is_charted or not is_single(result):
            query = _query_of(result)
            yield f"<h3>{query} <small>{_method(result)}</small></h3>"
        if chart and is_charted:
            charts += 1
            yield chart_html(chart)
        if not is_single(result):
            yield body_html(result, MOST_ROWS)


def _warnings(dossier: Dossier) -> Iterator[str]:
    warnings = [x for x in dict.fromkeys(dossier.diagnostics) if x.severity == "warning"]
    if warnings:
        yield f"<ul>{''.join(f'<li>{diagnostic_html(x)}</li>' for x in warnings)}</ul>"


def _chapter(chapter: Chapter, asked: list[Result], timeout: float | None) -> Iterator[str]:
    if chapter.diagram is not None:
        title = TITLES[chapter.view]
        yield diagram_html(chapter.diagram, timeout, f"{title[0].upper()}{title[1:]}")
    if own := chapter.sheets.get(chapter.item.name):
        yield f'<p class="lead">Its fault tree starts on sheet {sheet_link(own)}.</p>'
    elif chapter.sheets:
        forks = (f"{escaped(name)} on sheet {sheet_link(n)}" for name, n in chapter.sheets.items())
        yield f"<p>The fault trees of its forks: {', '.join(forks)}.</p>"
    for part in chapter.parts:
        yield from _part(part, chapter.time, asked)


def _part(part: ChapterPart, time: float | None, asked: list[Result]) -> Iterator[str]:
    heading, found, is_charted = part
    if isinstance(found, str):
        yield f"<h3>{heading}</h3>{missing('Not shown', found)}"
        return
    is_curve = "at" in found.details
    when = f"{_moment(time)}; " if time is not None and not is_curve else ""
    value = f": {value_html(found)}" if is_single(found) else ""
    if value and found.unit == "/h":
        value += f" ({found.value * HOURS_A_YEAR:.4g} /yr)"
    yield f"<h3>{heading}{value} <small>{when}{_method(found)}</small></h3>"
    if is_charted and (chart := chart_of(found)):
        yield chart_html(chart)
    elif is_charted and not is_single(found):
        reason = "it has fewer than two finite values" if is_curve else why_no_bars(found)
        yield missing("No chart", reason or "")
    if not is_single(found) and not is_curve:
        yield _listed(found, asked)
    yield from (f'<p class="missing">{diagnostic_html(x)}</p>' for x in found.warnings)


def _moment(time: float) -> str:
    return f"at {duration(time)}" if time < math.inf else "in the long run"


def _listed(found: Result, asked: list[Result]) -> str:
    """Return the table of an analysis, or a pointer to it if the user has asked for the same."""
    same = (found.query, found.value, found.details)
    if any((x.query, x.value, x.details) == same for x in asked):
        return f"<p>See {code(found.query)} under Results.</p>"
    is_ranked = bool(found.value) and not {"sequence", "end_state"}.intersection(found.value[0])
    if not is_ranked or len(found.value) <= PRINTED_ROWS:
        return body_html(found, MOST_ROWS)
    note = f'<p class="printed"><small>Only the first {PRINTED_ROWS} rows are printed.</small></p>'
    return f'<div class="abridged">{body_html(found, MOST_ROWS)}{note}</div>'


def _trees(dossier: Dossier) -> Iterator[str]:
    if dossier.sheets:
        when = f" {_moment(dossier.sheet_time)}" if dossier.sheet_time is not None else ""
        key = " ".join([_KEY.format(when=when), *dossier.sheet_notes])
        yield f'<p class="lead"><small>{escaped(key)}</small></p>'
        yield from sheets_html(dossier.sheets)


def _inputs(session: Session) -> Iterator[str]:
    if digests := checksums(session):
        yield html_table(("File", "SHA-256"), ([escaped(x), code(y)] for x, y in digests.items()))
    if session.settings:
        given = (f"{name} = {printer.expression(x)}" for name, x in session.settings.items())
        yield f"<p>Set for this run: {', '.join(map(code, given))}.</p>"
    for title, header, rows in input_listings(session):
        yield f"<h3>{title}</h3>{html_table(header, ([*map(escaped, row)] for row in rows))}"
