"""The attributes of a Galileo basic event, as a law."""

import re
from decimal import Decimal

from rellang.diagnostics import Diagnostic, Mistake, Span, listing
from rellang.syntax import ast

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
_MINUS_SIGNS = str.maketrans("\u2212\u2010\u2011\u2013", "----")
_WITHOUT_EFFECT = {"cov": 1, "res": 0, "repl": 1, "repair": 0, "phases": 1}
_WAYS_OUT = {
    "cov": "model an uncovered failure as an event of its own",
    "res": "scale the rate by the share of faults that are not restored",
    "repl": "list each replica as an event of its own",
    "repair": "write the model in rellang, with `repair exponential(rate = ...)`",
    "interval": "write the model in rellang, with `tested every ...`",
}
_LAWS = (("prob",), ("lambda",), ("lambda", "phases"), ("rate", "shape"), ("mean", "stddev"))


def call(
    function: str, span: Span, *arguments: ast.Expression, **named: ast.Expression
) -> ast.Call:
    keywords = tuple((ast.Name(key, span), value) for key, value in named.items())
    return ast.Call(ast.Name(function, span), arguments, keywords, span)


def number(key: ast.Name, value: ast.Name) -> ast.Number:
    text = value.text.translate(_MINUS_SIGNS)
    if not _NUMBER.fullmatch(text):
        hint = "write a number with a decimal point, such as 0.5 or 1.5e-4"
        raise Mistake(f"`{key.text}` is `{value.text}`, which is not a number", value.span, hint)
    return ast.Number(Decimal(text), None, value.span)


def law_of(
    event: ast.Name,
    attributes: list[tuple[ast.Name, ast.Name]],
    warnings: list[Diagnostic],
    is_awake: bool,
) -> ast.Law:
    """An event that `is_awake` is never dormant."""
    span = attributes[0][0].span.to(attributes[-1][1].span)
    given = _effective(attributes)
    dormancy = given.pop("dorm", None)
    if tuple(sorted(given)) not in _LAWS:
        found = listing(given) or "no distribution"
        hint = "give `lambda` (and `phases`), `prob`, `shape` and `rate`, or `mean` and `stddev`"
        raise Mistake(f"`{event.text}` has {found}, which makes no law", span, hint)
    if "prob" in given:
        return ast.FixedLaw("fails", given["prob"], span)
    if is_awake and dormancy and dormancy.value != 1:
        message = (
            f"as in Storm, `{event.text}` is never dormant, since the top also reads its spare"
        )
        warnings.append(Diagnostic("warning", message, span, "write `dorm=1` to say so"))
    clauses = (
        (ast.Clause("dormancy", dormancy, dormancy.span),) if dormancy and not is_awake else ()
    )
    if "lambda" not in given:
        reading = "`rate` is the scale" if "rate" in given else "these describe the logarithm"
        hint = "tools differ here, so check that this is meant"
        warnings.append(
            Diagnostic("warning", f"as in Storm, {reading} of the lifetime", span, hint)
        )
    return ast.LifetimeLaw(_distribution(given, span), clauses, span)


def _effective(attributes: list[tuple[ast.Name, ast.Name]]) -> dict[str, ast.Number]:
    """The attributes less those that change nothing."""
    given: dict[str, ast.Number] = {}
    for key, value in attributes:
        word = key.text.lower()
        if word in given:
            raise Mistake(f"`{word}` is given twice", key.span, "remove one, or add a missing `;`")
        given[word] = number(key, value)
        is_known = word == "dorm" or any(word in law for law in _LAWS)
        if not is_known and given[word].value != _WITHOUT_EFFECT.get(word):
            message = f"the attribute `{key.text}={value.text}` is not supported"
            raise Mistake(message, key.span, _WAYS_OUT.get(word, "mend its name, or remove it"))
    return {word: x for word, x in given.items() if x.value != _WITHOUT_EFFECT.get(word)}


def _distribution(given: dict[str, ast.Number], span: Span) -> ast.Expression:
    if "phases" in given:
        one = ast.Number(Decimal(1), None, span)
        scale = ast.Chain(("/",), (one, given["lambda"]), span)
        return call("gamma", span, shape=given["phases"], scale=scale)
    if "lambda" in given:
        return call("exponential", span, rate=given["lambda"])
    if "shape" in given:
        return call("weibull", span, shape=given["shape"], scale=given["rate"])
    return call("lognormal", span, median=call("exp", span, given["mean"]), sigma=given["stddev"])
