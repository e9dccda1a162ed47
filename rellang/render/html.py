"""Results as HTML, for Jupyter and for the report. A user's text passes through `escaped`."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rellang.diagnostics import Diagnostic
from rellang.driver.results import Result
from rellang.render.pictures.dot import printable
from rellang.render.tables import (
    LABEL,
    SHARE,
    amount,
    annotated,
    duration,
    footnotes,
    heading,
    is_requirement,
    provenance,
    words,
)
from rellang.render.text import EVIDENCE, found_value, sides

ROWS = 50
"""Longer lists are cut."""
_LONGEST = 20_000
"""Characters of one text, which is several pages."""
_SHORT_TABLE = 12
"""So many rows are taken in at a glance."""
_NOTEBOOK_STYLE = "<style>.rellang th, .rellang td { text-align: left !important }</style>"


def escaped(text: str) -> str:
    """Return text as HTML. Each `$` gets a tag, lest Jupyter take it for mathematics."""
    shown = printable(text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ... (cut off)")
    return html.escape(shown).replace("$", "<span>$</span>")


def code(text: str) -> str:
    return f"<code>{escaped(text)}</code>"


def prose(text: str) -> str:
    """Return a message as HTML, with what stands in backticks as code."""
    parts = re.split("`([^`]+)`", text)
    return "".join(code(part) if n % 2 else escaped(part) for n, part in enumerate(parts))


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML already. The report's script sorts and searches a `long` table."""

    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

    head = f"<thead>{row('th', map(escaped, header))}</thead>" if header else ""
    body = [row("td", cells) for cells in rows]
    kind = "table long" if header and len(body) > _SHORT_TABLE else "table"
    lines = "\n".join(body)
    return f'<div class="{kind}"><table>{head}<tbody>\n{lines}\n</tbody></table></div>'


def is_single(result: Result) -> bool:
    """Is the result one value, and not a listing, a record or a list?"""
    return result._listing is None and not isinstance(result.value, list | dict)


def value_html(result: Result) -> str:
    """Return a single value, with its interval and its quantiles."""
    if is_requirement(result):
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
    """Return the values that a requirement was judged by."""
    values = result.details["values"][:EVIDENCE]
    answers = (f"{code(x['query'])} = {escaped(found_value(x))}" for x in values)
    return "<br>".join([*answers, *map(escaped, sides(result))])


def body_html(result: Result, most: int = ROWS) -> str:
    """Return a listing, a record, or the first `most` rows of a list."""
    if result._listing is not None:
        return f"<pre>{escaped(result._listing)}</pre>"
    if isinstance(result.value, dict):
        return html_table(
            (), ([escaped(heading(result, key)), _cell(key, x)] for key, x in result.value.items())
        )
    total = result.details.get("total", len(result.value))
    if not total:
        return "<p>(none)</p>"
    header, rows = annotated(result, most)
    cells = [_row(dict(zip(header, row, strict=True))) for row in rows]
    titles = [heading(result, name) for name in header if name != LABEL or "members" not in header]
    notes = footnotes(result, most)
    if total > len(cells):
        notes.insert(0, f"The first {len(cells):,} of {words(total)}")
    if SHARE in header:
        whole = words(result._legend.sum_of_sets)
        notes.append(
            f"Shares are of the sum over all the sets that the query keeps, {whole}"
            if result._legend.is_sum_known
            else f"Shares are of the item's own value, {whole}. Sets overlap, so they may pass 100%"
        )
    if not notes:
        return html_table(titles, cells)
    small = f"<p><small>{'<br>'.join(f'{prose(note)}.' for note in notes)}</small></p>"
    return html_table(titles, cells) + small


def _row(cells: dict[str, Any]) -> list[str]:
    """The members of a set that have labels stand one to a line, each beside its own."""
    labels = cells.pop(LABEL, None) if "members" in cells else None
    texts = {column: _cell(column, value) for column, value in cells.items()}
    if labels and any(labels):
        pairs = zip(cells["members"], labels, strict=True)
        lines = (f"{escaped(name)} <small>{escaped(label)}</small>" for name, label in pairs)
        texts["members"] = "<br>".join(lines)
    return list(texts.values())


def _cell(column: str, value: Any) -> str:
    text = duration(value) if column == "at" else words(value)
    if isinstance(value, float) and ("-" in text or " " in text):
        return f"<nobr>{text}</nobr>"  # A browser would break `1e-06` at its hyphen.
    return f"<pre>{escaped(text)}</pre>" if "\n" in text else escaped(text)


def diagnostic_html(diagnostic: Diagnostic) -> str:
    is_in_file = diagnostic.file and not diagnostic.file.startswith("<")
    place = escaped(f"{diagnostic.file}:{diagnostic.line}: ") if is_in_file else ""
    hint = f" <small>({prose(diagnostic.hint)})</small>" if diagnostic.hint else ""
    return f"<strong>{diagnostic.severity}</strong>: {place}{prose(diagnostic.message)}{hint}"


def result_html(result: Result) -> str:
    """Return a whole result for a notebook: its query, value, method and warnings."""
    note = provenance(result)
    note = f' <small style="opacity:0.7">[{escaped(note)}]</small>' if note else ""
    query = code(result.query)
    if is_requirement(result):
        label = f" {escaped(result.details['label'])}" if "label" in result.details else ""
        text = f"<p>{query}{label}: {value_html(result)}{note}<br>{evidence_html(result)}</p>"
    elif is_single(result):
        text = f"<p>{query} = {value_html(result)}{note}</p>"
    else:
        text = f"<p>{query}{note}</p>{body_html(result)}"
    warnings = "".join(f"<p>{diagnostic_html(warning)}</p>" for warning in result.warnings)
    style = _NOTEBOOK_STYLE if "<table>" in text else ""
    return f'<div class="rellang">{style}{text}{warnings}</div>'
