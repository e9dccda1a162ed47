"""No tool may stumble over any kind of item or law."""

import io
import re

import pytest

from rellang.diagnostics import Mistake
from rellang.render.pictures.views import views_of
from rellang.syntax.tokens import tokenize
from rellang.tools.cli import main
from rellang.tools.draw import draw
from rellang.tools.editing.completion import complete
from rellang.tools.lsp import views
from rellang.tools.lsp.hover import hover
from rellang.tools.lsp.project import Buffers, Document
from tests.pictures.reading import labels_of, session_of

MODEL = """mission 1 yr
component pump[1..2] ~ exponential(rate = 4 /yr) repair exponential(mean = 48 h)
crew fitters = 1 for pump
stock seals = 2 for pump after exponential(mean = 30 d)
block pumps = parallel(pump)
param output = 50 * sum(up(pump))
gate short = output < 100
component stuck, leaking ~ exponential(rate = 0.5 /yr)
gate exclusive = mutex(stuck, leaking)
gate valve = stuck or leaking or exclusive
component fire occurs 0.03 /yr
component hose unknown
gate burnt = fire and hose
component trip ~ exponential(mean = 7 yr) tested every 0.25 yr coverage 0.6 lasting 2 h
component belt ~ weibull(shape = 3, scale = 2 yr) replaced after 1 yr lasting 8 h
component old ~ aged(weibull(shape = 2, scale = 5 yr), age = 2 yr)
component hot ~ stressed(exponential(mean = 1 yr), factors = [5, 1], changes = [10 h])
gate worn = trip or belt
gate phase = during(old and hot, 10 h, 110 h)
petri net {
  place on = 1
  place off
  transition stop: on -> off rate 1 /yr
}
block running = net.on == 1
"""
SESSION = session_of(MODEL)


def drawn(name, view):
    return draw(SESSION, name, view, None, None)


@pytest.mark.parametrize("name", SESSION.model.items)
def test_every_view_is_drawn_or_refused(name):
    first, *others = views_of(SESSION.model.items[name])
    assert drawn(name, first).startswith("digraph")
    for view in set(others) - {"reachability"}:
        try:
            assert drawn(name, view).startswith("digraph")
        except Mistake as mistake:
            assert mistake.diagnostic.hint or view not in ("tree", "blocks")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pumps", "rate 4 /yr mean repair 48 h crew fitters stock seals"),
        ("short", "failed while 50 * (up(pump[1]) + up(pump[2])) < 100"),
        ("valve", "rate 0.5 /yr excludes leaking"),
        ("burnt", "occurs 0.03 /yr hose no data"),
        ("worn", "mean 7 yr tested every 0.25 yr coverage 0.6 lasting 2 h"),
        ("worn", "weibull(3, 2 yr) replaced after 1 yr lasting 8 h"),
        ("phase", "DURING from 10 h until 110 h"),
        ("phase", "aged(weibull(2, 5 yr), 2 yr)"),
        ("running", "failed while not (net.on == 1)"),
    ],
)
def test_a_tree_tells_each_construct(name, words):
    assert words in " ".join(" ".join(labels_of(drawn(name, "tree"))).split())


def test_a_picture_says_what_its_crews_and_stock_offer():
    dot = drawn("pumps", "blocks")
    assert "Crew fitters: 1 repair at a time, for pump[1] and pump[2]." in dot
    assert "Stock seals: 2 spare parts, restocked in a mean of 30 d" in dot


def test_an_editor_knows_every_word(tmp_path):
    path = tmp_path / "m.rel"
    document = Document(path, Buffers({path: MODEL}))
    assert {symbol.kind for symbol in document.index.symbols} <= set(views.LOOKS)
    for token in tokenize(MODEL):
        is_word = token.kind in ("name", "keyword")
        assert hover(document, token.start) or not is_word, token
        if token.kind == "keyword" or (is_word and MODEL.startswith("(", token.end)):
            _, offered = complete(MODEL[: token.end - 1], document.scope_at(token.start))
            assert token.text in [completion.text for completion in offered], token
    assert "1 repair at a time, for `pump[1]`" in hover(document, MODEL.index("fitters"))[1]
    assert "waits for the stock `seals`" in hover(document, MODEL.index("pump"))[1]


def test_the_commands_take_every_construct(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.rel").write_text(MODEL)
    names = re.findall(r"^(?:component|gate|block|crew|stock|param|petri) (\w+)", MODEL, re.M)
    lines = [":list", *(f":show {name}" for name in names), "crew fitters = 2 for pump"]
    lines += [":drop seals", ":plot expected(output)", ":save out"]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
    assert main(["repl", "m.rel"]) == 0
    assert "`fitters`" in capsys.readouterr().out
    assert "crew fitters = 2 for pump" in (tmp_path / "out.rel").read_text()
    assert main(["fmt", "--check", "m.rel", "out.rel"]) == 0
    assert main(["check", "--ir", "--ast", "m.rel"]) == 0
    assert main(["report", "m.rel", "-e", "expected(output)", "-o", "r.html"]) == 0
