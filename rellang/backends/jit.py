"""Kernels: plain functions that Numba compiles only when the input is worth its start-up.

Call a kernel directly for a small input, and `compiled(kernel)` for a large one. Kernels may
call each other. Keep each call short, since Ctrl-C waits for it.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: bool) -> Function:
    vars(function).update(is_kernel=True, options=options)
    return function


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so is spared the counting of references."""
    return kernel(function, _nrt=False)


def compiled(function: Function) -> Function:
    """The kernel as machine code, which runs without the GIL and is cached on disk."""
    return cast(Function, _compiled_module(function.__module__)[function.__name__])


@cache
def _compiled_module(name: str) -> dict[str, Any]:
    from numba import njit

    # In this copy of the module's globals, kernels find each other's compiled forms.
    namespace = dict(vars(import_module(name)))
    for key, value in namespace.items():
        if isinstance(value, FunctionType) and hasattr(value, "is_kernel"):
            if value.__module__ != name:
                namespace[key] = compiled(value)
                continue
            twin = FunctionType(value.__code__, namespace, value.__name__, value.__defaults__)
            options = {"nogil": True, "error_model": "numpy", **vars(value).get("options", {})}
            try:
                namespace[key] = njit(cache=True, **options)(twin)
            except RuntimeError:  # nowhere to write the cache
                namespace[key] = njit(**options)(twin)
    return namespace
