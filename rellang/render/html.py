"""Results as HTML, for Jupyter and for the report. A user's text passes through `escaped`."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rellang.diagnostics import Diagnostic
from rellang.driver.results import Result
from rellang.render.pictures.dot import printable
from rellang.render.tables import amount, duration, heading, provenance, table, words
from rellang.render.text import sides

ROWS = 50
"""Longer lists are cut."""
_LONGEST = 20_000


def escaped(text: str) -> str:
    """Jupyter would take text between two dollar signs as mathematics, unless tags part them."""
    shown = printable(text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ... (cut off)")
    return html.escape(shown).replace("$", "<span>$</span>")


def code(text: str) -> str:
    return f"<code>{escaped(text)}</code>"


def prose(text: str) -> str:
    """A message, in which backticks mark code."""
    parts = re.split("`([^`]+)`", text)
    return "".join(code(part) if n % 2 else escaped(part) for n, part in enumerate(parts))


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML already."""

    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag} {left}>{cell}</{tag}>' for cell in cells)}</tr>"

    left = 'style="text-align:left"'
    head = f"<thead>{row('th', map(escaped, header))}</thead>" if header else ""
    body = "\n".join(row("td", cells) for cells in rows)
    return f"<table>{head}<tbody>\n{body}\n</tbody></table>"


def is_single(result: Result) -> bool:
    return result._listing is None and not isinstance(result.value, list | dict)


def value_html(result: Result) -> str:
    """A single value, with its interval and its quantiles."""
    if "values" in result.details:
        colour, verdict = ("#15803d", "met") if result.value else ("#b91c1c", "NOT MET")
        return f'<strong style="color:{colour}">{verdict}</strong>'
    if result.value is None:
        return "<strong>undecided</strong>"
    text = f"<strong>{escaped(amount(result.value, result.unit))}</strong>"
    if result.low is not None:
        text += f" ({words(result.low)} to {words(result.high)})"
    if quantiles := result.details.get("quantiles"):
        text += f"<br><small>quantiles {escaped(words(quantiles))}</small>"
    return text


def evidence_html(result: Result) -> str:
    """The values that a requirement was judged by."""
    values = result.details["values"][:5]
    answers = (f"{code(x['query'])} = {escaped(words(x['value']))}" for x in values)
    return "<br>".join([*answers, *map(escaped, sides(result))])


def body_html(result: Result, most: int = ROWS) -> str:
    """A listing, a record or a list."""
    if result._listing is not None:
        return f"<pre>{escaped(result._listing)}</pre>"
    if isinstance(result.value, dict):
        return html_table(
            (), ([escaped(heading(result, key)), _cell(key, x)] for key, x in result.value.items())
        )
    header, rows = table(result) or ([], [])
    total = result.details.get("total", len(rows))
    if not total:
        return "<p>(none)</p>"
    cells = [[_cell(*pair) for pair in zip(header, row, strict=True)] for row in rows[:most]]
    text = html_table([heading(result, name) for name in header], cells)
    if total > len(cells):
        text += f"<p><small>The first {len(cells):,} of {words(total)}.</small></p>"
    return text


def _cell(column: str, value: Any) -> str:
    text = duration(value) if column == "at" else words(value)
    return f"<pre>{escaped(text)}</pre>" if "\n" in text else escaped(text)


def diagnostic_html(diagnostic: Diagnostic) -> str:
    is_in_file = diagnostic.file and not diagnostic.file.startswith("<")
    place = escaped(f"{diagnostic.file}:{diagnostic.line}: ") if is_in_file else ""
    hint = f" <small>({prose(diagnostic.hint)})</small>" if diagnostic.hint else ""
    return f"<strong>{diagnostic.severity}</strong>: {place}{prose(diagnostic.message)}{hint}"


def result_html(result: Result) -> str:
    note = provenance(result)
    note = f' <small style="opacity:0.7">[{escaped(note)}]</small>' if note else ""
    query = code(result.query)
    if "values" in result.details:
        label = f" {escaped(result.details['label'])}" if "label" in result.details else ""
        text = f"<p>{query}{label}: {value_html(result)}{note}<br>{evidence_html(result)}</p>"
    elif is_single(result):
        text = f"<p>{query} = {value_html(result)}{note}</p>"
    else:
        text = f"<p>{query}{note}</p>{body_html(result)}"
    warnings = "".join(f"<p>{diagnostic_html(warning)}</p>" for warning in result.warnings)
    return f'<div class="rellang">{text}{warnings}</div>'
