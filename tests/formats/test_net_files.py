"""Petri nets in PNML and in GreatSPN's projects."""

import pytest
from pytest import approx

import rellang
from rellang.backends.petri.survey import net_of
from rellang.diagnostics import Mistake, Source
from rellang.formats.greatspn import read_greatspn
from rellang.formats.pnml import read_pnml, write_pnml
from rellang.ir.system import isolate
from tests.support import value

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


NAMED_RATE = '<toolspecific tool="PIPE" rateDefinition="fast"/>'
RATE_DEFINITION = '<definition defType="real" expression="4" id="fast" name="fast"/>'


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
        (pipe(arc='<arc source="down" target="t" type="tapnInhibitor" weight="2"/>'), 2, 2),
        (pipe().replace('id="down"', 'id="down" initialMarking="1"'), 4, 3),
        (pipe(TIMED.replace("1.0", "2 * #(up)")), 3, 11 / 12),
        (pipe(TIMED + NAMED_RATE, arc=RATE_DEFINITION), 3, 3 / 4),
        (pipe(arc='<stategroup id="g"><statecondition/></stategroup>'), 3, 3),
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
        (pipe("<rate><value>1</value></rate>"), "half of its timing"),
        (pipe(TIMED.replace("1.0", "#(nowhere)")), "not known"),
        (pipe().replace('id="down"', 'id="down" tokens="2"'), "attribute `tokens`"),
        (pipe().replace('id="up"', 'id="up" initialMarking="2"'), "given as both"),
        (pipe(place="<initialMarking><structure/></initialMarking>"), "`<structure>`"),
        (pipe(place="<initialMarking><value>Red,1</value></initialMarking>"), "several colours"),
        (pipe().replace('id="1"', 'id="1" inscription="[2,5]"'), "interval of ages"),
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


def test_an_untimed_net_has_markings_and_no_times(load, tmp_path):
    assert load("n.pnml", pipe("")).ask("reachability(n)").value["bounds"] == {"up": 3, "down": 3}
    model = load("m.rel", 'petri m { load "n.pnml"; fails when up == 0 }')
    for query in ("mttf(m)", 'probability(m, at = 1, method = "simulation")'):
        with pytest.raises(rellang.ModelError, match="the net gives none"):
            model.ask(query)


def project(wear='type="EXP" delay="lam"', nodes="", arcs="", mult=1):
    return f"""<project><gspn name="n"><nodes>{nodes}
        <constant name="lam" consttype="REAL" value="0.5" x="1" y="2"/>
        <place name="up" marking="4"/><place name="down"/><transition name="wear" {wear}/>
        </nodes><edges><arc kind="INPUT" tail="up" head="wear" mult="{mult}"/>
        <arc kind="OUTPUT" tail="wear" head="down"><point x="1" y="2"/></arc>{arcs}
        </edges></gspn><measures/></project>"""


TEMPLATE = '<template name="mu" type="REAL" last-binding="{}"/>'
USES_TEMPLATE = 'type="EXP" delay="mu" nservers="1"'
NET_OF_PROJECT = 'petri n { load "n.PNPRO"; fails when up == 0 }\n'


@pytest.mark.parametrize(
    ("text", "mttf"),
    [
        (project(), 2 * (1 / 4 + 1 / 3 + 1 / 2 + 1)),
        (project('type="EXP" delay="lam" nservers="2"'), 2 * (3 / 2 + 1)),
        (project(mult=2), 2 * (1 / 2 + 1)),
        (project('type="EXP" delay="If[#up &gt; 2, 1, lam]" nservers="1"'), 6),
        (project('type="GEN" delay="Erlang[4, 2]"'), 2),
        (project(USES_TEMPLATE, TEMPLATE.format(8)), 0.5),
    ],
)
def test_greatspn_has_a_server_for_each_firing(load, tmp_path, text, mttf):
    (tmp_path / "n.PNPRO").write_text(text)
    assert load("m.rel", NET_OF_PROJECT).ask("mttf(n)").value == approx(mttf)


@pytest.mark.parametrize("binding", ["", 8])
def test_a_template_is_a_parameter(load, tmp_path, binding):
    (tmp_path / "n.PNPRO").write_text(project(USES_TEMPLATE, TEMPLATE.format(binding)))
    assert load("m.rel", NET_OF_PROJECT + "param mu = 2").ask("mttf(n)").value == approx(2)
    assert load("m.rel", NET_OF_PROJECT, parameters={"mu": 4}).ask("mttf(n)").value == approx(1)
    assert rellang.load(tmp_path / "n.PNPRO", parameters={"mu": 4}).run()[0].value["deadlocks"] == 1
    if not binding:
        with pytest.raises(rellang.ModelError, match="`mu` has no value"):
            load("m.rel", NET_OF_PROJECT)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (project(nodes='<color-class name="C"/>'), "`<color-class>`"),
        (project(nodes='<place name="p" domain="C"/>'), "domain"),
        (project('type="CONT"'), "CONT"),
        (project('type="GEN" delay="Pareto[1, 2]"'), "Pareto"),
        (project('type="EXP" delay="#up"'), "several servers"),
        (project(mult="#up"), "depends on the marking"),
    ],
)
def test_greatspn_refuses_by_name(text, words):
    _, (found,) = read_greatspn(Source("n.PNPRO", text))
    assert words in found.message


def test_a_block_picks_the_net_of_its_name(load, tmp_path):
    other = project(mult=2).replace('name="n"', 'name="other"').removeprefix("<project>")
    (tmp_path / "n.PNPRO").write_text(project().replace("</project>", other))
    model = load("m.rel", NET_OF_PROJECT + NET_OF_PROJECT.replace("petri n", "petri other"))
    assert [model.ask(f"mttf({name})").value for name in ("n", "other")] == approx([25 / 6, 3])
    with pytest.raises(rellang.ModelError, match="several nets: `n` and `other`"):
        rellang.load(tmp_path / "n.PNPRO")
