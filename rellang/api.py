"""The Python API. Everything that `rellang` itself does not export is private."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rellang.diagnostics import Diagnostic, Mistake, ModelError, Span
from rellang.driver import results
from rellang.driver.options import seconds_of
from rellang.driver.session import Session, parse_expression, parse_text
from rellang.elaborate.files import Files, Unit
from rellang.formats.text import from_text
from rellang.ir.model import Question
from rellang.render.text import result_text
from rellang.runtime.budget import Budget, default_memory
from rellang.syntax import ast

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pandas import DataFrame

    from rellang.tools.figures import Figure

_KEPT_WITH_A_FRAME = ("query", "unit", "method", "exact", "total", "trials", "seed", "nominal")


class Result(results.Result):
    """An answer: its `value`, and how it was obtained."""

    _origin: tuple[Session, Question] | None = None
    """What `plot` needs to ask the same at other times."""

    def to_frame(self) -> "DataFrame":
        """Return the answer as a pandas frame, with a row for each set, time or point."""
        from rellang.render.displays import frame_columns

        try:
            from pandas import DataFrame
        except ImportError as error:
            hint = 'run `pip install ".[notebook]"` in the folder of rellang'
            raise ImportError(f"`to_frame` needs pandas: {hint}") from error
        frame = DataFrame(frame_columns(self))
        about = {**vars(self), **self.details}
        frame.attrs = {name: about[name] for name in _KEPT_WITH_A_FRAME if name in about}
        return frame

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Return the chart that `rellang plot` draws, also written to `path` if one is given."""
        from rellang.render.charts import chart_of
        from rellang.tools import figures
        from rellang.tools.plot import charted

        session, question = self._origin or (None, None)
        with _as_model_error():
            chart = chart_of(self)
            if chart is None and session and question:
                chart, _ = charted(session, [question])
            if chart is None:
                raise Mistake(f"cannot plot `{self.query}`", hint="ask it at a list of times")
            return _written(figures.of_chart(chart), session, path, ("svg", "png", "pdf"))

    def __str__(self) -> str:
        return result_text(self)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result leaves its model behind."""
        return {name: value for name, value in vars(self).items() if name != "_origin"}

    def _repr_html_(self) -> str:
        from rellang.render.displays import notebook_html

        return notebook_html(self)

    def _repr_latex_(self) -> str | None:
        from rellang.render.displays import is_formula

        return f"$${self.value['latex']}$$" if is_formula(self) else None

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


class _Results(list[Result]):
    """A list that a notebook shows as its results, one below another."""

    def _repr_html_(self) -> str:
        return "".join(result._repr_html_() for result in self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text("\n".join(map(str, self)))


class Model:
    """A model that has been checked. Make one with `load`, `loads` or `from_networkx`."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def names(self) -> tuple[str, ...]:
        """The full name of each item."""
        return tuple(self._session.model.items)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each numeric parameter, in hours or per hour."""
        return {name: parameter.value for name, parameter in self._session.model.parameters.items()}

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What `rellang check` would warn of."""
        program = self._session.program
        return (*program.diagnostics, *program.unused)

    def ask(self, query: str, /, **values: Any) -> Result:
        """Answer one query. It must name each of the `values`: numbers, or lists of them."""
        nodes = {name: _node(name, value) for name, value in values.items()}
        questions, warnings = self._session.questions(parse_text("<query>", query), nodes)
        if len(questions) != 1:
            span = from_text("<query>", query).line_span(1)
            message = f"`ask` takes one query, not {len(questions)}"
            raise ModelError([Diagnostic("error", message, span, "ask each one apart")])
        return self._answer(questions[0], warnings)

    def run(self) -> list[Result]:
        """Answer the model's own queries, or give a summary if it has none."""
        session = self._session
        return _Results(map(self._answer, session.program.questions or session.summary()))

    def with_parameters(self, parameters: Mapping[str, Any]) -> "Model":
        """Return the model with other values for some parameters. What is compiled is kept."""
        old = self._session
        settings = old.settings | _settings(parameters)
        return Model(Session(old.units, settings, old.budget, old.files, old.store))

    def draw(
        self,
        name: str | None = None,
        path: str | PathLike[str] | None = None,
        *,
        view: str | None = None,
        depth: int | None = None,
    ) -> "Figure":
        """Return the picture that `rellang draw` makes, also written to `path` if one is given."""
        from rellang.tools import figures

        with _as_model_error():
            figure = figures.of_item(self._session, name, view, depth)
            return _written(figure, self._session, path, ("svg", "png", "pdf", "dot", "gv"))

    def report(self, path: str | PathLike[str]) -> None:
        """Write the page of `rellang report`, which also tells of any query that has no answer."""
        from rellang.tools.report import write_report

        session = self._session
        questions = session.program.questions or session.summary()
        with _as_model_error():
            write_report(session, questions, list(self.warnings), Path(path))

    def _answer(self, question: Question, warnings: Sequence[Diagnostic] = ()) -> Result:
        found = self._session.answer(question)
        result = Result(**vars(replace(found, warnings=(*warnings, *found.warnings))))
        result._origin = self._session, question
        return result

    def _repr_html_(self) -> str:
        from rellang.render.displays import model_html

        return model_html(self._session.model, self.warnings)

    def __repr__(self) -> str:
        return f"<rellang.Model of {len(self.names):,} items>"


def load(
    *paths: str | PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    max_memory: int | None = None,
    executor: "Executor | None" = None,
    timeout: float | str | timedelta | None = None,
    root: str | PathLike[str] | None = None,
) -> Model:
    """Return the model of one or more files.

    `max_memory` is in bytes, and `timeout` in seconds for each query. Simulations and studies
    run on `executor`. No file outside the folder `root` is read.
    """
    if not paths:
        raise TypeError("`load` needs the path of a file")
    units = [Unit(Path(path)) for path in paths]
    return _model(units, parameters, _budget(max_memory, executor, timeout), root)


def loads(
    text: str,
    *,
    parameters: Mapping[str, Any] | None = None,
    max_memory: int | None = None,
    executor: "Executor | None" = None,
    timeout: float | str | timedelta | None = None,
    root: str | PathLike[str] | None = None,
) -> Model:
    """Return the model of a text. Its imports are relative to the working directory."""
    from rellang.syntax.parser import parse

    if not isinstance(text, str):
        raise TypeError(f"`loads` takes a string, not {type(text).__name__}; `load` reads a file")
    statements, diagnostics = parse(from_text("<text>", text))
    units = [Unit(None, statements, diagnostics)]
    return _model(units, parameters, _budget(max_memory, executor, timeout), root)


def from_networkx(
    graph: Any,
    *,
    source: Any = None,
    target: Any = None,
    terminals: Iterable[Any] | None = None,
    default: str | None = None,
    name: str = "net",
    max_memory: int | None = None,
    executor: "Executor | None" = None,
    timeout: float | str | timedelta | None = None,
    root: str | PathLike[str] | None = None,
) -> Model:
    """Return the model of one network. A list gives several sources or targets.

    Edges and nodes state `works`, `fails`, `rate` or `mttf`; `default` is the law of the other
    edges, such as `"works 0.99"`.
    """
    from rellang.formats import graphs

    span = from_text("<graph>", name).line_span(1)
    with _as_model_error():
        links, diagnostics = graphs.from_networkx(graph, span)
    body: list[ast.Statement] = list(links)
    if default is not None:
        block, *_ = parse_text("<default>", f"network x {{ default {default} }}")
        body += getattr(block, "body", ())
    if isinstance(terminals, str) and terminals != "all":
        raise TypeError(f'`terminals` must be a list of nodes or "all", not {terminals!r}')
    if terminals is not None:
        terminals = list(graph if isinstance(terminals, str) else terminals)
    for role, nodes in (("source", source), ("target", target), ("terminals", terminals)):
        if nodes is not None:
            named = nodes if isinstance(nodes, list | set) else [nodes]
            if not named:
                raise ModelError([Diagnostic("error", f"`{role}` is empty", span, "name a node")])
            body.append(ast.Role(role, tuple(ast.String(str(node), span) for node in named), span))
    declared = ast.Target(ast.Name(name, span), (), span)
    network = ast.Network("network", declared, tuple(body), None, span)
    units = [Unit(None, [network], diagnostics)]
    return _model(units, None, _budget(max_memory, executor, timeout), root)


@contextmanager
def _as_model_error() -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise ModelError([mistake.diagnostic]) from None


def _written(
    figure: "Figure",
    session: Session | None,
    path: str | PathLike[str] | None,
    kinds: Sequence[str],
) -> "Figure":
    from rellang.tools import figures
    from rellang.tools.draw import format_of

    if path is not None:
        figures.write(figure, Path(path), format_of(session, Path(path), kinds))
    return figure


def _model(
    units: Sequence[Unit],
    parameters: Mapping[str, Any] | None,
    budget: Budget,
    root: str | PathLike[str] | None,
) -> Model:
    if root is not None and not Path(root).is_dir():
        raise NotADirectoryError(f"`root` must be a folder, and {str(root)!r} is none")
    files = Files(None if root is None else Path(root))
    return Model(Session(units, _settings(parameters or {}), budget, files))


def _budget(
    max_memory: int | None, executor: "Executor | None", timeout: float | str | timedelta | None
) -> Budget:
    if max_memory is not None and not (isinstance(max_memory, int | float) and max_memory > 0):
        raise TypeError(f"`max_memory` must be a positive number of bytes, not {max_memory!r}")
    return Budget(max_memory or default_memory(), executor=executor, timeout=_seconds(timeout))


def _seconds(timeout: float | str | timedelta | None) -> float | None:
    if timeout is None or timeout == math.inf:
        return None
    stated = timeout.total_seconds() if isinstance(timeout, timedelta) else timeout
    try:
        return seconds_of(str(stated))
    except ValueError as error:
        raise TypeError(f"`timeout` cannot be {timeout!r}: {error}") from None


def _settings(parameters: Mapping[str, Any]) -> dict[str, ast.Expression]:
    return {name: _node(name, value) for name, value in parameters.items()}


def _node(name: str, value: Any) -> ast.Expression:
    """A string is read as rellang, such as `"0.5 /yr"`."""
    if isinstance(value, str):
        return parse_expression(f"<{name}>", value)
    span: Span = from_text(f"<{name}>", name).line_span(1)
    numpy_kind = getattr(getattr(value, "dtype", None), "kind", None)
    if numpy_kind in ("m", "M"):
        raise TypeError(f"`{name}` must be a number of hours, and not a date or a duration")
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Decimal) and not value.is_nan():
        return ast.Number(value, None, span)
    if isinstance(value, bool):
        return ast.Name(str(value).lower(), span)
    if isinstance(value, int):
        return ast.Number(Decimal(value), None, span)
    if isinstance(value, numbers.Real) and not math.isnan(value):
        return ast.Number(Decimal(repr(float(value))), None, span)
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        return ast.List(tuple(_node(name, element) for element in value), span)
    raise TypeError(f"`{name}` must be a number, a string or a list of them, not {value!r}")
