"""A language for system reliability.

>>> import rellang
>>> model = rellang.loads("component a, b fails 0.1; gate top = a or b")
>>> round(model.ask("probability(top)").value, 6)
0.19
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rellang.api import Model, Result, from_networkx, load, loads
    from rellang.diagnostics import Diagnostic, ModelError

__all__ = ["Diagnostic", "Model", "ModelError", "Result", "from_networkx", "load", "loads"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    """Importing on use keeps NumPy out of the tools that need none."""
    if name not in __all__:
        raise AttributeError(f"module 'rellang' has no attribute {name!r}")
    return getattr(import_module("rellang.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def load_ipython_extension(ipython: Any) -> None:
    """`%load_ext rellang` calls this, and gains the `%%rel` magic."""
    import_module("rellang.notebook").register(ipython)
