"""How models, formulas and frames look in a notebook."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from rellang.diagnostics import Diagnostic
from rellang.driver.results import Result
from rellang.driver.solving import unit_of
from rellang.ir.items import Component
from rellang.ir.model import Model
from rellang.render import html
from rellang.render.tables import amount, duration, table

_LISTED = 20
"""Top items, parameters and warnings."""
_FORMULA_LINES = 60
"""A longer formula is shown as text, since typesetting it stalls a notebook."""
_SYMBOL = re.compile(r"\b([pqt])_(\w+)")


def model_html(model: Model, warnings: Iterable[Diagnostic]) -> str:
    """Return a summary of the model: its size, tops, parameters and warnings."""
    items = set(model.items.values())
    kinds = Counter("component" if isinstance(x, Component) else "other item" for x in items)
    counts = [f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in sorted(kinds.items())]
    rows = []
    if model.tops:
        rows.append(["at the top", _cut([html.code(name) for name in model.tops], ", ")])
    if model.mission is not None:
        rows.append(["mission", duration(model.mission)])
    parameters = [
        f"{html.code(name)} = {amount(parameter.value, unit_of(parameter.dimension))}"
        for name, parameter in model.parameters.items()
        if not name.startswith("std.")
    ]
    if parameters:
        rows.append(["parameters", _cut(parameters, "<br>")])
    notes = _cut([html.diagnostic_html(warning) for warning in warnings], "<br>")
    title = f"<p><strong>A model of {' and '.join(counts) or 'nothing'}</strong></p>"
    return f'<div class="rellang">{title}{html.html_table((), rows)}<p>{notes}</p></div>'


def _cut(parts: list[str], separator: str) -> str:
    if len(parts) > _LISTED:
        parts = [*parts[:_LISTED], f"and {len(parts) - _LISTED:,} more"]
    return separator.join(parts)


def is_formula(result: Result) -> bool:
    return isinstance(result.value, dict) and isinstance(result.value.get("latex"), str)


def notebook_html(result: Result) -> str:
    """A formula is set with subscripts, which need no MathJax. A long one stays a listing."""
    if not is_formula(result) or result.value["text"].count("\n") > _FORMULA_LINES:
        return html.result_html(result)
    text = html.escaped(result.value["text"]).replace(" * ", "&thinsp;").replace(" - ", " &minus; ")
    lines = _SYMBOL.sub(r"<i>\1</i><sub>\2</sub>", text).replace("\n", "<br>")
    formula = f'<p style="font-family:serif;font-size:115%;line-height:1.6">{lines}</p>'
    legend = "<p><small>Each <i>p</i> is the probability that its part works.</small></p>"
    warnings = "".join(f"<p>{html.diagnostic_html(warning)}</p>" for warning in result.warnings)
    return f'<div class="rellang"><p>{html.code(result.query)}</p>{formula}{legend}{warnings}</div>'


def frame_columns(result: Result) -> dict[str, list[Any]]:
    """Return the columns of a list. A number or a record is one row."""
    if isinstance(result.value, dict):
        return {name: [value] for name, value in result.value.items()}
    if found := table(result):
        header, rows = found
        columns = {name: [row[place] for row in rows] for place, name in enumerate(header)}
    else:
        single = {"value": result.value, "low": result.low, "high": result.high}
        columns = {name: [x] for name, x in single.items() if x is not None or name == "value"}
    for level, values in result.details.get("quantiles", {}).items():
        columns[f"quantile {level}"] = values if isinstance(values, list) else [values]
    return columns
