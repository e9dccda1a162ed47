"""The exact answer lies in the interval, on random small dynamic and repairable models."""

import numpy as np
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

import rellang
from tests.simulation.asking import by_simulation

NET = """petri n {
  place up = 2; place down; place fixing; place crew = 1
  transition fail: up -> down rate 0.7 * up
  transition start: down + crew -> fixing immediate
  transition fix: fixing -> up + crew rate 1.5
  fails when up == 0
}"""
NETWORK = """network {name} {{
  s -- a via {0}; a -> t via {1}; s -> b via {2}; b -- t via {3}; a -- b via {4}
  node b via {5}
  {ends}
}}"""


@st.composite
def laws(draw, repair):
    if draw(st.integers(0, 7)) == 0:
        return "fails 0.3"
    law = f"~ exponential(rate = {draw(st.sampled_from([0.5, 1, 2]))})"
    if repair and draw(st.booleans()):
        law += " repair exponential(rate = 2)"
    return f"{law} dormancy {draw(st.sampled_from([0, 0.4, 1]))}"


@st.composite
def models(draw):
    repair = draw(st.booleans())
    names = [f"c{i}" for i in range(draw(st.integers(3, 5)))]
    lines = [f"component {name} {draw(laws(repair))}" for name in names]
    if draw(st.integers(0, 5)) == 0:
        names.append("n")
        lines.append(NET)

    def some(least=2):
        return draw(st.permutations(names))[: draw(st.integers(least, 3))]

    kinds = ["spare", "spare", "pand", "por", "all", "any", "atleast", "xor", "network"]
    for number in range(draw(st.integers(1, 4))):
        kind, name, parts = draw(st.sampled_from(kinds)), f"g{number}", some()
        if number and names[-1] not in parts:
            parts[draw(st.integers(0, 1))] = names[-1]
        if kind == "network":
            ends = draw(st.sampled_from(["source s; target t", "terminals s, a, b"]))
            lines.append(NETWORK.format(*parts[:2], *some(), *some(), name=name, ends=ends))
        elif kind == "xor":
            lines.append(f"gate {name} = {parts[0]} xor {parts[1]}")
        else:
            lines.append(f"gate {name} = {kind}({'2, ' * (kind == 'atleast')}{', '.join(parts)})")
        names.append(name)
    for kind in draw(st.lists(st.sampled_from(["fdep", "fdep", "seq"]), max_size=2)):
        first, *rest = some()
        lines.append(f"{kind} {first}{' ->' if kind == 'fdep' else ','} {', '.join(rest)}")
    return "\n".join([*lines, f"gate top = any({names[-1]})"])


@settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck))
@given(models())
def test_the_exact_answer_lies_in_the_interval(text):
    for query in ("probability(top, at = [0.4, 2])", "unreliability(top, at = [0.4, 2])"):
        try:
            model = rellang.loads(text)
            exact = np.array(model.ask(query).value)
        except rellang.ModelError:
            reject()
        found = model.ask(by_simulation(query, trials=8000, confidence=0.999999))
        assert (found.low <= exact + 1e-9).all() and (exact - 1e-9 <= found.high).all(), query
