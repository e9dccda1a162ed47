"""`rellang convert`."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from rellang.diagnostics import Diagnostic, Mistake, ModelError, listing
from rellang.driver.session import Session
from rellang.ir.items import Component, PetriNet
from rellang.render.terminal import safe
from rellang.syntax import ast, printer
from rellang.tools import console
from rellang.tools.flattening import as_gates, as_static_gates
from rellang.tools.loading import opened


def main(options: Namespace) -> int:
    output = options.output
    is_native = all(path.suffix.lower() == ".rel" for path in options.files)
    usual = "xml" if is_native else "rel"
    kind = options.to or (output.suffix.lower().removeprefix(".") if output else usual)
    if kind not in _WRITERS:
        raise Mistake(
            f"cannot tell the format of `{output}`",
            hint=f"end it in {listing((f'.{kind}' for kind in _WRITERS), 'or')}, or add `--to`",
        )
    _refuse_input(output, options.files)
    with opened(options) as (session, _):
        _refuse_input(output, session.files.sources)
        _refuse_exchanges(session)
        text, warnings = _WRITERS[kind](session)
    console.report([*session.program.diagnostics, *warnings])
    if output:
        console.write_file(output, text)
    else:
        print(safe(text), end="")
    return 0


def _refuse_input(output: Path | None, inputs: Iterable[Path]) -> None:
    if output and output.exists() and any(p.exists() and output.samefile(p) for p in inputs):
        raise Mistake(f"`{output}` is also an input", hint="write to another file")


def _refuse_exchanges(session: Session) -> None:
    message = "a substitution that edits cut sets cannot be converted"
    hint = "remove its `<source>`, or write it as `set-` instructions; or import the file as it is"
    if rules := session.model.exchanges:
        raise ModelError(Diagnostic("error", message, rule.span, hint) for rule in rules)


def _rel(session: Session) -> tuple[str, list[Diagnostic]]:
    paths = [unit.path for unit in session.units if unit.path]
    if any(path.suffix.lower() == ".rel" for path in paths):
        raise Mistake("this model is in rellang already", hint="`rellang fmt` formats it")
    if session.settings:
        raise Mistake("`--set` does not apply to a conversion to .rel", hint="edit the result")
    statements = session.files.statements(paths)
    # `mission` is an assumption of the other format, and comes first.
    statements.sort(key=lambda statement: not isinstance(statement, ast.Mission))
    return printer.text(statements), []


def _open_psa(session: Session) -> tuple[str, list[Diagnostic]]:
    from rellang.formats.openpsa.reader import MISSION_HOURS
    from rellang.formats.openpsa.writer import write_open_psa

    model = session.model
    text, warnings = write_open_psa(model, as_static_gates(session, "Open-PSA"))
    if model.mission not in (None, MISSION_HOURS):
        hours = f"{model.mission:.12g}"
        hint = f"give SCRAM `--mission-time {hours}`, or rellang `--set mission={hours}`"
        warnings.append(Diagnostic("warning", "Open-PSA does not hold the mission time", hint=hint))
    return text, warnings + _left_out(session, "Open-PSA")


def _cafta(session: Session) -> tuple[str, list[Diagnostic]]:
    from rellang.backends.renewal.processes import process_of
    from rellang.formats.cafta.writer import write_cafta

    def unavailability(component: Component) -> float:
        process = process_of(component.law, session.budget, component.name)
        return float(process.state(np.array([session.model.mission], float)).fails[0])

    text, warnings = write_cafta(session.model, as_static_gates(session, "CAFTA"), unavailability)
    return text, warnings + _left_out(session, "CAFTA")


def _galileo(session: Session) -> tuple[str, list[Diagnostic]]:
    from rellang.formats.galileo.writer import write_galileo

    text, warnings = write_galileo(session.model, as_gates(session))
    if session.model.mission is not None:
        message, hint = "Galileo does not hold the mission time", "give the time with each query"
        warnings.append(Diagnostic("warning", message, hint=hint))
    return text, warnings + _left_out(session, "Galileo")


def _left_out(session: Session, format_name: str) -> list[Diagnostic]:
    """Return warnings about what no format of static trees holds."""
    warnings = []
    if groups := [group.name for group in session.model.common_causes]:
        message = f"the common causes of {listing(groups)} are written out as basic events"
        warnings.append(Diagnostic("warning", message, hint="no answer changes"))
    if questions := [*session.program.questions, *session.program.summary]:
        texts = listing((question.text for question in questions), most=4)
        message = f"{format_name} does not hold queries: {texts}"
        warnings.append(Diagnostic("warning", message, hint="keep them in a file that imports it"))
    return warnings


def _pnml(session: Session) -> tuple[str, list[Diagnostic]]:
    from rellang.formats.pnml import write_pnml

    items = set(session.model.items.values())
    nets = [item for item in items if isinstance(item, PetriNet)]
    if len(nets) != 1:
        raise Mistake(
            f"PNML holds one `petri` net, and this model has {len(nets)}",
            hint="put it in a file of its own",
        )
    left_out = sorted(item.name for item in items - set(nets))
    left_out += [question.text for question in session.program.questions]
    warnings = []
    if left_out:
        message = f"PNML holds only the net, and not {listing(left_out)}"
        warnings.append(Diagnostic("warning", message, hint="keep the .rel file"))
    return write_pnml(nets[0]), warnings


_WRITERS = {"rel": _rel, "xml": _open_psa, "ftp": _cafta, "dft": _galileo, "pnml": _pnml}
