"""A digest of all that Numba builds into a kernel: its code, constants, callees and records."""

import hashlib
from collections.abc import Iterator
from enum import EnumType
from inspect import get_annotations
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeGuard, get_args

import numpy as np

_DIGITS = 12
"""Enough to tell all versions of a kernel apart, and short enough for the name of a file."""


def is_kernel(value: object) -> TypeGuard[FunctionType]:
    return isinstance(value, FunctionType) and hasattr(value, "is_kernel")


def fingerprint(kernel: FunctionType) -> str:
    """Return a digest that changes whenever the kernel would compile to other machine code."""
    digest = hashlib.sha256()
    seen, pending = {kernel}, [kernel]
    while pending:
        function = pending.pop()
        digest.update(repr((function.__defaults__, vars(function)["options"])).encode())
        # Numba's index pickles the classes of the arguments, and cannot load once one is renamed.
        for kind in _annotated_classes(function):
            digest.update(_description(kind).encode())
        for code in _code_objects(function.__code__):
            literals = [value for value in code.co_consts if not isinstance(value, CodeType)]
            digest.update(code.co_code + repr((code.co_names, literals)).encode())
            for value in _globals_used(code, function.__globals__):
                if not is_kernel(value):
                    digest.update(_description(value).encode())
                elif value not in seen:
                    seen.add(value)
                    pending.append(value)
    return digest.hexdigest()[:_DIGITS]


def _annotated_classes(owner: FunctionType | type) -> Iterator[type]:
    """Yield the classes in the annotations, and in those of any named tuples among them."""
    annotations = list(get_annotations(owner).values())
    for annotation in annotations:
        annotations += get_args(annotation)
        if isinstance(annotation, type):
            yield annotation
            if hasattr(annotation, "_fields"):
                yield from _annotated_classes(annotation)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield from _code_objects(value)


def _globals_used(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    """Yield the globals that the code names, and what it may read from modules among them."""
    for name in code.co_names:
        value = namespace.get(name)
        if not isinstance(value, ModuleType):
            yield value
        elif value is not np:
            yield from (vars(value).get(attribute) for attribute in code.co_names)


def _description(value: object) -> str:
    """Return a text that is the same in every process for the same constant."""
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.shape, value.tobytes()))
    if isinstance(value, EnumType):
        return repr(list(value))
    if isinstance(value, type):
        return repr((value.__module__, value.__qualname__, getattr(value, "_fields", None)))
    if isinstance(value, FunctionType):
        return value.__qualname__
    return repr(value)
