import json
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pygments.lexers import get_lexer_for_filename
from pygments.token import Token

import rellang
from rellang.diagnostics import Source
from rellang.elaborate.files import Files, Unit
from rellang.elaborate.program import Program
from rellang.syntax import words
from rellang.syntax.parser import parse
from rellang.syntax.tokens import tokenize
from rellang.tools.cli import main
from rellang.tools.editing.completion import complete, signature
from rellang.tools.editing.index import ReferenceIndex
from rellang.tools.editing.keywords import CLAUSES, KEYWORDS, STATEMENTS
from rellang.tools.lsp.patience import abandoned_after
from rellang.tools.lsp.reparsing import reparse

ROOT = Path(__file__).parents[2]
MODEL = """
import std.redundancy as r
param lam = 1e-4 /h
component `MOV-1.A`, power fails 0.1
module Train(q, size = 2) { component pump, valve fails q; output pump }
instance train[1..2] = Train(0.1)
network wan { default works 0.9; x1: hq -- dc; source hq; target dc }
"""


def scope():
    return ReferenceIndex(Files()).add(parse(Source("m.rel", MODEL))[0], [])


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("comp", ["component"]),
        ("probability(train[1].", ["q", "size", "pump", "valve"]),
        ("gate g = wan.", ["x1", "hq", "dc"]),
        ("instance x = r.T", ["Trains", "TMR"]),
        ("gate g = power or `M", ["`MOV-1.A`"]),
        ("cutsets(wan, or", ["order = "]),
        ("cutsets(wan, order = 2, or", []),
        ("cutsets(wan, failed = [po", ["power", "por"]),
        ('mttf(wan, method = "s', ['"sdp"', '"simulation"']),
        ("component a ~ we", ["weibull"]),
        ("component a ~ weibull(s", ["shape = ", "scale = "]),
        ("component a ~ fixed(time = 1 h) re", ["repair", "replaced"]),
        ("component a ", ["fails", "works", "perfect", "occurs", "unknown"]),
        ("instance t = Train(siz", ["size = "]),
        ("network n {\n  te", ["terminals"]),
        ("petri p { transition t: a -> b r", ["rate"]),
        ("mission 1 y", ["yr"]),
        ("import std.re", ["redundancy"]),
        ("gate g = any(a,\ngate ", []),
        ("# comp", []),
        ('gate g = a "po', []),
    ],
)
def test_completion(text, wanted):
    assert [completion.text for completion in complete(text, scope())[1]] == wanted


@pytest.mark.parametrize(
    ("text", "function", "argument"),
    [
        ("count(cutsets(wan, failed = [a, ", "cutsets", "failed"),
        ("count(cutsets(wan)", "count", "query"),
        ("kofn(2, a, b, ", "kofn", "items"),
        ("instance t = Train(0.1, ", "Train", "size"),
        ("instance t = r.TMR(a, voter = ", "r.TMR", "voter"),
    ],
)
def test_signature(text, function, argument):
    found = signature(text, scope())
    assert (found.name, found.parameters[found.active].name) == (function, argument)


PIECES = [*words.keywords(), *'()[]{}.,=~:;"`#\n\t😀', "train", "mttf", "1", "->", " "]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(sorted(PIECES)), max_size=10), st.sampled_from(["", " "]))
def test_any_text_can_be_coloured_completed_and_indexed(pieces, space):
    text = space.join(pieces)
    tokens = get_lexer_for_filename("m.rel").get_tokens_unprocessed(text)
    assert "".join(piece for *_, piece in tokens) == text
    index = ReferenceIndex(Files())
    known = index.add(parse(Source("m.rel", text))[0], [])
    assert 0 <= complete(text, known)[0] <= len(text)
    assert all(span.text for span in index.names)
    signature(text, known)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.rel")), ids=lambda path: path.name)
def test_the_index_agrees_with_elaboration(path):
    check_index(path)


@pytest.mark.parametrize(
    "text",
    [
        "module N(M) { instance x = M(q = 0.1); output x.c }; instance n = N(A)\n"
        "module A(q) { component c fails q }",
        "module A() { component c perfect }; for M in [A] { instance x = M() }; gate g = x.c",
        "module N(fixed) { component c ~ fixed(k = 1) }; instance n = N(w)\n"
        "distribution w(k) = exponential(mean = k)",
        "module N(series) { component c perfect; output series(c, series) }\n"
        "component a perfect; instance n = N(a)",
        "component a, b fails 0.1; ccf g = beta_factor(a, b, beta = 0.1); probability(g(a, b))",
        "component x fails 0.5; network n { x: s -- t via x; terminals all }",
        "component `a.b` fails 0.1; gate g = a.b",
        "module M() { component c perfect }; instance M = M; gate g = M.c",
    ],
)
def test_the_index_follows_the_rarer_rules_too(text, tmp_path):
    path = tmp_path / "m.rel"
    path.write_text(text)
    uses, index = check_index(path)
    declared = {span for symbol in index.symbols for span in symbol.spans}
    unexplained = [span.text for span in index.names if span not in declared | set(uses)]
    assert uses and set(unexplained) <= {"s", "t"}


def test_a_part_hides_a_template_of_its_name_after_a_dot_in_the_index_too(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text(
        "module M() { distribution c(k) = exponential(mean = k); component c ~ c(5 h) }\n"
        "instance m = M(); gate g = m.c"
    )
    uses, index = check_index(path)
    last = max(uses, key=lambda span: span.start)
    assert [symbol.kind for symbol in index.names[last]] == [uses[last].kind] == ["component"]


def check_index(path):
    files = Files()
    uses = Program([Unit(path)], files, for_editor=True).uses
    index = ReferenceIndex(files)
    index.add_file(path)
    for span, binding in uses.items():
        if binding.kind not in ("mission", "node") and binding.span.source.name.endswith(".rel"):
            if "--" not in binding.name:
                assert any(binding.span in symbol.spans for symbol in index.names[span])
    return uses, index


def test_a_check_is_abandoned_but_not_inside_an_import(tmp_path, monkeypatch):
    (tmp_path / "slow_to_import.py").write_text("import time\ntime.sleep(0.3)\nis_whole = True")
    monkeypatch.syspath_prepend(tmp_path)
    with abandoned_after(0.1):
        import_module("slow_to_import")
        while True:
            pass
    assert sys.modules.pop("slow_to_import").is_whole


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(0, len(MODEL)), st.integers(0, 9), st.sampled_from(sorted(PIECES)))
def test_parsing_after_an_edit_equals_parsing_afresh(start, length, piece):
    source = Source("m.rel", MODEL[:start] + piece + MODEL[start + length :])
    assert reparse(source, parse(Source("m.rel", MODEL))) == parse(source)


def test_a_keyword_is_coloured_only_where_it_is_one():
    text = "component rate, source ~ exponential(rate = 1 /h) repair first\nload -- path"
    tokens = list(get_lexer_for_filename("m.rel").get_tokens(text))
    assert [word for kind, word in tokens if kind is Token.Keyword] == ["component", "repair"]
    assert (Token.Name.Builtin, "exponential") in tokens


def test_highlighting_and_the_prompt_load_no_numpy():
    code = "import sys, rellang.tools.repl.terminal; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_help_and_completion_know_the_keywords_of_the_grammar():
    offered = {word for group in (*STATEMENTS.values(), *CLAUSES.values()) for word in group}
    assert set(KEYWORDS) == offered | words.LOGIC_WORDS == words.keywords()


@pytest.mark.parametrize("word", KEYWORDS)
def test_each_example_is_a_model_that_uses_its_keyword(word, tmp_path):
    example = KEYWORDS[word].example
    assert word in {token.text for token in tokenize(example) if token.kind == "keyword"}
    (tmp_path / "links.csv").write_text("from,to,works\ns,t,0.9\n")
    (tmp_path / "m.rel").write_text(example)
    rellang.load(tmp_path / "m.rel")


def test_editors_know_the_keywords_of_the_grammar():
    folder = ROOT / "editors"
    package = json.loads((folder / "vscode/package.json").read_text())
    grammar = (folder / "vscode" / package["contributes"]["grammars"][0]["path"]).read_text()
    assert set("|".join(re.findall(r"\(([a-z_|]+)\)", grammar)).split("|")) == words.keywords()
    vim = (folder / "neovim/syntax/rellang.vim").read_text()
    assert set(" ".join(re.findall(r"syntax keyword \w+ (.*)", vim)).split()) == words.keywords()
    helix = tomllib.loads((folder / "helix/languages.toml").read_text())
    assert helix["language-server"]["rellang"] == {"command": "rellang", "args": ["lsp"]}


def test_a_missing_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pygls", None)
    assert main(["lsp"]) == 1
    assert 'pip install ".[lsp]"' in capsys.readouterr().err
