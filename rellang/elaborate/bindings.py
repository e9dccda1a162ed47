"""Lazy values, which let declarations come in any order, and the mistakes met on the way.

A binding is computed when it is first needed. So that a chain of 100,000 gates needs no deep
recursion, a computation that goes too deep is suspended: the innermost binding is finished
first, and then each one that waited for it starts again.
"""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, TypeVar

from rellang import limits, resources
from rellang.diagnostics import Diagnostic, Mistake, Span
from rellang.elaborate.recipes import Recipe, Replay

Computed = TypeVar("Computed")
Part = TypeVar("Part")

_DEPTH = 60
"""Bindings that wait for each other on Python's stack, each of which takes a dozen frames or so."""


class Poisoned(Exception):
    """This depends on a mistake that has already been reported."""


class PastLimit(Exception):
    """Elaboration stops here."""

    def __init__(self, message: str, span: Span, hint: str) -> None:
        self.diagnostic = Diagnostic("error", message, span, hint)


class _Suspend(Exception):
    """The stack is too deep. It unwinds to `succeeds`, which resumes the innermost binding."""


class _BindingState(Enum):
    WAITING = 0
    ACTIVE = 1
    DONE = 2
    FAILED = 3


class Binding:
    """A declared name, whose value is computed once, when it is first needed."""

    __slots__ = ("compute", "is_used", "kind", "name", "origin", "span", "state", "value")

    def __init__(
        self,
        name: str,
        kind: str,
        span: Span,
        compute: Callable[[], Any],
        origin: "Binding | None" = None,
    ) -> None:
        self.name = name
        self.kind = kind
        """The keyword that declared it."""
        self.span = span
        self.compute = compute
        self.origin = origin
        """The instance that it is part of."""
        self.state = _BindingState.WAITING
        self.value: Any = None
        self.is_used = False

    def settle(self, value: Any) -> None:
        """Give it the value that `compute` would, which is then never called."""
        self.value, self.state = value, _BindingState.DONE


class Resolver:
    """Computes bindings on demand, and collects the mistakes that they raise."""

    def __init__(self) -> None:
        self.diagnostics: dict[tuple[Span | None, str], Diagnostic] = {}
        self.uses: dict[Span, Binding] | None = None
        """For an editor: what each name in the text stands for."""
        self.groups: dict[str, Binding] = {}
        """The common-cause groups that have been declared, by full name."""
        self.parameters: dict[str, Binding] = {}
        """Likewise the parameters."""
        self.recipe: Recipe | None = None
        self.replay: Replay | None = None
        self.distributions: dict[tuple[object, ...], Any] = {}
        """The distributions of plain numbers that have been made, by their names and arguments."""
        self._active: list[Binding] = []
        self._depth = 0
        self._steps = 0

    def force(self, binding: Binding) -> Any:
        """Return the binding's value, or raise `Poisoned` if it has a reported mistake."""
        if binding.state is _BindingState.WAITING:
            binding.state = _BindingState.ACTIVE
            self._active.append(binding)
            if self._depth >= _DEPTH:
                raise _Suspend
            self._run(binding)
        if binding.state is _BindingState.DONE:
            return binding.value
        if binding.state is _BindingState.ACTIVE:
            raise self._cycle(binding)
        raise Poisoned

    def succeeds(
        self, action: Callable[..., object], *arguments: Any, origin: Binding | None = None
    ) -> bool:
        """Run an action to its end, starting it again if it is suspended. Report its mistake."""
        base = len(self._active)
        while True:
            try:
                while len(self._active) > base:
                    self._run(self._active[-1])
                action(*arguments)
            except _Suspend:
                continue
            except Mistake as mistake:
                self.report(mistake.diagnostic, origin)
                return False
            except Poisoned:
                return False
            return True

    def complete(self, binding: Binding) -> None:
        """Compute the binding if nothing has yet, and report its mistake if it has one."""
        if binding.state is _BindingState.WAITING:
            self.succeeds(self.force, binding)

    def each(self, action: Callable[[Part], Computed], parts: Iterable[Part]) -> list[Computed]:
        """Return the result for every part; a mistake in one does not hide those in the others."""
        results = []
        failed = False
        self._depth += 1
        try:
            for part in parts:
                try:
                    results.append(action(part))
                except Mistake as mistake:
                    self.report(mistake.diagnostic)
                    failed = True
                except Poisoned:
                    failed = True
        finally:
            self._depth -= 1
        if failed:
            raise Poisoned
        return results

    def report(self, diagnostic: Diagnostic, origin: Binding | None = None) -> None:
        """A place has one error and one warning at most, however often it is repeated."""
        origin = origin or (self._active[-1].origin if self._active else None)
        if origin and diagnostic.span and not diagnostic.related:
            if diagnostic.span.source.name.startswith(str(resources.STDLIB)):
                related = (diagnostic.span, "in the library")
                diagnostic = diagnostic._replace(span=origin.span, related=related)
            else:
                diagnostic = diagnostic._replace(related=(origin.span, f"in `{origin.name}`"))
        if len(self.diagnostics) < limits.ERRORS or diagnostic.severity == "error":
            kind = diagnostic.severity if diagnostic.span else diagnostic.message
            self.diagnostics.setdefault((diagnostic.span, kind), diagnostic)
        if len(self.diagnostics) > 2 * limits.ERRORS and diagnostic.span:
            raise PastLimit("there are too many mistakes to go on", diagnostic.span, "mend these")

    def check_unreported(self, span: Span) -> None:
        """A mistake in a loop is explained once, since finding its hint takes long."""
        if (span, "error") in self.diagnostics:
            raise Poisoned

    def warn(self, message: str, span: Span, hint: str | None = None) -> None:
        self.report(Diagnostic("warning", message, span, hint))

    def spend(self, steps: int, span: Span) -> None:
        """Count work against the limit that keeps a short text from expanding without end."""
        self._steps += steps
        if self._steps > limits.ELABORATION_STEPS:
            raise PastLimit(
                f"the model expands to more than {limits.ELABORATION_STEPS:,} steps",
                span,
                "shorten its loops and lists",
            )

    def reset(self) -> None:
        """Be ready for another question."""
        self.diagnostics, self._active, self._depth, self._steps = {}, [], 0, 0

    def _run(self, binding: Binding) -> None:
        self._depth += 1
        try:
            binding.value = binding.compute()
            binding.state = _BindingState.DONE
        except Mistake as mistake:
            self.report(mistake.diagnostic)
            binding.state = _BindingState.FAILED
        except Poisoned:
            binding.state = _BindingState.FAILED
        except RecursionError:
            raise PastLimit(
                f"`{binding.name}` is nested too deeply",
                binding.span,
                "give inner parts names of their own, and let no distribution call itself",
            ) from None
        finally:
            self._depth -= 1
        self._active.pop()

    def _cycle(self, binding: Binding) -> Mistake:
        names = [b.name for b in self._active[self._active.index(binding) :]] + [binding.name]
        if len(names) > 12:
            names[6:-5] = ["..."]
        return Mistake(
            f"`{binding.name}` depends on itself: {' -> '.join(names)}",
            binding.span,
            "break the circle; for signals or supplies that really form a loop, use a `network`",
        )
