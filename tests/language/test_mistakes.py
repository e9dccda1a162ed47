import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lark import Lark

import rellang
from rellang import resources
from rellang.diagnostics import Source
from rellang.render.messages import message
from rellang.syntax import parser, printer, words
from rellang.syntax.plain import plain_query
from tests.support import error
from tests.test_manual import ROOT

PARTS = "component a, b fails 0.1\n"
EXAMPLES = [path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.rel"))]


def diagnostics(text):
    with pytest.raises(rellang.ModelError) as caught:
        rellang.loads(text)
    return caught.value.diagnostics


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("gate g = a or or b", "missing before `or`"),
        ("gate g = atleast(2, a b)", "add a comma"),
        ("gate g = a && b", "write `and`"),
        ("gate g = (a or b", "never closed"),
        ("compnent c fails 0.1", "did you mean `component`"),
        ("component c fails 0,1", "decimals with a point"),
        ("component c fails 5%", "percentage"),
        ("component c fails 5", "write 0.05"),
        ("component c fails 1e\u20133", "typographic dash"),
        ("component c fails 0.1 \u201clabel\u201d", "typographic quote"),
        ("component c fails 1e-3 /h", "exponential(rate"),
        ("component c ~ exponential(rate = 10 h)", "must be a rate"),
        ("component c ~ exponential(1e-3)", "by name"),
        ("component c ~ weibull(shape = 2, scal = 1)", "did you mean `scale`"),
        ("component c ~ weibull(shape = 2, scale = 1 /h)", "draws a rate"),
        ("param x = 1 h + 1 /h", "a time and a rate"),
        ("param x = 1 / 0", "divides by zero"),
        ("param h = 1", "cannot be named"),
        ("gate g = g2; gate g2 = a or g", "g -> g2 -> g"),
        ("gate g = atleast(3, a, b)", "3 of only 2"),
        ("gate g = a + b", "`and` and `or`"),
        ("component c[1..2] perfect; gate g = c[3]", "run from `c[1]` to `c[2]`"),
        ("for i in 1..2 { component c perfect }", "give it a subscript"),
        ("reliability(a and b)", "`parallel(a, b)`, and both work is `series(a, b)`"),
        ("probability(a, method = bdd)", 'write `method = "bdd"`'),
        ("probability(a, trials = 10)", "only to a simulation"),
        ("probability(a, failed = [b], working = [b])", "both failed and working"),
        ("assert probability(a)", "needs a condition"),
        ("a", "probability(a)"),
        ('import "missing.rel"; gate g = unknown', "no file"),
        ("import std.redundency", "did you mean `std.redundancy`"),
        (
            "ccf g = beta_factor(a, b, beta = 0.1); ccf g2 = beta_factor(a, b, beta = 0.1)",
            "already",
        ),
        ("network n { s -- t via a }; probability(n)", "what it must connect"),
        ("petri n { place p = 1; transition t: p -> }", "one kind of timing"),
        ("mission 1 h; mission 2 h", "two mission times"),
        # Limits
        ("for i in 1..1e12 { component c[i] perfect }", "at most"),
        ("for i in 1..1e5 { for j in 1..1e5 { } }", "passes"),
        ("component c[1..1e4][1..1e4] perfect", "more than"),
        ("param x = 9 ^ 9 ^ 9", "no finite value"),
        ("param x = 1e999999", "too large"),
        ("module M() { instance l, r = M() }; instance m = M()", "instantiate itself"),
        ("distribution f(x) = f(x); component c ~ f(1)", "too deeply"),
        ("param x = " + "(" * 500 + "1" + ")" * 500, "nested more than"),
        ("param x[0] = [1]; for i in 1..60 { param x[i] = [x[i - 1], x[i - 1]] }", "at most"),
    ],
    ids=lambda text: text[:40],
)
def test_one_mistake_gives_one_error(line, said):
    (found,) = [d for d in diagnostics(PARTS + line) if d.severity == "error"]
    assert said in f"{found.message} {found.hint}"
    assert found.line in (2, None)


def test_independent_mistakes_come_together_without_cascades():
    text = "component a fails 2\ngate g = a or x or y\ngate broken = or\ngate fine = g and broken"
    assert [(d.line, d.column) for d in diagnostics(text)] == [(1, 19), (2, 15), (2, 20), (3, 15)]


def test_a_message_shows_its_place_and_no_control_codes():
    (found,) = diagnostics("component 펌프 fails 0.1\ngate g = 펌프 or `x\x1b[2J`")
    assert message(found).split("\n")[2:4] == [
        "2 | gate g = 펌프 or `x\\x1b[2J`",
        "  |                  ^^^^^^^^^^",
    ]


def test_a_mistake_in_the_library_points_at_its_use():
    (found,) = diagnostics("import std.safety\ninstance x = Vote1oo1(rate = 1 h, interval = 1 yr)")
    assert (found.file, found.line) == ("<text>", 2)


def test_unused_parts_are_warned_of():
    model = rellang.loads("param p = 1; component a, b fails 0.1; gate g = a")
    assert [d.message for d in model.warnings] == ["`p` is never used", "`b` is never used"]


def test_an_import_circle(tmp_path):
    (tmp_path / "a.rel").write_text('import "b.rel"')
    (tmp_path / "b.rel").write_text('import "a.rel"')
    assert "a.rel -> b.rel -> a.rel" in error(f'import "{tmp_path / "a.rel"}"')


def test_the_grammar_has_no_conflicts():
    assert Lark(resources.GRAMMAR.read_text("utf-8"), parser="lalr", strict=True).rules


def test_a_plain_query_reads_as_the_parser_reads_it():
    source = Source("", "probability(top_1)")
    assert (plain_query(source),) == parser.parse(source)[0]
    assert plain_query(Source("", "probability(not)")) is None


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_printing_keeps_the_meaning(text):
    printed = printer.text(parser.parse(Source("", text))[0])
    assert printer.text(parser.parse(Source("", printed))[0]) == printed
    assert rellang.loads(printed).names == rellang.loads(text).names


SCRAPS = [*'(){}[],;=~.:-*^"`#\n', "..", "->", "--", "0", "1e400", "inf", "a", '"x"', "[]"]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.sampled_from(EXAMPLES), st.randoms(use_true_random=True))
def test_damaged_models_give_only_diagnostics(text, random):
    pieces = [line.split("#")[0] + "\n" for line in text.split("\n")]
    pieces = " ".join(pieces).replace("(", " ( ").replace(")", " ) ").split(" ")
    for _ in range(random.randint(1, 3)):
        choices = random.choice([SCRAPS, pieces, sorted(words.keywords())])
        pieces[random.randrange(len(pieces))] = random.choice(choices)
    try:
        assert rellang.loads(" ".join(pieces)).names is not None
    except rellang.ModelError as caught:
        assert all(message(diagnostic) for diagnostic in caught.diagnostics)
