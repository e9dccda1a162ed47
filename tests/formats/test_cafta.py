import pytest

import rellang

PLANT = """**CHAR32
TOP * FIRE-1 COOLING
COOLING + PUMPS
  -POWER
* A comment
PUMPS 2 P1 P2 P3
OTHER + P1 NO-DATA
ENDTREE
PROCESS TOP OTHER
IMPORT
   3.0E-02 FIRE-1 I
   1.0E-01 P1
   2.0E-01 P2
   3.0E-01 P3
   9.9E-01 POWER
  -1.0E+00 NO-DATA
LIMIT 1.0E-05
*XEQ
"""


@pytest.fixture
def flat(tmp_path):
    def loaded(text):
        (tmp_path / "m.ftp").write_text(text)
        return rellang.load(tmp_path / "m.ftp")

    return loaded


def test_a_summary_shows_the_tops_to_process(flat):
    frequency, sets = flat(PLANT).run()
    assert frequency.value * 8760 == pytest.approx(0.03 * (1 - 0.902 * 0.99))
    assert sorted(sets.value) == [["NO-DATA"], ["P1"]]


@pytest.mark.parametrize(
    ("old", "new", "said", "line"),
    [
        ("PUMPS 2", "PUMPS x", "no type of gate", 6),
        ("PUMPS 2", "PUMPS 4", "4 of only 3", 6),
        ("PUMPS 2", " PUMPS 2", "neither a gate nor an event", 3),
        ("OTHER +", " OTHER +", "no space", 6),
        ("OTHER +", "PUMPS +", "defined twice", 7),
        ("P1 NO-DATA", "OTHER", "depends on itself", 7),
        ("TOP OTHER", "TOP OTHERS", "did you mean", 9),
        ("1.0E-01 P1", "0,1 P1", "decimal point", 12),
        ("1.0E-01 P1", "1.5 P1", "from 0 to 1", 12),
        ("1.0E-01 P1", "1.0E-01 P1 T", "VALUE NAME", 12),
        ("2.0E-01 P2", "2.0E-01 P1", "two values", 13),
        (PLANT[PLANT.index("ENDTREE") :], "", "no `ENDTREE`", 8),
    ],
)
def test_mistakes_have_their_line(flat, old, new, said, line):
    with pytest.raises(rellang.ModelError, match=said) as caught:
        flat(PLANT.replace(old, new))
    assert caught.value.diagnostics[0].line == line
