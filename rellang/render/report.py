"""The report: one page with no scripts, which fetches nothing."""

import re
from collections.abc import Iterator
from pathlib import PurePath

from rellang.diagnostics import Mistake, listing
from rellang.driver.results import Result
from rellang.ir.items import Component
from rellang.ir.model import Model
from rellang.render.charts import BARS, Bars, Chart, chart_of
from rellang.render.dossier import Dossier, Study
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
from rellang.render.laws import law_lines
from rellang.render.pictures.graphviz import rendered
from rellang.render.plots import plotted
from rellang.render.tables import amount, duration, provenance

MOST_CHARTS = 30
"""Of the results that were asked for."""
MOST_ROWS = 200
"""Of one table."""
_LAYOUT_SECONDS = 15.0
_SMALLEST_SCALE = 0.6

_STYLE = """
body { font: 15px/1.5 system-ui, Helvetica, Arial, sans-serif; color: #1f2937; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1.25rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; margin-bottom: 0.2rem }
h2 { font-size: 1.25rem; margin-top: 2.4rem; border-bottom: 2px solid #1f2937 }
h3 { font-size: 1rem; margin: 1.6rem 0 0.4rem }
h2, h3 { break-after: avoid }
small, .missing { color: #526075; font-weight: normal }
code, pre { font: 0.92em ui-monospace, Menlo, Consolas, monospace }
pre { white-space: pre-wrap; margin: 0.3rem 0 }
table { border-collapse: collapse; margin: 0.5rem 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 1.2rem 0.25rem 0; border-bottom: 1px solid #e2e8f0; vertical-align: top }
th { border-color: #64748b; font-size: 0.9em }
td code { overflow-wrap: anywhere }
tr, figure { break-inside: avoid }
figure { margin: 0.8rem 0; overflow-x: auto }
figure svg { display: block; max-width: 100%; height: auto }
.missing { border-left: 3px solid #cbd5e1; padding-left: 0.7rem }
.good, .bad { padding: 0.6rem 1rem; border-left: 5px solid #15803d; background: #dcfce7 }
.bad { border-color: #b91c1c; background: #fee2e2 }
@page { margin: 16mm }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0; max-width: none }
  table { font-size: 8.5pt }
  th, td { padding-right: 0.6rem }
  figure svg { min-width: 0 !important; max-height: 22cm }
}
"""


def report_html(dossier: Dossier, model: Model, names: list[str], version: str) -> str:
    """`names` are those of the files that the command was given."""
    title = ", ".join(PurePath(name).name for name in names)
    mission = f"Mission time {duration(model.mission)}" if model.mission else "No mission time"
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<title>{re.sub('</?span>', '', escaped(title))}: reliability report</title>",
        f"<style>{_STYLE}</style></head><body>",
        f"<h1>Reliability report: {escaped(title)}</h1>",
        f"<p><small>{mission}. Computed by rellang {version}.</small></p>",
        *_verdict(dossier),
        *_requirements(dossier),
        *_results(dossier),
        *_warnings(dossier),
        *(part for study in dossier.studies for part in _study(study, dossier.results)),
        *_unstudied(dossier),
        *_inputs(dossier, model),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _verdict(dossier: Dossier) -> Iterator[str]:
    verdicts = [result.value for result in dossier.results if "values" in result.details]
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


def _requirements(dossier: Dossier) -> Iterator[str]:
    rows = [
        [_query(x.query, x.details.get("label")), value_html(x), evidence_html(x), _method(x)]
        for x in dossier.results
        if "values" in x.details
    ]
    rows += (
        [_query(question.text, question.label), "<strong>UNDECIDED</strong>", prose(reason), ""]
        for question, reason in dossier.refusals
        if question.is_assertion
    )
    if rows:
        yield "<h2>Requirements</h2>"
        yield html_table(("Requirement", "Verdict", "Found", "Method"), rows)


def _results(dossier: Dossier) -> Iterator[str]:
    results = [result for result in dossier.results if "values" not in result.details]
    rows = [
        [_query(x.query, x.details.get("label")), value_html(x), _method(x)]
        for x in results
        if is_single(x)
    ]
    rows += (
        [_query(question.text, question.label), f"<strong>No answer</strong>: {prose(reason)}", ""]
        for question, reason in dossier.refusals
        if not question.is_assertion
    )
    if rows or results:
        yield "<h2>Results</h2>"
    if rows:
        yield html_table(("Query", "Value", "Method"), rows)
    charts = 0
    for result in results:
        chart = chart_of(result)
        is_charted = chart and not isinstance(chart, Bars) and charts < MOST_CHARTS
        if is_charted or not is_single(result):
            query = _query(result.query, result.details.get("label"))
            yield f"<h3>{query} <small>{_method(result)}</small></h3>"
        if chart and is_charted:
            charts += 1
            yield _chart(chart)
        if not is_single(result):
            yield body_html(result, MOST_ROWS)


def _warnings(dossier: Dossier) -> Iterator[str]:
    warnings = [x for x in dict.fromkeys(dossier.diagnostics) if x.severity == "warning"]
    if warnings:
        yield "<h2>Warnings</h2>"
        yield f"<ul>{''.join(f'<li>{diagnostic_html(x)}</li>' for x in warnings)}</ul>"


def _missing(what: str, mistake: Mistake) -> str:
    _, message, _, hint, _ = mistake.diagnostic
    return f'<p class="missing">No {what}: {prose(message + (f"; {hint}" if hint else ""))}.</p>'


def _figure(svg: bytes) -> str:
    """A wide picture shrinks only so far, and then scrolls."""
    text = svg.decode(errors="replace")
    text = re.sub(r"<!--.*?-->|<title>.*?</title>", "", text[text.index("<svg") :], flags=re.S)
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    wide = re.search(r'width="([\d.]+)pt"', text)
    least = float(wide[1]) * _SMALLEST_SCALE if wide else 0
    return f'<figure><svg role="img" style="min-width:{least:.0f}pt"{text[4:]}</figure>'


def _chart(chart: Chart) -> str:
    try:
        return _figure(plotted(chart, "svg"))
    except Mistake as mistake:
        return _missing("chart", mistake)


def _diagram(study: Study) -> str:
    if isinstance(study.diagram, Mistake):
        return _missing("diagram", study.diagram)
    try:
        return _figure(rendered(study.diagram, "svg", _LAYOUT_SECONDS))
    except Mistake as mistake:
        return _missing("diagram", mistake)


def _study(study: Study, asked: list[Result]) -> Iterator[str]:
    label = f" <small>{escaped(study.item.label)}</small>" if study.item.label else ""
    yield f"<h2>{escaped(study.item.name)}{label}</h2>"
    yield f"<h3>{study.view[0].upper()}{study.view[1:]}</h3>"
    yield _diagram(study)
    for heading, found in study.parts.items():
        if isinstance(found, str):
            yield f'<h3>{heading}</h3><p class="missing">Not shown: {prose(found)}.</p>'
            continue
        is_curve = "at" in found.details
        when = f"at {duration(study.time)}; " if study.time and not is_curve else ""
        value = f": {value_html(found)}" if is_single(found) else ""
        yield f"<h3>{heading}{value} <small>{when}{_method(found)}</small></h3>"
        chart = None if "probabilities" in found.details else chart_of(found)
        if chart:
            yield _chart(chart)
        if not is_single(found) and not is_curve:
            yield _listed(found, asked)
        yield from (f'<p class="missing">{diagnostic_html(x)}</p>' for x in found.warnings)


def _listed(found: Result, asked: list[Result]) -> str:
    if any(
        (x.query, x.value, x.details) == (found.query, found.value, found.details) for x in asked
    ):
        return f"<p>See {code(found.query)} under Results.</p>"
    return body_html(found, MOST_ROWS if found.query.startswith("sequences") else BARS)


def _unstudied(dossier: Dossier) -> Iterator[str]:
    if dossier.unstudied:
        text = f"No section is given to {listing(dossier.unstudied)}; ask about one with `-e`."
        yield f'<h2>Other items</h2><p class="missing">{prose(text)}</p>'


def _inputs(dossier: Dossier, model: Model) -> Iterator[str]:
    yield "<h2>Inputs</h2>"
    files = ([escaped(name), code(digest)] for name, digest in dossier.digests.items())
    yield html_table(("File", "SHA-256"), files)
    if dossier.settings:
        settings = ", ".join(code(f"{name} = {value}") for name, value in dossier.settings)
        yield f"<p>Set on the command line: {settings}.</p>"
    units = {0.0: None, 1.0: "h", -1.0: "/h"}
    parameters = [
        (name, amount(float(x.value), units.get(x.dimension, f"h^{x.dimension:g}")), x.label or "")
        for name, x in model.parameters.items()
    ]
    parts = dict.fromkeys(x for x in model.items.values() if isinstance(x, Component))
    components = [(x.name, ", ".join(law_lines(x.law)), x.label or "") for x in parts]
    for header, rows in (("Parameter", "Value"), parameters), (("Component", "Law"), components):
        columns = 3 if any(row[2] for row in rows) else 2
        cells = [[*map(escaped, row[:columns])] for row in rows[:MOST_ROWS]]
        if cells:
            yield f"<h3>{header[0]}s</h3>{html_table((*header, 'Label')[:columns], cells)}"
        if len(rows) > len(cells):
            yield f"<p><small>The first {len(cells):,} of {len(rows):,}.</small></p>"
