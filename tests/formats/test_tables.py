"""Tables of components, however they are kept."""

import re
from datetime import date, timedelta
from math import exp
from zipfile import ZipFile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from pytest import approx

import rellang

CLEAN = [
    ["name", "quantity", "rate (FIT)", "group"],
    ["U1", 1, 1.125, "board"],
    ["C-7", 2, 2.5, "board"],
    ["fan", 3, 400, "d"],
]
ANSWERS = {
    "mttf(series(parts))": 1e9 / 1206.125,
    "mttf(series(parts.board))": 1e9 / 6.125,
    "mttf(parallel(parts.d))": 1e9 / 400 * (1 + 1 / 2 + 1 / 3),
    "mttf(series(parts.board[3], parts[1]))": 1e9 / 3.625,
    "mttf(parts.`C-7`[2])": 1e9 / 2.5,
}


@pytest.fixture
def parts(tmp_path, load):
    """Import a text, or a workbook that is already saved."""

    def imported(text=None, encoding="utf-8"):
        name = "parts.xlsx" if text is None else "parts.csv"
        if text is not None:
            (tmp_path / name).write_bytes(text.encode(encoding))
        return load("m.rel", f'import "{name}" as parts')

    return imported


def check(model):
    assert {query: model.ask(query).value for query in ANSWERS} == approx(ANSWERS)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def rewrite(path, pattern, new):
    with ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    with ZipFile(path, "w") as archive:
        for name, data in contents.items():
            archive.writestr(name, re.sub(pattern, new, data))


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(",".join(map(str, row)) for row in CLEAN),
        "St\u00fcckliste;;\r\n\r\nNAME;Qty.;Failure Rate [FIT];Group;Preis \u20ac\r\n"
        "U1;;1,125;board;3\r\n;;;;\r\nC-7;2;2,5;board;1\r\nfan;3;400;d;\r\nTotal;6;1206,125;;\r\n",
        'group\tname\t"rate\n(per million hours)"\tquantity\trate source\tsource\n'
        "board\tU1\t0.001125\t1\tx\ty\nboard\tC-7\t2.5e-3\t2\nd\tfan\t0.4\t3.0\n",
        "name,quantity,rate,unit,mttf,group\nU1,1,1.125,FIT,,board\n# spare\n"
        "C-7,2,2.5 FIT,pcs,,board\nfan,3,,,2.5e6,d",
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_table_however_it_is_saved(parts, text, encoding):
    check(parts(text, encoding))


def test_every_kind_of_law(parts):
    model = parts(
        "name,works,mttf,mttr,shape,scale (d),tested every (months),description\n"
        "a,90%,,,,,,A valve\nb,,99,1,,,,\nc,,,,2,1,,\nd,,1000,,,,1,\n"
    )
    assert model.ask("probability(parts.a)").value == approx(0.1)
    assert model.ask("unavailability(parts.b, at = inf)").value == approx(0.01)
    assert model.ask("reliability(parts.c, at = 12)").value == approx(exp(-1 / 4))
    assert model.ask("availability(parts.d, at = 830)").value == approx(exp(-0.1))


def test_rows_are_plain_names_without_an_alias_and_may_go_unused(tmp_path, load):
    (tmp_path / "p.tsv").write_text("name\tfails\tgroup\na\t0.1\tg\nb\t0.2\tg\nc\t0.3\t\n")
    model = load("m.rel", 'import "p.tsv"; gate top = all(g); probability(top)')
    assert (model.run()[0].value, list(model.warnings)) == (approx(0.02), [])


@pytest.mark.parametrize(
    ("rows", "line", "words"),
    [
        ("name,rate\na,1\n\na,2", 4, "also the name of row 2"),
        ("name,rate\na,1\nb,", 3, "has no law"),
        ("name,rate\n,1", 2, "no `name`"),
        ("name,rate\na,1,5", 2, "decimal comma"),
        ("name,MTBF\na,1", 1, "unclear"),
        ("name,rate,quantity\na,1,1.5", 2, "whole number"),
        ("name,rate,quantity\na,1,0", 2, "above 0"),
        ("name,rate,quantity\na,1,1e99", 2, "at most"),
        ("name,shape,scale\na,2,", 2, "both `shape` and `scale`"),
        ("name,shape,scale,distribution\na,2,3,gamma", 2, "`gamma`"),
        ("name,fails,tested every\na,0.1,3", 2, "needs a lifetime"),
        ("name,rate,unit\na,1,per km", 2, "`per km`"),
        ("name,rate,group\na,1,b\nb,1,", 2, "both a group"),
        ("name,rate,group\na,1,g\nb,1,G", 3, "letter case"),
        ("name,mttf,tested every,unit\na,20,1,yr", 2, "could be in `yr` or in hours"),
        ("name,rate", 1, "no components"),
    ],
)
def test_a_bad_table_is_reported_with_its_row(parts, rows, line, words):
    with pytest.raises(rellang.ModelError) as caught:
        parts(rows)
    (found,) = caught.value.diagnostics
    assert (found.file.endswith("parts.csv"), found.line) == (True, line)
    assert words in str(found)


def test_a_workbook_as_people_keep_it(parts, tmp_path):
    book = workbook([["Parts list"], [], *CLEAN])
    book.active["C5"] = "2,5"
    book.active["C6"] = "=200*2"
    book.active.merge_cells("D4:D5")
    book.create_sheet("Notes", 0).append(["name", "Ada"])
    book.copy_worksheet(book["Sheet"]).sheet_state = "hidden"
    book.save(tmp_path / "parts.xlsx")
    rewrite(tmp_path / "parts.xlsx", rb"</f><v ?(/>|></v>)", b"</f><v>400</v>")
    rewrite(tmp_path / "parts.xlsx", rb'dimension ref="[^"]*"', b'dimension ref="A1:B2"')
    check(parts())


def test_a_percentage_is_what_the_sheet_shows(parts, tmp_path):
    book = workbook([["name", "works (%)"], ["a", 0.995], ["b", 99.5]])
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "parts.xlsx")
    assert parts().ask("reliability(series(parts))").value == approx(0.995**2)


@pytest.mark.parametrize(
    ("value", "stored", "words"),
    [
        ("=1+1", b"", "formula with no stored value"),
        ("=1+1", b"0", "formula with no stored value"),
        ("#DIV/0!", b"", "the error #DIV/0!"),
        (date(2020, 1, 2), b"", "a date"),
    ],
)
def test_a_cell_without_a_value_is_an_error(parts, tmp_path, value, stored, words):
    workbook([["name", "rate", "mttr"], [], ["a", 1, value]]).save(tmp_path / "parts.xlsx")
    rewrite(tmp_path / "parts.xlsx", rb"</f><v ?(/>|></v>)", b"</f><v>%s</v>" % stored)
    with pytest.raises(rellang.ModelError, match=f":3:.*`mttr` of row 3 is.*{words}"):
        parts()


def test_two_tables_in_a_workbook_are_not_guessed_between(parts, tmp_path):
    book = workbook(CLEAN)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "parts.xlsx")
    with pytest.raises(rellang.ModelError, match="several sheets"):
        parts()


def test_links_come_from_a_workbook_too(load, tmp_path):
    workbook([["from", "to", "works"], [1, 2, 0.9], [2, 3, 0.5]]).save(tmp_path / "links.xlsx")
    model = load("m.rel", 'network n { load "links.xlsx"; source 1; target 3 }')
    assert model.ask("reliability(n)").value == approx(0.45)


def test_a_sheet_may_have_gaps_rich_text_durations_and_no_references(parts, tmp_path):
    name = CellRichText("pu", TextBlock(InlineFont(b=True), "mp"))
    rows = [[None, "name", None, "mttf"], [None, name, True, timedelta(days=2, hours=2)]]
    workbook(rows).save(tmp_path / "parts.xlsx")
    assert parts().ask("mttf(parts.pump)").value == approx(50)
    workbook(CLEAN).save(tmp_path / "parts.xlsx")
    rewrite(tmp_path / "parts.xlsx", rb'(<c|<row) r="\w+"', rb"\1")
    check(parts())


@pytest.mark.parametrize(
    ("pattern", "new", "words"),
    [
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "cannot be read"),
        (b'<row r="4"', b'<row r="4000000000"', "more than 5,000,000 cells"),
    ],
)
def test_a_sheet_that_could_fill_the_memory_is_refused(parts, tmp_path, pattern, new, words):
    workbook(CLEAN).save(tmp_path / "parts.xlsx")
    rewrite(tmp_path / "parts.xlsx", pattern, new)
    with pytest.raises(rellang.ModelError, match=words):
        parts()


@pytest.mark.parametrize("rows", ["name,part name,rate\na,b,1", "part name,Name,rate\nb,a,1"])
def test_the_name_column_wins_over_its_other_spellings(parts, rows):
    assert parts(rows).names == ("parts.a",)


@pytest.mark.parametrize("heading", ["proof test (months)", "number", "No. of parts", "Anzahl"])
def test_a_column_that_may_bear_on_the_answer_is_not_passed_over_in_silence(parts, heading):
    (warning,) = parts(f"name,rate,part number,{heading}\na,1e-4,7,2").warnings
    assert warning.message == f"`{heading}` is not read"


def test_texts_may_be_shared_strings_as_in_excel(parts, tmp_path):
    path, texts = tmp_path / "parts.xlsx", []
    namespace = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"

    def shared(match):
        texts.append(b"<si>%s</si>" % match[1])
        return b't="s"><v>%d</v>' % (len(texts) - 1)

    workbook(CLEAN).save(path)
    rewrite(path, rb't="inlineStr"><is>(.*?)</is>', shared)
    rewrite(path, rb"<Override", b'<Override PartName="/texts.xml" ContentType="%s"/>\\g<0>' % kind)
    with ZipFile(path, "a") as archive:
        archive.writestr("texts.xml", b'<sst xmlns="%s">%s</sst>' % (namespace, b"".join(texts)))
    assert texts
    check(parts())


def test_a_probability_beside_the_unit_of_a_rate_gets_a_warning(parts):
    (warning,) = parts("name,failure probability,unit\na,1e-3,/d\nb,1e-6,/h\nc,2e-6,/h").warnings
    assert "read as a probability" in warning.message and warning.line == 3
    assert not parts("name,fails,unit\na,1e-3,per demand\nb,0.1,Train A").warnings


def test_a_rate_that_may_be_per_demand_gets_a_warning(parts):
    (warning,) = parts("name,rate,unit\na,1e-6,/h\nb,1e-3,/d\nc,2e-3,/d").warnings
    assert "not as per demand" in warning.message and warning.line == 3
    assert not parts("name,rate,unit\na,1e-3,/day").warnings


def test_a_unit_in_the_title_is_not_passed_over_in_silence(parts, tmp_path):
    (warning,) = parts("Failures per million hours\nname,rate\na,0.002").warnings
    assert "title says `per million`" in warning.message
    assert not parts("Rates in FIT\nname,rate (FIT),mttr\na,2,8").warnings
    workbook([["Lives in years"], ["name", "mttf"], ["a", 2000]]).save(tmp_path / "parts.xlsx")
    assert "`in years`" in parts().warnings[0].message
