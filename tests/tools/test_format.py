import codecs
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rellang.diagnostics import Source
from rellang.syntax.formatter import format_source
from rellang.syntax.tokens import tokenize
from rellang.tools.cli import main
from rellang.tools.editing.keywords import KEYWORDS

ROOT = Path(__file__).parents[2]
MODELS = sorted([*ROOT.glob("examples/*.rel"), *ROOT.glob("stdlib/*.rel")])


def formatted(text):
    return format_source(Source("m.rel", text))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "component  a ,b[ 1 .. 3 ]~exponential( rate=1e-4/ h )",
            "component a, b[1..3] ~ exponential(rate = 1e-4 /h)",
        ),
        ("param x=- 2^-y*( 1-z )", "param x = -2 ^ -y * (1 - z)"),
        ("gate g=not(a)and rate [1]", "gate g = not (a) and rate[1]"),
        ("network n{x:s--t works .9;load -- bus}", "network n { x: s -- t works .9; load -- bus }"),
        ("module M(){\n\t\tgate g=a or\nb\n      }", "module M() {\n  gate g = a or\n    b\n}"),
        ("count(cutsets(\ntop,\n      ))", "count(cutsets(\n  top,\n))"),
        ("for i in [1,\n2] {\nx\n}", "for i in [1,\n  2] {\n  x\n}"),
        ("\n\na\n\nb\n\n\n\n\nc\n\n", "a\n\nb\n\n\nc"),
        ('mission 1yr "two  # spaces"#why ', 'mission 1 yr "two  # spaces"  #why'),
        (
            "a+b+c  # one\nd      # two\n       # more",
            "a + b + c  # one\nd          # two\n           # more",
        ),
        ("gate `e\u0301  x`=1.50E3", "gate `e\u0301  x` = 1.50E3"),
    ],
)
def test_layout(text, wanted):
    assert formatted(text) == formatted(wanted) == wanted + "\n"


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.name)
def test_real_models_keep_every_token(path):
    text = path.read_text(encoding="utf-8")
    once = formatted(text)
    assert "".join(once.split()) == "".join(text.split())
    assert formatted(once) == once


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(sorted({topic.example for topic in KEYWORDS.values()})), st.randoms())
def test_spaces_do_not_matter(text, random):
    spread = "".join(token.text + " " * random.randint(1, 4) for token in tokenize(text))
    assert formatted(spread) == formatted(text) == text + "\n"


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_a_file_keeps_its_encoding_and_line_ends(tmp_path, mark, encoding):
    path = tmp_path / "m.rel"
    before = mark + "param  größe=1\r\n# é\r\n".encode(encoding)
    path.write_bytes(before)
    assert main(["fmt", "--check", str(path)]) == 1
    assert path.read_bytes() == before
    assert main(["fmt", str(tmp_path)]) == 0
    assert path.read_bytes() == mark + "param größe = 1\r\n# é\r\n".encode(encoding)
    assert main(["fmt", "--check", str(path)]) == 0


def test_bad_files_are_left_alone_and_the_rest_are_formatted(tmp_path, capsys):
    texts = {"bad.rel": "gate  g = (", "tree.dft": "a  b", "good.rel": "param  x=1"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert main(["fmt", *(str(tmp_path / name) for name in (*texts, "none.rel"))]) == 1
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == texts | {
        "good.rel": "param x = 1\n"
    }
    assert capsys.readouterr().err.count("error:") == 3


def test_a_division_that_could_be_a_unit_is_not_made_one():
    assert formatted("param min = 2\n10 / min + 3/h\n") == "param min = 2\n10 / min + 3 /h\n"
