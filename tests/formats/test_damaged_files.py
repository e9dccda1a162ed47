"""Seeded damage to a file of each format gives a model or an error with a cause, and no more."""

import random
import re
from io import BytesIO
from zipfile import ZipFile

import pytest

import rellang
from tests.formats.test_net_files import NAMED_RATE, RATE_DEFINITION, TIMED, arc_of, pipe, project
from tests.formats.test_tables import CLEAN, workbook
from tests.networks.test_readers import drawn

ROUNDS = 120
GALILEO = """param x; toplevel "t"; "t" 2of3 g s c; g pand-excl a b; s wsp d e; m mutex d f;
p pdep=1/2 f e; q seq d e; i 2insp1.5 a b; j insp4 c; a lambda=2*x phases=3 interval=2 repair=1;
b lambda=1 prob=0.5 interval=1; c lambda=1 res=0.5 interval=1; d shape=2 rate=3 dorm=0; e prob=0.1;
f mean=0 stddev=1;"""
TABLE = """Parts;;\nname;qty;rate (FIT);unit;mttr;shape;scale;tested every;group
a;2;1,5;FIT;8;;;1 yr;g\n"b";;;;;2;1.000,5;;g\n"""
NETWORK = 'network n {{ default works 0.5; load "{}"; source s; target t }}'
SAMPLES = {
    "f.dft": (GALILEO, 'import "{}"; param x = 1'),
    "f.csv": (TABLE, 'import "{}" as p; block b = series(p)'),
    "f.pnml": (pipe(TIMED + NAMED_RATE, arc=RATE_DEFINITION + arc_of("inhibitor")), 'import "{}"'),
    "f.pnpro": (project('type="EXP" delay="If[#up &gt; 2, 1, lam]" nservers="1"'), 'import "{}"'),
    "f.graphml": (drawn(".graphml", '<y:GraphMLReference ResourceKey="1"/>'), NETWORK),
    "f.gml": (drawn(".gml", 'targetArrow "standard"'), NETWORK),
}
ODD = [
    "",
    "0",
    "-1",
    "1e999",
    "0.5",
    "1/0",
    "9" * 30,
    "nan",
    "\u0663",
    "`",
    '"',
    ";",
    "(",
    "\n",
    "#",
]


def damaged(text, draw):
    """Replace a few words or signs by odd ones, or by others of the text."""
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    words = [n for n, token in enumerate(tokens) if token[0].isalnum()]
    for _ in range(draw.randint(1, 2)):
        place = draw.choice(words) if draw.random() < 0.8 else draw.randrange(len(tokens))
        tokens[place] = draw.choice(ODD) if draw.random() < 0.5 else tokens[draw.choice(words)]
    return "".join(tokens)


def loads(model, folder):
    try:
        rellang.loads(model, root=folder)
    except rellang.ModelError as error:
        errors = [found for found in error.diagnostics if found.severity == "error"]
        assert errors
        assert all(found.line and found.hint for found in errors), errors
        return False
    return True


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_text(tmp_path, name):
    text, model = SAMPLES[name]
    draw, path = random.Random(name), tmp_path / name
    outcomes = []
    for version in (text, *(damaged(text, draw) for _ in range(ROUNDS))):
        path.write_text(version, encoding="utf-8")
        outcomes.append(loads(model.format(path.as_posix()), tmp_path))
    assert outcomes[0]
    assert not all(outcomes)


def test_damaged_workbook(tmp_path):
    draw, path, data = random.Random(1), tmp_path / "f.xlsx", BytesIO()
    workbook(CLEAN).save(data)
    with ZipFile(data) as archive:
        contents = {name: archive.read(name).decode() for name in archive.namelist()}
    outcomes = set()
    for _ in range(ROUNDS // 2):
        victim = draw.choice([*contents, *["xl/worksheets/sheet1.xml"] * len(contents)])
        with ZipFile(path, "w") as archive:
            for name, text in contents.items():
                archive.writestr(name, damaged(text, draw) if name == victim else text)
        outcomes.add(loads(f'import "{path.as_posix()}" as p; block b = series(p)', tmp_path))
    assert outcomes == {True, False}
