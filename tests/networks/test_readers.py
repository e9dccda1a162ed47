"""Networks from files as people save them, and from networkx."""

from math import exp

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rellang
from rellang.diagnostics import Mistake, Source
from rellang.formats.graphs.gml import read_gml
from rellang.formats.graphs.graphml import read_graphml
from rellang.formats.graphs.table import read_table

MODEL = 'mission 1000 h\nnetwork net {{ default works 0.5; load "{}"; source s; target t }}'
GRAPHML = """<graphml><key id="w" for="edge" attr.name="works"><default>0.8</default></key>
<graph edgedefault="undirected"><node id="s"/><node id="a"/><node id="t"/>
<edge source="a" target="s"><data key="w">0.9</data></edge><edge source="a" target="t"/>
<edge source="t" target="s" directed="true"/></graph></graphml>"""
GML = """graph [ node [ id 0 label "s" ] node [ id 1 label "a" ] node [ id 2 label "t" ]
edge [ source 1 target 0 works 0.9 ] edge [ source 1 target 2 works 0.8 ] ]"""


@pytest.fixture
def load(tmp_path):
    def load(text, name="links.csv", encoding="utf-8"):
        if text is not None:
            (tmp_path / name).write_bytes(text.encode(encoding))
        (tmp_path / "model.rel").write_text(MODEL.format(name))
        return rellang.load(tmp_path / "model.rel")

    return load


def read_links(source, suffix):
    try:
        return {".csv": read_table, ".graphml": read_graphml, ".gml": read_gml}[suffix](source)
    except Mistake as mistake:
        return [], [mistake.diagnostic]


def reliability(model):
    return model.ask("reliability(net)").value


@pytest.mark.parametrize(
    "text",
    [
        "from,to,works\ns,a,0.9\na,t,0.8",
        "From;To;Works\r\ns;a;0,9\r\n;;\r\n\r\na;t;0,8\r\n",
        "Links, as built\n\nFROM\tTO\tWORKS\ns\ta\t90%\na\tt\t80\xa0%\n",
        'sep=,\n"to", "works (%)", "from"\n a , 90 , s\nt,"80,0",a,,\n',
        "source,target,fails,length\ns,a,1e-1,3\n# spare, not built\na,t,.2,4\n",
        "from,to,works,fails\ns,a,0.9,0.1\nfrom,to,works,fails\na,t,,0.2\n",
        "from,to,works,direction\ns,a,0.9,->\nt,a,0.8,two-way\nt,s,1,One-Way\n",
        "from,to,works\ns,a,0.8\ns,a,\n\u201ca\u201d,t\u200b,0.8\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_however_it_is_saved(load, text, encoding):
    assert reliability(load(text, encoding=encoding)) == pytest.approx(0.72)


@pytest.mark.parametrize(
    ("heading", "cell", "rate"),
    [
        ("rate", "1e-4", 1e-4),
        ("Failure rate [1/yr]", "0,876", 1e-4),
        ("rate_per_day", "0.0024", 1e-4),
        ("rate (FIT)", "100 000", 1e-4),
        ("rate", "0.876 /yr", 1e-4),
        ("MTTF (years)", "2", 1 / 17520),
        ("mttf", "1.234,5", 1 / 1234.5),
        ("mttf_h", "1,000,000", 1e-6),
    ],
)
def test_units_and_grouped_digits(load, heading, cell, rate):
    model = load(f"from;to;{heading}\ns;t;{cell}")
    assert reliability(model) == pytest.approx(exp(-1000 * rate), rel=1e-12)


def test_other_cells_settle_what_a_mark_means(load):
    model = load("from;to;mttf\ns;a;2.000\na;t;500,5")
    assert reliability(model) == pytest.approx(exp(-1000 / 2000 - 1000 / 500.5))


def test_repair_and_names(load):
    model = load("name,from,to,mttf,mttr\ntrunk,s,t,99,1")
    assert model.ask("unavailability(net, at = inf)").value == pytest.approx(0.01)
    assert model.ask("cutsets(net)").value == [["net.trunk"]]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("from,to,p\ns,t,0.9", 1, "name it `works`"),
        ("title\nfrom,to,Probability\ns,t,0.9", 2, "`Probability` is unclear"),
        ("from,to,wroks\ns,t,0.9", 1, "did you mean `works`"),
        ("from,to,rate (per km)\ns,t,0.9", 1, "unit"),
        ("from,to,works,reliability\ns,t,0.9,0.8", 1, "mean the same"),
        ("from,to,works\n", 1, "no links"),
        ("from,to,works\ns,a,0.9\n\na,t,high", 4, "not a number"),
        ("from,to,works\ns,t,0,9", 2, "decimal comma"),
        ("from,to,works\ns,t", 2, "2 cells"),
        ("from,to,works\ns,,0.9", 2, "no `to`"),
        ("from,to,works\ns,t\tu,0.9", 2, "control character"),
        ("from,to,works\ns,t,99", 2, "`99%`"),
        ("from,to,rate\ns,t,-1", 2, "0 or more"),
        ("from;to;mttf\ns;t;1.234", 2, "could be 1.234 or 1234"),
        ("from,to,mttf (h)\ns,t,2 yr", 2, "unit of its column"),
        ("from,to,works,rate\ns,t,0.9,1e-3", 2, "more than one law"),
        ("from,to,works,directed\ns,t,0.9,maybe", 2, "which way"),
        ('from,to,works,label\ns,t,0.9,"open\ns,t,0.8,x', 2, "quote"),
        ("from,to,works\ns,t,0.9\n#s,t,0.9", 3, "comment or not"),
    ],
)
def test_a_bad_table_is_reported_with_its_line(load, text, line, words):
    with pytest.raises(rellang.ModelError) as caught:
        load(text)
    (found,) = [d for d in caught.value.diagnostics if d.severity == "error"]
    assert (found.file.endswith("links.csv"), found.line) == (True, line)
    assert words in str(found)


def test_a_table_without_laws_takes_the_default_and_says_what_it_left(load):
    assert reliability(load("from,to\ns,t")) == 0.5
    _, (warning,) = read_links(Source("x.csv", "from,to,weight\ns,t,0.9"), ".csv")
    assert (warning.severity, "`weight`" in warning.message) == ("warning", True)


@pytest.mark.parametrize(("text", "name"), [(GRAPHML, "net.graphml"), (GML, "net.gml")])
def test_graph_files(load, text, name):
    assert reliability(load(text, name)) == pytest.approx(0.72)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_networkx_graph_and_the_files_that_it_writes(load, tmp_path, kind):
    graph = kind([("s", "a", {"works": 0.9}), ("s", "a"), ("a", "t", {"fails": 0.2}), ("t", "s")])
    graph.add_node("a", works=0.7)
    graph.add_node("far")
    route = 0.95 * 0.7 * 0.8
    nx.write_graphml(graph, tmp_path / "net.graphml")
    nx.write_gml(graph, tmp_path / "net.gml")
    direct = rellang.from_networkx(graph, source="s", target="t", default="works 0.5")
    for model in (direct, load(None, "net.graphml"), load(None, "net.gml")):
        assert reliability(model) == pytest.approx(
            route if graph.is_directed() else (1 + route) / 2
        )
        assert model.ask("reliability(connected(net))").value == 0


def test_a_bad_attribute_names_its_edge():
    with pytest.raises(rellang.ModelError, match=r"edge \(1, 2\).*not a probability"):
        rellang.from_networkx(nx.Graph([(1, 2, {"works": 7})]), source=1, target=2)


@pytest.mark.parametrize(
    ("text", "suffix", "words"),
    [
        (GRAPHML.replace('"works"', '"p"'), ".graphml", "unclear"),
        (GRAPHML.replace('target="t"', 'target="u"'), ".graphml", "no node `u`"),
        (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), ".graphml", "hyperedge"),
        (GRAPHML.replace('key="w"', 'key="v"'), ".graphml", "no key `v`"),
        (GML.replace("target 2", "target 3"), ".gml", "id `3`"),
        (
            GRAPHML.replace('<node id="a"/>', '<data key="w">1</data><node id="a"/>'),
            ".graphml",
            "whole",
        ),
        (GRAPHML.replace(">0.9<", "><v>0.9</v><"), ".graphml", "markup"),
        (GRAPHML.replace("</data>", '</data><data key="w">1</data>'), ".graphml", "twice"),
        (GRAPHML.replace('"a"/><node', '"a"><works/></node><node'), ".graphml", "`<works>`"),
        (GML.replace("works 0.9", "works [ value 0.9 ]"), ".gml", "as a list"),
        (GML.replace("works 0.9 ]", "works 0.9") + "]", ".gml", "directly in"),
        (GML.replace("source 1 target 0", "source 1 source 2 target 0"), ".gml", "twice"),
        (GML[:-1], ".gml", "never closed"),
        (GML.replace("id 1", "id 0"), ".gml", "two nodes"),
    ],
)
def test_a_bad_graph_file_names_its_fault(text, suffix, words):
    _, (found,) = read_links(Source("x", text), suffix)
    assert words in found.message


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        [("from,to,mttf\ns,a,1.5\na,t,2e3", ".csv"), (GRAPHML, ".graphml"), (GML, ".gml")]
    ),
    st.integers(0, 400),
    st.integers(0, 9),
    st.text(',;."[]<>/#%-e09 \n\t\u0663\u00b2', max_size=6),
)
def test_a_damaged_file_gives_links_or_an_error(sample, place, length, junk):
    text, suffix = sample
    place %= len(text)
    links, found = read_links(Source("x", text[:place] + junk + text[place + length :]), suffix)
    assert links or any(d.severity == "error" for d in found)


def drawn(ending, graphics):
    """One link that is drawn from `t` to `s`, in a graph that calls itself directed."""
    if ending == ".gml":
        nodes = 'node [ id 0 label "s" ] node [ id 1 label "t" ]'
        edge = f"edge [ source 1 target 0 graphics [ {graphics} ] ]"
        return f'Creator "yFiles" graph [ directed 1 {nodes} {edge} ]'
    node = '<node id="{}"><data key="g"><y:Box><y:NodeLabel>{}</y:NodeLabel></y:Box></data></node>'
    return f"""<graphml><key id="g"/><data key="g"><y:SharedData>
        <yjs:PolylineEdgeStyle x:Key="1" targetArrow="TRIANGLE"/></y:SharedData></data>
        <graph edgedefault="directed">{node.format("n0", "s")}{node.format("n1", "t")}
        <edge source="n1" target="n0"><data key="g">{graphics}</data></edge></graph></graphml>"""


@pytest.mark.parametrize(
    ("ending", "graphics", "ways"),
    [
        (".graphml", '<y:Line><y:Arrows source="none" target="none"/></y:Line>', [0.5, 0.5]),
        (".graphml", '<y:Line><y:Arrows source="delta" target="delta"/></y:Line>', [0.5, 0.5]),
        (".graphml", '<y:Line><y:Arrows source="none" target="standard"/></y:Line>', [0, 0.5]),
        (".graphml", '<y:Line><y:Arrows source="standard" target="none"/></y:Line>', [0.5, 0]),
        (".graphml", "<yjs:PolylineEdgeStyle/>", [0.5, 0.5]),
        (".graphml", '<y:GraphMLReference ResourceKey="1"/>', [0, 0.5]),
        (".graphml", "", [0, 0.5]),
        (".gml", 'fill "#000000"', [0.5, 0.5]),
        (".gml", 'targetArrow "standard"', [0, 0.5]),
        (".gml", 'arrow "first"', [0.5, 0]),
    ],
)
def test_arrowheads_tell_which_way_a_drawn_line_goes(load, ending, graphics, ways):
    model = load(drawn(ending, graphics), f"net{ending}")
    back = model.ask('reliability(connected(net, "t", "s"))').value
    assert [reliability(model), back] == ways


def test_a_repeated_label_spoils_only_itself(load, tmp_path):
    labels = ["s", "None", "None", "t"]
    nodes = "".join(f'node [ id {n} label "{label}" ] ' for n, label in enumerate(labels))
    edges = "".join(f"edge [ source {a} target {b} ] " for a, b in ("01", "13", "02", "23"))
    model = load(f"graph [ {nodes}{edges}]", "net.gml")
    assert reliability(model) == model.ask("reliability(connected(net, 0, 3))").value == 7 / 16
    assert model.ask("reliability(net, failed = [net.s])").value == 0
    with pytest.raises(rellang.ModelError, match="2 nodes have the label `None`"):
        model.ask('reliability(connected(net, "s", "None"))')
    typed = MODEL.format("net.gml").replace("default", "s -- t; node t works 0.5; default")
    (tmp_path / "model.rel").write_text(typed)
    assert reliability(rellang.load(tmp_path / "model.rel")) == (1 - 9 / 32) / 2


def test_colours_are_no_law_and_a_plain_attribute_is_one(load):
    text = GRAPHML.replace('<node id="s"/>', '<node id="s" r="1" g="2" b="3" works="0.5"/>')
    assert reliability(load(text, "net.graphml")) == pytest.approx(0.36)
