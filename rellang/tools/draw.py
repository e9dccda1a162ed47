"""`rellang draw`."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from rellang.diagnostics import Mistake, ModelError, listing
from rellang.driver.session import Session, errors, parse_expression
from rellang.elaborate.values import as_item
from rellang.ir.items import Item
from rellang.render.pictures.graphviz import KINDS, rendered
from rellang.render.pictures.views import TITLES, picture, views_of
from rellang.render.terminal import safe
from rellang.tools import console
from rellang.tools.loading import opened


def item_named(session: Session, name: str | None) -> Item:
    """Return the item of a name or an expression, or with none the model's only top."""
    model = session.model
    if name is None:
        if not model.tops:
            raise Mistake("the model has nothing to draw", hint="declare a `component` or a `gate`")
        if len(model.tops) > 1:
            hint = f"name the one to draw: {listing(model.tops, 'or')}"
            raise Mistake("the model has several top items", hint=hint)
        name = model.tops[0]
    if name in model.items:
        return model.items[name]
    node = parse_expression("<name>", name)
    value, diagnostics = session.program.value(node)
    if value is None:
        raise ModelError(errors(diagnostics))
    return as_item(value, node.span, lacking=True)


def format_of(session: Session | None, output: Path, kinds: Sequence[str]) -> str:
    """Return the kind of file that `output` asks for. A file of the model is refused."""
    kind = output.suffix.lower().removeprefix(".")
    if kind not in kinds:
        hint = f"end its name in {listing((f'.{kind}' for kind in kinds), 'or')}"
        raise Mistake(f"cannot tell what to write to `{output}`", hint=hint)
    if session and any(output.resolve() == path.resolve() for path in session.files.sources):
        raise Mistake(f"`{output}` is a file of the model", hint="choose another name")
    return kind


def draw(
    session: Session, name: str | None, view: str | None, depth: int | None, output: Path | None
) -> str:
    """Return the DOT text, or write to `output` and return a line that says so."""
    kind = format_of(session, output, (*KINDS, "dot", "gv")) if output else "dot"
    item = item_named(session, name)
    view = view or views_of(item)[0]
    dot = picture(session, item, view, depth).dot()
    if output is None:
        return dot.removesuffix("\n")
    console.write_file(output, rendered(dot, kind) if kind in KINDS else dot)
    return safe(f"wrote the {TITLES[view]} of {item.name or name} to {output}")


def main(options: Namespace) -> int:
    with opened(options) as (session, _):
        console.report(session.program.diagnostics)
        text = draw(session, options.name, options.view, options.depth, options.output)
    print(text)
    return 0
