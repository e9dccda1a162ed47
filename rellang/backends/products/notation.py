"""A circuit written out as Python and as LaTeX."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rellang.backends.products.circuit import ONE, ZERO, ArithmeticCircuit, SumOrProduct

_INLINE = 16
"""A subterm with more symbols than this gets a line of its own, though it is used only once."""


class Formula(NamedTuple):
    """Assignments that give a probability, and how much arithmetic they take."""

    text: str
    latex: str
    multiplications: int
    additions: int
    """With the subtractions that give each `q`."""
    symbols: dict[str, str]
    """The name of the input whose reliability each free variable is."""


class _Style(NamedTuple):
    symbol: Callable[[str, str], str]
    times: str
    brackets: tuple[str, str]
    equals: str


def _latex_symbol(letter: str, subscript: str) -> str:
    escaped = subscript.replace("_", r"\_")
    return rf"{letter}_{{\text{{{escaped}}}}}"


_PYTHON = _Style("{}_{}".format, " * ", ("(", ")"), " = ")
_LATEX = _Style(_latex_symbol, r" \, ", (r"\left(", r"\right)"), " &= ")


def subscripts(names: Sequence[str]) -> list[str]:
    """Return a different ending of an identifier for each name, less an owner that all share."""
    owners = {name[: name.find(".") + 1] for name in names}
    skipped = len(owners.pop()) if len(owners) == 1 else 0
    taken: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for name in names:
        joined = re.sub(r"(?<=\D)\[", "", name[skipped:], count=1)  # pump[1] is to be pump1.
        letters = unicodedata.normalize("NFKC", joined)  # Python reads identifiers in this form.
        plain = "".join(c if f"_{c}".isidentifier() else "_" for c in letters)
        stem = subscript = re.sub("_+", "_", plain).strip("_") or "x"
        while subscript in taken:
            repeats[stem] += 1
            subscript = f"{stem}_{repeats[stem] + 1}"
        taken[subscript] = None
    return list(taken)


def write(
    circuit: ArithmeticCircuit, root: int, names: Sequence[str], result: str = "R"
) -> Formula:
    """Write assignments that end with `result`. An input works with `p`, and `q` is `1 - p`."""
    program = circuit.needed_for([root])
    uses = Counter([root])
    for _, left, right in program.values():
        uses.update((left, right))
    used = [
        i for i, event in enumerate(circuit.inputs) if event.fails in uses or event.works in uses
    ]
    endings = dict(zip(used, subscripts([names[index] for index in used]), strict=True))

    def lines(style: _Style) -> list[str]:
        texts = {ZERO: "0", ONE: "1"}
        found = []
        for index, ending in endings.items():
            fails, works = circuit.inputs[index]
            texts[fails], texts[works] = style.symbol("q", ending), style.symbol("p", ending)
            if fails in uses:
                found.append(f"{texts[fails]}{style.equals}1 - {texts[works]}")
        found += _subterms(program, uses, root, texts, style)
        return [*found, f"{result}{style.equals}{texts[root]}"]

    products = sum(operation.is_product for operation in program.values())
    complements = sum(event.fails in uses for event in circuit.inputs)
    return Formula(
        "\n".join(lines(_PYTHON)),
        "\\begin{aligned}\n" + " \\\\\n".join(lines(_LATEX)) + "\n\\end{aligned}",
        products,
        len(program) - products + complements,
        {f"p_{ending}": names[index] for index, ending in endings.items()},
    )


def _subterms(
    program: dict[int, SumOrProduct],
    uses: Counter[int],
    root: int,
    texts: dict[int, str],
    style: _Style,
) -> list[str]:
    """Return the lines that name subterms. `texts` gains what to write for each node."""
    lines: list[str] = []
    sizes: dict[int, int] = {}
    open_sums = set()
    for node, (is_product, *operands) in program.items():
        parts = (
            texts[x].join(style.brackets) if is_product and x in open_sums else texts[x]
            for x in operands
        )
        text = (style.times if is_product else " + ").join(parts)
        size = sum(sizes.get(x, 1) for x in operands)
        if node != root and (uses[node] > 1 or size > _INLINE):
            texts[node] = style.symbol("t", str(len(lines) + 1))
            lines.append(f"{texts[node]}{style.equals}{text}")
        else:
            texts[node], sizes[node] = text, size
            if not is_product:
                open_sums.add(node)
    return lines
