"""Files that are no models are never quoted, and none outside the root is read."""

import pytest

from rellang.tools.cli import main

STRANGERS = [
    b"API_KEY=hunter2\nimport hunter2\nexport X='hunter2'\n",
    b"hunter2: x\nfor hunter2 in y:\n",
    b'<?xml version="1.0"?><hunter2 a="hunter2"/>',
    b"name,hunter2\nhunter2,hunter2\n",
    b"hunter2\0hunter2 and more",
    "\u00e9 hunter2 ".encode() + b"\xff",
]
READERS = [
    *(('import "{}"', ending) for ending in (".env", "", ".rel", ".txt", ".dft", ".ftp", ".xml")),
    *(('import "{}"', ending) for ending in (".pnml", ".pnpro", ".csv", ".tsv", ".xlsx")),
    *(('network n {{ load "{}" }}', ending) for ending in (".csv", ".txt", ".gml", ".graphml")),
    *(('petri n {{ load "{}" }}', ending) for ending in (".xml", ".pnml", ".pnpro", ".env")),
]


@pytest.mark.parametrize(("statement", "ending"), READERS)
def test_a_stranger_gets_one_error_that_quotes_none_of_it(tmp_path, capsys, statement, ending):
    (tmp_path / "m.rel").write_text(statement.format(f"private{ending}"))
    for data in STRANGERS:
        (tmp_path / f"private{ending}").write_bytes(data)
        assert main(["run", str(tmp_path / "m.rel")]) != 0
        shown = "".join(capsys.readouterr())
        assert (shown.count("error:"), "hunter2" in shown) == (1, False)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("parts.rel", "component a fails = 0.1"),
        ("parts.txt", "component b fails 0.1\ncomponent c fails 0.1\ncomponent a fails = 0.1"),
    ],
)
def test_an_imported_model_still_shows_its_mistakes(tmp_path, capsys, name, text):
    (tmp_path / name).write_text(text)
    (tmp_path / "m.rel").write_text(f'import "{name}"')
    assert main(["run", str(tmp_path / "m.rel")]) != 0
    assert "component a fails = 0.1" in capsys.readouterr().err


@pytest.mark.parametrize(("statement", "ending"), READERS[:-1])
def test_the_root_confines_every_reader(tmp_path, capsys, statement, ending):
    inside = tmp_path / "inside"
    inside.mkdir()
    (tmp_path / f"out{ending}").write_text("component a fails 0.1")
    (inside / f"link{ending}").symlink_to(tmp_path / f"out{ending}")
    for name in ("../out", "../missing", "link"):
        (inside / "m.rel").write_text(statement.format(name + ending))
        assert main(["run", "--root", str(inside), str(inside / "m.rel")]) != 0
        assert "outside the root" in capsys.readouterr().err
