"""Kernels: plain functions that Numba compiles only when the input is worth its start-up.

Call a kernel directly for a small input, and `compiled(kernel)` for a large one. Kernels may
call each other. Keep each call short, since Ctrl-C waits for it.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from types import FunctionType
from typing import Any, TypeVar, cast

from rellang.runtime.fingerprint import fingerprint, is_kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: bool | str) -> Function:
    """Mark a function as a kernel. The options are those of Numba's `njit`."""
    vars(function).update(is_kernel=True, options=options)
    return function


def lean_kernel(function: Function) -> Function:
    """Mark a kernel that allocates nothing, and so is spared the counting of references."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Mark a lean kernel that only other kernels call, which is quicker to compile."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inline_kernel(function: Function) -> Function:
    """Mark an inner kernel so hot that the cost of passing it its arguments would show."""
    return kernel(inner_kernel(function), **vars(function)["options"], forceinline=True)


def compiled(function: Function) -> Function:
    """Return the kernel as machine code, which runs without the GIL and is cached on disk."""
    return cast(Function, _compiled_module(function.__module__)[function.__name__])


@cache
def _compiled_module(name: str) -> dict[str, Any]:
    """Return a copy of a module's globals, in which kernels find each other's compiled forms."""
    namespace = dict(vars(import_module(name)))
    for key, value in namespace.items():
        if is_kernel(value):
            is_own = value.__module__ == name
            namespace[key] = _jitted(value, namespace) if is_own else compiled(value)
    return namespace


def _jitted(function: FunctionType, namespace: dict[str, Any]) -> Any:
    from numba import njit

    twin = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__)
    # Numba checks only a kernel's own file before it reuses its cache, but it names the cached
    # file after the function. So a change anywhere else must change that name.
    twin.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
    options = {"nogil": True, "error_model": "numpy", **vars(function)["options"]}
    try:
        dispatcher = njit(cache=True, **options)(twin)
    except RuntimeError:  # There is nowhere to write the cache.
        return njit(**options)(twin)
    _forgive_failed_saves(dispatcher._cache)
    return dispatcher


def _forgive_failed_saves(disk_cache: Any) -> None:
    """Let a kernel run even if it cannot be cached.

    The disk may be full. And a timeout or Ctrl-C that strikes within LLVM's callback is swallowed
    there, which leaves Numba with working code but no object file to save.
    """
    save = disk_cache.save_overload

    def try_to_save(*arguments: Any) -> None:
        with suppress(RuntimeError, OSError):
            save(*arguments)

    disk_cache.save_overload = try_to_save
