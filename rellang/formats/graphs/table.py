"""A table of links."""

from collections.abc import Sequence

from rellang.diagnostics import Mistake, Source, listing
from rellang.formats.building import Parsed
from rellang.formats.graphs.records import Records
from rellang.formats.tables.columns import Cell
from rellang.formats.tables.headings import LAWS, LINKS, NAMING
from rellang.formats.tables.table import TableRows, find_grid, required


def read_table(source: Source) -> Parsed:
    """Return a link for each row."""
    grid = find_grid(source, _is_header)
    if grid is None:
        raise Mistake(
            f"`{source.name}` has no header with the columns `from` and `to`",
            hint="begin with a line such as `from,to,works`, parted by commas, semicolons or tabs",
        )
    records = Records()
    table = TableRows(grid, records)
    pairs = zip(grid.header, table.headings, strict=True)
    unread = [name for name, heading in pairs if name.text and not heading]
    has_law = any(heading and heading.meaning in LAWS for heading in table.headings)
    if unread and not has_law and not records.has_errors:
        message = f"no column gives a law, and {listing(name.text for name in unread)} is not read"
        hint = f"the links take the `default`; if a column holds their laws, {NAMING}"
        records.warn(message, unread[0].span, hint)
    for given, span in table.rows():
        with records.attempt():
            tail, head = (required(given, end, span) for end in ("from", "to"))
            records.link(tail, head, False, given, span)
    first = grid.header[0].span
    return records.parsed(first.source.line_span(first.line))


def _is_header(names: Sequence[Cell]) -> bool:
    return {"from", "to"} <= {LINKS.meaning(name.text, name.span) for name in names}
