"""Arguments that wait for the answers of other queries, as in `at = mttf(x)`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rellang.diagnostics import Mistake, did_you_mean, listing
from rellang.ir.expressions import Operation, Unknown, evaluate, unknowns
from rellang.ir.model import Field, Query
from rellang.queries.answer import Answer


def is_waiting(argument: Any) -> bool:
    """Return whether an argument is an expression that still needs the answer of a query."""
    return isinstance(argument, Unknown | Operation)


def awaited(query: Query) -> list[Query]:
    """Return the queries whose answers stand in the arguments of this one."""
    leaves = (leaf for x in query.options.values() if is_waiting(x) for leaf in unknowns(x))
    found = (leaf.query if isinstance(leaf, Field) else leaf for leaf in leaves)
    return list(dict.fromkeys(inner for inner in found if isinstance(inner, Query)))


def is_one_time(name: str, time: Any) -> bool:
    """Return whether an argument can take this value. Only `at` may be 0 or `inf`."""
    if np.ndim(time):
        return False
    return bool(time >= 0 if name == "at" else 0 < time < np.inf)


def settled(query: Query, value_of: Callable[[Unknown], Any]) -> Query:
    """Return the query with a number for each of its own arguments that waits."""
    options = dict(query.options)
    for name, argument in options.items():
        if is_waiting(argument):
            time = np.asarray(evaluate(argument, value_of), dtype=float)
            if not is_one_time(name, time):
                raise Mistake(f"`{name}` comes to {time}", query.span, "it must be one time")
            options[name] = float(time)
    return replace(query, options=options)


def number_in(answer: Answer, field: Field) -> Any:
    """Return the number, or the list of numbers, that a dot takes out of an answer."""
    record = answer.value if isinstance(answer.value, dict) else {"value": answer.value}
    numbers = {name: x for name, x in (dict(answer.beside) | record).items() if is_numeric(x)}
    if field.name not in numbers:
        hint = did_you_mean(field.name, numbers) or f"it has {listing(numbers) or 'none'}"
        raise Mistake(f"this answer has no number `{field.name}`", field.query.span, hint)
    return numbers[field.name]


def is_numeric(value: Any) -> bool:
    """Return whether it is a number, or a list that starts with one."""
    return isinstance(value[0] if isinstance(value, list) and value else value, int | float)
