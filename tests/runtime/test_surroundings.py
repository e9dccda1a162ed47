"""What a model may read, and how results are written under another locale."""

import io
import sys

import pytest

import rellang
from rellang.tools.cli import main


@pytest.mark.parametrize(
    "command", [("run", "--json"), ("run", "--csv"), ("convert", "--to", "xml")], ids=" ".join
)
def test_redirected_data_is_utf_8_under_any_locale(tmp_path, monkeypatch, command):
    path = tmp_path / "model.rel"
    path.write_text("component `bomba ñ 泵` fails 0.1\nprobability(`bomba ñ 泵`)", "utf-8")
    redirected = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", redirected)
    assert main([*command, str(path)]) == 0
    text = redirected.buffer.getvalue().decode("utf-8")
    assert "ñ 泵" in text or "\\u00f1 \\u6cf5" in text


def test_python_reads_nothing_outside_its_root(tmp_path):
    inside = tmp_path / "inside"
    inside.mkdir()
    (tmp_path / "outside.rel").write_text("component a fails 0.1")
    (inside / "link.rel").symlink_to(tmp_path / "outside.rel")
    for name in ("../outside.rel", "link.rel"):
        (inside / "main.rel").write_text(f'import "{name}"')
        assert rellang.load(inside / "main.rel", root=tmp_path).names == ("a",)
        with pytest.raises(rellang.ModelError, match="outside"):
            rellang.load(inside / "main.rel", root=inside)
    with pytest.raises(rellang.ModelError, match="outside"):
        rellang.loads(f'import "{(tmp_path / "outside.rel").as_posix()}"', root=inside)
    with pytest.raises(NotADirectoryError):
        rellang.loads("", root=tmp_path / "missing")
