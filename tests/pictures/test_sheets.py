"""The sheets of a fault tree hold all of it, and each fits a page."""

import itertools
import random
import re

import pytest

import rellang
from rellang.ir.system import isolate
from rellang.render.pictures.tree_layout import PAGE
from rellang.render.pictures.tree_sheets import TreeSheets
from rellang.render.report.gate_values import gate_values
from tests.pictures.reading import session_of


def random_logic(seed, gates):
    """Return each gate's connective and inputs. Every gate lies under `g0`."""
    chance, logic = random.Random(seed), {}
    for number in range(gates):
        events = chance.sample(range(5 * gates), chance.choice([2, 2, 3, 9, 30]))
        logic[f"g{number}"] = chance.choice(["all", "any"]), [f"e{n}" for n in events]
        for parent in {chance.randrange(number) for _ in range(2 if number > 2 else number)}:
            logic[f"g{parent}"][1].append(f"g{number}")
    return logic


def text_of(logic):
    events = {name for _, inputs in logic.values() for name in inputs if name not in logic}
    lines = [f'component {x} fails 0.01 "{"word " * (int(x[1:]) % 7)}"' for x in sorted(events)]
    return "\n".join(
        lines + [f"gate {x} = {word}({', '.join(own)})" for x, (word, own) in logic.items()]
    )


def sheets_of(text, name):
    model = session_of(text).model
    system = isolate(model, model.items[name])
    return TreeSheets(system, [system.top], lambda _: "").sheets()


def read_back(sheet):
    """Return from the marks alone the gates' words, their inputs and where transfers lead."""
    boxes = {f"n{number}": box for number, box in enumerate(sheet.boxes, 1)}

    def name(node):
        title = boxes[f"n{int(node[1:]) + 1}"].text
        return (re.findall(r"^\(?([eg]\d+)\)?$", title, re.M) or [None])[-1]

    owners = {head: name(tail) for tail, head, _ in sheet.wires if "comment" in boxes[head].styles}
    inputs = [(owners[tail], name(head)) for tail, head, _ in sheet.wires if tail in owners]
    words = {
        owner: boxes[node].text for node, owner in owners.items() if boxes[node].text.isalpha()
    }
    transfers = [
        (x, int(boxes[node].text)) for node, x in owners.items() if "href" in boxes[node].styles
    ]
    return words, [pair for pair in inputs if pair[1]], [pair for pair in transfers if pair[0]]


@pytest.mark.parametrize(("seed", "gates"), [(1, 8), (2, 40), (3, 150)])
def test_the_whole_logic_can_be_read_back(seed, gates):
    logic = random_logic(seed, gates)
    readings = [read_back(sheet.picture) for sheet in sheets_of(text_of(logic), "g0")]
    drawn = sorted(pair for _, inputs, _ in readings for pair in inputs)
    assert drawn == sorted((gate, x) for gate, (_, inputs) in logic.items() for x in inputs)
    for words, _, transfers in readings:
        assert all(word == {"all": "AND", "any": "OR"}[logic[x][0]] for x, word in words.items())
        assert all(gate in readings[number - 1][0] for gate, number in transfers)


@pytest.mark.parametrize("seed", range(3))
def test_each_sheet_fits_a_page_and_no_boxes_overlap(seed):
    for sheet in sheets_of(text_of(random_logic(seed, 60)), "g0"):
        frame = sheet.picture.frame()
        assert frame.width <= PAGE[0] and frame.height <= PAGE[1] + 4
        boxes = [x for x in sheet.picture.boxes if x.styles.get("shape") != "plaintext"]
        for a, b in itertools.combinations(boxes, 2):
            gaps = (abs(a.centre[n] - b.centre[n]) - (a.size[n] + b.size[n]) / 2 for n in (0, 1))
            assert max(gaps) > 0


def test_a_wide_gate_goes_on_in_further_sheets_in_its_order():
    text = "component x[1..300] ~ exponential(rate = 1); gate g = pand(x)"
    sheets = sheets_of(text, "g")
    places = [
        (number, *box.centre, box.text)
        for number, sheet in enumerate(sheets)
        for box in sheet.picture.boxes
        if box.text.startswith("x[")
    ]
    assert len(sheets) > 2
    assert [place[-1] for place in sorted(places)] == [f"x[{n}]" for n in range(1, 301)]


def test_a_deep_tree_needs_no_recursion():
    text = """component x[0..1200] fails 0.1; gate g[0] = x[0]
    for i in 1..1200 { gate g[i] = x[i] and g[i - 1] }"""
    texts = {box.text for sheet in sheets_of(text, "g[1200]") for box in sheet.picture.boxes}
    assert {f"x[{n}]" for n in range(1201)} <= texts


def test_a_gate_has_the_value_that_its_query_gives():
    text = """mission 100 h
    component a, b, c, d ~ exponential(rate = 0.002); component fire occurs 0.5 /yr
    ccf both = beta_factor(a, b, beta = 0.2)
    fdep a -> c
    gate pair = a and b; gate order = pand(c, d); gate some = pair or order
    gate top = fire and some"""
    session, model = session_of(text), rellang.loads(text)
    system = isolate(session.model, session.model.items["top"])
    found = {x.name: line for x, line in gate_values(session, system, [system.top], 100.0).items()}
    for name in ("a", "c", "pair", "order", "some"):
        assert found[name] == f"P = {model.ask(f'probability({name})').value:.4g}"
    assert found["top"] == f"F = {8760 * model.ask('frequency(top)').value:.4g} /yr"


def test_only_gates_with_the_same_logic_share_a_value():
    text = """component a, b, c fails 0.1
    gate two = atleast(2, a, b, c); gate same = atleast(2, a, b, c)
    gate three = atleast(3, a, b, c)
    gate left = two and a; gate right = three and a; gate top = left or right or same"""
    session = session_of(text)
    system = isolate(session.model, session.model.items["top"])
    found = {x.name: line for x, line in gate_values(session, system, [system.top], None).items()}
    wanted = {"two": 0.028, "same": 0.028, "three": 0.001, "left": 0.019, "right": 0.001}
    assert found == {name: f"P = {x}" for name, x in (wanted | {"top": 0.028}).items()}
