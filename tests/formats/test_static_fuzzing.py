"""Damaged files get an answer or an error, and the quick ways of reading change neither."""

import copy
import random
import re
from xml.etree import ElementTree

import pytest

import rellang
from rellang.diagnostics import Source
from rellang.elaborate import shortcuts
from rellang.formats.openpsa import plain
from rellang.syntax import parser, plain_statements
from tests.formats import test_open_psa as trees
from tests.formats import test_open_psa_event_trees as paths
from tests.formats.mef import (
    TIME,
    A,
    B,
    C,
    collect,
    event,
    event_tree,
    floats,
    fork,
    gate,
    number,
    parameter,
    substitution,
    tag,
)
from tests.formats.test_cafta import PLANT

OPEN_PSA = tag(
    "opsa-mef",
    paths.MODEL,
    trees.ALPHAS,
    substitution(tag("and", B, C), tag("constant", value="false")),
    event("tested", tag("periodic-test", floats(1e-4, 0, 0.1, 99, 9, 0, 2, 1, 0.9, 0), TIME)),
    event(
        "drawn",
        tag("ite", paths.IS_SMALL, trees.HISTOGRAM, tag("lognormal-deviate", floats(0.1, 2, 0.9))),
    ),
    parameter("rate", floats(2), unit="years-1"),
    event_tree(
        fork(
            tag("if", paths.IS_SMALL, paths.DOUBLED, paths.ON) + paths.G + tag("branch", name="on"),
            number(0.5) + tag("rule", name="r") + paths.S2,
        ),
        tag(
            "define-branch", fork(number(0.2) + paths.S1, collect(A) + paths.S2, on="g"), name="on"
        ),
    ),
    tag("define-rule", paths.setting("gate", "g", C, direction="forward"), name="r"),
    tag("define-initiating-event", tag("parameter", name="rate"), name="i", event_tree="t"),
    paths.consequence("lost", "i", "S1"),
    tag(
        "define-alignment", tag("define-phase", paths.ON, name="all", time_fraction=1), name="year"
    ),
)
WORDS = ["", "0", "-1", "1e999", "INF", "NaN", "true", "a", "g", "p", "t", "S1", "both", "x.y", "é"]
REL = """component a fails 0.1 "A valve"  # its label
component `b c` fails 2e-1
component e fails 1
param p = 0.5
gate both = a and not `b c`
gate vote = atleast(2, a, both,
  e)
module m {
  gate inner = a or e
  output inner
}
gate top = vote or
  both or e "Top"
gate same = top
"""


def outcome(path):
    """Return the answers of a file's summary, or its errors. Anything else fails the test."""
    try:
        model = rellang.load(path)
        return [(result.query, result.value) for result in model.run()], list(
            map(str, model.warnings)
        )
    except rellang.ModelError as error:
        assert all(d.hint or d.severity == "warning" for d in error.diagnostics)
        return [(d.line, d.message) for d in error.diagnostics]


def with_damaged_element(draw):
    root = ElementTree.fromstring(OPEN_PSA)
    for _ in range(draw.choice([1, 1, 2])):
        parent = draw.choice([element for element in root.iter() if len(element)])
        child, other = draw.choice(parent), draw.choice(list(root.iter())[1:])
        match draw.randrange(5):
            case 0:
                parent.remove(child)
            case 1:
                parent.insert(
                    draw.randrange(len(parent)), copy.deepcopy(draw.choice([child, other]))
                )
            case 2:
                parent[list(parent).index(child)] = copy.deepcopy(other)
            case 3:
                child.tag = other.tag
            case 4:
                other.set(draw.choice([*other.attrib] or ["name"]), draw.choice(WORDS))
    return ElementTree.tostring(root, "unicode")


def with_damaged_word(text, draw):
    words = re.findall(r"\w+|\s+|.", text)
    for _ in range(draw.choice([1, 2])):
        words[draw.randrange(len(words))] = draw.choice([*WORDS, *words, "\n", "&", ";", "<!--"])
    return "".join(words)


@pytest.mark.parametrize("seed", range(4))
def test_damaged_open_psa(tmp_path, seed):
    draw, path = random.Random(seed), tmp_path / "m.xml"
    for _ in range(25):
        path.write_text(with_damaged_element(draw), encoding="utf-8")
        assert outcome(path)


def test_the_undamaged_file_has_answers(tmp_path):
    (tmp_path / "m.xml").write_text(OPEN_PSA)
    assert 0 < rellang.load(tmp_path / "m.xml").ask("probability(lost)").value < 1


PLAIN_XML = tag(
    "opsa-mef",
    tag(
        "define-fault-tree",
        gate("top", tag("label", "Über") + tag("atleast", A, B, C, min=2)),
        name="t",
    ),
    "\n<!--" + event("a", floats(0.9)) + "-->\n",
    gate("g", tag("or", '<gate name="top"/>', A), 'role="private"').replace('" >', '">'),
    tag("model-data", *(event(name, floats(0.25)) + "\n" for name in "abc")),
).replace('" >', '">')


@pytest.mark.parametrize(
    ("text", "ending"),
    [(REL, "rel"), (PLANT, "ftp"), (PLAIN_XML, "xml")],
    ids=["rel", "ftp", "xml"],
)
def test_the_quick_ways_read_what_the_general_ones_do(tmp_path, monkeypatch, text, ending):
    draw, path = random.Random(1), tmp_path / f"m.{ending}"
    for damaged in [text, *(with_damaged_word(text, draw) for _ in range(120))]:
        path.write_text(damaged, encoding="utf-8")
        source = Source("m.rel", damaged if ending == "rel" else "")
        quick, nodes = outcome(path), parser.parse(source)
        with monkeypatch.context() as patch:
            patch.setattr(plain, "_runs", lambda text: {})
            patch.setattr(plain_statements, "_STATEMENT", re.compile("(?!)"))
            patch.setattr(shortcuts, "sole_name", lambda statement: None)
            assert outcome(path) == quick, damaged
            assert parser.parse(source) == nodes, damaged
