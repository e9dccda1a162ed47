"""Galileo and PNML."""

from math import exp

import pytest
from pytest import approx

import rellang
from rellang.backends.petri.survey import net_of
from rellang.diagnostics import Mistake, Source
from rellang.formats.galileo import read_galileo
from rellang.formats.pnml import read_pnml, write_pnml
from rellang.ir.system import isolate
from tests.support import value

F = 1 - exp(-1)
EVENTS = '"a" lambda=1 dorm=0;\n"b" lambda=1 dorm=0;\n'


@pytest.fixture
def load(tmp_path):
    def saved(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return rellang.load(tmp_path / name)

    return saved


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"top" and "a" "b";', F**2),
        ("top 1of2 a b; // no quotes", 1 - exp(-2)),
        ('/* a\ncomment */ \u201ctop\u201d VOT2 "a"\n "b";', F**2),
        ('"top" pand "a" "b";', F**2 / 2),
        ('"top" por<= "a" "b";', (1 - exp(-2)) / 2),
        ('"top" csp "a" "b";', 1 - 2 * exp(-1)),
        ('"top" or "b"; "order" seq "a" "b";', 1 - 2 * exp(-1)),
        ('"top" and "b" "d"; "d" fdep "a" "b";', 1 - exp(-2)),
        ('"top" or "b"; "d" pdep=0.5 "a" "b";', 1 - exp(-1) * (1 - F / 2)),
        ('"top" prob=0.25 dorm=0;', 0.25),
        ('"top" lambda = 1 cov=1 res=0 repl=1;', F),
        ('"top" lambda=1 phases=2;', 1 - 2 * exp(-1)),
        ('"top" shape=2 rate=2;', 1 - exp(-0.25)),
        ('"top" mean=0 stddev=1;', 0.5),
        ('"top" and "s" "b"; "s" wsp "a" "b";', F**2),
    ],
)
def test_galileo(load, text, expected):
    model = load("tree.dft", f'toplevel "top";\n{EVENTS}{text}\n')
    assert model.ask("unreliability(top, at = 1)").value == approx(expected)


@pytest.mark.parametrize(
    ("text", "severity", "words"),
    [
        ('"top" lambda=1 cov=0.9;', "error", "`cov=0.9` is not supported"),
        ('"top" lambda=1 repair=2;', "error", "`repair=2` is not supported"),
        ('"top" lambda=1,5;', "error", "not a number"),
        ('"top" lambda=1 lambda=2;', "error", "twice"),
        ('"top" lambda=1 prob=0.1;', "error", "makes no law"),
        ('"top" mutex "a" "b";', "error", "`mutex` is not supported"),
        ('"top" pand-excl "a" "b";', "error", "not supported"),
        ('"top" 2of3 "a" "b";', "error", "has 2 inputs"),
        ('"top" or "a" "b"', "error", "no end"),
        ('"top" or "a;', "error", "never closed"),
        ('"top" or "a" "c" lambda=1;', "error", "cannot be read"),
        ('"top" or;', "error", "too few inputs"),
        ('"top" or "a"; "a" prob=1;', "error", "defined twice"),
        ('"top" hsp "a" "c"; "c" lambda=1 dorm=0;', "warning", "keeps its own dormancy of 0"),
    ],
)
def test_galileo_diagnostics(text, severity, words):
    _, (found,) = read_galileo(Source("t.dft", f'toplevel "top";\n{EVENTS}{text}\n'))
    assert (found.severity, found.line) == (severity, 4)
    assert words in found.message


def test_galileo_needs_a_top():
    assert "no `toplevel`" in read_galileo(Source("t.dft", EVENTS))[1][0].message


NET = """petri n {
    place p[1..2] = 2; place `in & out`, not_
    transition a: 2 * p[1] -> `in & out` rate 0.5 * p[1] ^ 2 / (1 + p[2]) when not_ < 2
    transition b: p[2] -> not_ after exponential(mean = 3) when not (p[1] == 1 or p[2] - 1 > 4)
    transition c: `in & out` -> 2 * p[1] immediate weight 2 priority -1
    transition d: `in & out` -> p[1] immediate weight max(p[2], 1) priority -1 when not_ == 0
    transition e: not_ -> p[2] rate 1
    fails when p[1] + p[2] <= 2
}"""


def item(model, name):
    return model._session.model.items[name]


def test_pnml_round_trip(load):
    text = write_pnml(item(rellang.loads(NET), "n"))
    assert text.count('"inhibitor"') == 2
    again = load("n.pnml", text)
    for query in ("probability(n, at = 2)", "mttf(n)", "reachability(n)"):
        assert again.ask(query).value == value(NET, query)
    assert write_pnml(item(again, "n")) == text


def test_the_net_of_a_dynamic_tree_survives_pnml(load):
    text = """component a, b, s, t ~ exponential(rate = 1) dormancy 0.5
        component x ~ exponential(rate = 1) repair exponential(rate = 2)
        component f fails 0.1
        fdep t -> s
        gate g = atleast(2, spare(a or f, s), pand(x, spare(b, s)), t)"""
    model = rellang.loads(text)
    net = net_of(isolate(model._session.model, item(model, "g")))
    again = load("g.pnml", write_pnml(net))
    assert again.ask("mttf(g)").value == approx(model.ask("mttf(g)").value, rel=1e-10)


def test_pnml_refuses_a_general_delay_by_name():
    net = item(rellang.loads(NET.replace("exponential(mean = 3)", "fixed(time = 3)")), "n")
    with pytest.raises(Mistake, match="`b`"):
        write_pnml(net)


TIMED = "<timed><value>true</value></timed><rate><value>1.0</value></rate>"


def pipe(transition=TIMED, place="", arc=""):
    return f"""<pnml><net id="n">
        <place id="up"><initialMarking><value>Default,3</value></initialMarking></place>
        <page id="inner"><place id="down">{place}</place><referencePlace id="r" ref="up"/></page>
        <transition id="t">{transition}</transition>
        <arc id="1" source="r" target="t"/><arc id="2" source="t" target="down"/>{arc}
        </net></pnml>"""


def arc_of(kind):
    inscription = "<inscription><text>2</text></inscription>"
    return f'<arc id="3" source="down" target="t">{inscription}<type value="{kind}"/></arc>'


@pytest.mark.parametrize(
    ("text", "last", "expected"),
    [
        (pipe(), 3, 3),
        (pipe(TIMED + "<infiniteServer><value>true</value></infiniteServer>"), 3, 11 / 6),
        (pipe(place="<capacity><value>1</value></capacity>"), 1, 1),
        (pipe(arc=arc_of("inhibitor")), 2, 2),
    ],
)
def test_pnml_of_other_tools(load, tmp_path, text, last, expected):
    (tmp_path / "net.pnml").write_text(text)
    model = load("m.rel", f'petri n {{ load "net.pnml"; fails when down == {last} }}')
    assert model.ask("reachability(n)").value["bounds"]["down"] == last
    assert model.ask("mttf(n)").value == approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (pipe(""), "`t` has no timing"),
        (pipe(TIMED.replace("1.0", "#(up)")), "not a number"),
        (pipe(TIMED + "<condition/>"), "`<condition>` in a transition"),
        (pipe(TIMED + '<toolspecific tool="x"><delay/></toolspecific>'), "`x` says"),
        (pipe(TIMED + '<toolspecific tool="rellang"><when>1 +</when></toolspecific>'), "`<when>`"),
        (pipe(arc=arc_of("reset")), "`reset` are not supported"),
        (pipe(arc='<arc source="up" target="down"/>'), "between a place and a transition"),
        (pipe(arc='<arc source="up" target="nowhere"/>'), "neither a place nor"),
        ("<pnml/>", "exactly one"),
    ],
)
def test_pnml_mistakes(text, words):
    _, (found,) = read_pnml(Source("n.pnml", text))
    assert words in found.message
