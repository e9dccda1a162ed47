"""What people write who are used to other tools, and how rellang says the same."""

import re

from rellang.diagnostics import Fix

_FUNCTIONS = {
    "any": "or or_gate orgate any_of",
    "all": "and and_gate andgate all_of",
    "atleast": "vote vot voting at_least",
    "kofn": "koon moon k_of_n k_out_of_n koutofn",
    "spare": "csp wsp hsp standby",
    "exponential": "expo expon exponent",
    "fixed": "const constant deterministic det dirac",
    "gamma": "erlang",
    "log": "ln",
    "mttf": "mttff",
    "pfd_avg": "pfd pfdavg",
    "probability": "p pr prob",
    "cutsets": "mcs mincuts minimal_cut_sets",
}
_ADVICE = {
    "print println printf echo disp display show": "a query on a line of its own prints its answer",
    "pow power": "write a power as `x ^ y`",
    "nand": "write `not all(...)`",
    "nor": "write `not any(...)`",
    "range": "write a range as `1..n`, with both ends included",
    "mtbf": "ask `mttf(x)` for the first failure, or `1 / frequency(x, at = inf)` between failures",
    "plot": "draw a curve in the REPL, with `:plot QUERY`",
}
_ARGUMENTS = {
    "rate": "lambda lam λ failure_rate",
    "mean": "mttf mtbf mttr",
    "shape": "beta",
    "scale": "eta theta",
    "sd": "std stdev stddev sigma",
    "error_factor": "ef",
    "at": "t time mission",
    "over": "t time mission period",
    "trials": "n runs samples iterations",
}
_PREFIX_GATES = {"or": "any", "and": "all"}
_NAMING = ("param", "component", "gate", "block")
_UNNAMED = ("mission", "initiator", "source", "target", "terminals", "output", "import", "load")
"""The statements that take a value and declare no name."""
_VOTE = re.compile(r"(\d+) ?(oo|of|out of|/) ?(\d+)?[dD]?\b\s*(\(?)", re.IGNORECASE)


def function_hint(name: str) -> str | None:
    """Return advice for a call of a function that other tools have."""
    word = name.lower()
    for own, others in _FUNCTIONS.items():
        if word in others.split():
            return Fix.of(f"rellang calls it `{own}(...)`", name, own)
    return next((advice for others, advice in _ADVICE.items() if word in others.split()), None)


def argument_hint(name: str, known: list[str]) -> str | None:
    """Return advice for an argument that other tools call by this name."""
    meant = (own for own in known if name.lower() in _ARGUMENTS.get(own, "").split())
    return next((Fix.of(f"rellang calls it `{own}`", name, own) for own in meant), None)


def syntax_hint(before: str, after: str) -> str | None:
    """Return advice from the text of a statement on each side of its syntax error."""
    opener = before.strip()
    if gate := re.match(r"(or|and|xor)\s*\(", after):
        follows_operand = re.search(r"[\w)\]`]$", re.sub(r"\b(?:and|or|xor|not)$", "", opener))
        if opener and not follows_operand:
            return _prefix_gate(gate[1])
    if advice := _vote(before, after):
        return advice
    if opener in _UNNAMED and (sign := re.match(r"(?::=|[=:])\s*(.*)", after)):
        written = f"{opener} {sign[1] or '...'}"
        return Fix.of(f"`{opener}` takes no sign: write `{written}`", before + sign[0], written)
    if re.fullmatch(r"mission[ _]?time", opener, re.IGNORECASE) and after.startswith("="):
        written = f"mission {after[1:].strip()}"
        return Fix.of(f"write `{written}`", before + after, written)
    if opener == "print" or (opener in ("echo", "show") and after[:1].isalpha()):
        return function_hint(opener)
    if before.endswith("*") and after.startswith("*"):
        return Fix.of("write a power with `^`", "**", "^")
    if after.startswith((":=", "<-")) and opener.startswith(_NAMING):
        return Fix.of("write `=`", after[:2], "=")
    if opener.startswith("component") and "~" not in opener and re.match(r"=\s*[\d.]", after):
        return Fix.of("say what the number is: `fails 0.01` or `works 0.99`", "=", "fails")
    if opener.startswith("component") and "~" not in opener and re.match(r"=\s*\w+\(", after):
        return Fix.of("write `~` before a lifetime's distribution", "=", "~")
    return None


def _prefix_gate(word: str) -> str:
    between = f"`{word}` stands between its inputs, as in `a {word} b`"
    if function := _PREFIX_GATES.get(word):
        return Fix.of(f"{between}; as a function it is `{function}(a, b)`", word, function)
    return between


def _vote(before: str, after: str) -> str | None:
    """In `2oo3` two must work, as IEC 61508 has it, and in Galileo's `2of3` two must fail."""
    start = re.search(r"(?<![\w.])\d+ ?(?:/ ?\d+ ?)?$", before)
    vote = start and _VOTE.match(start[0] + after)
    if not vote or not (vote[3] or vote[4]):
        return None
    count, word, _, bracket = vote.groups()
    working = f"`kofn({count}, a, b, ...)` works while {count} of its inputs work"
    if word.lower() != "oo":
        return f"{working}; in a gate, `atleast({count}, a, b, ...)` fails when {count} have failed"
    return Fix.of(working, vote[0], f"kofn({count}, ") if bracket else working
