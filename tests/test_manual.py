import re
from decimal import Decimal
from pathlib import Path

import pytest

import rellang
from tests.reference import page

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{path.stem}-{number}")
        for path in PAGES
        for number, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", path.read_text("utf-8"), re.S)
        )
    ]


def check(text, model):
    results = {result.query: result for result in model.run()}
    assert results
    assert all(result.value for query, result in results.items() if query.startswith("assert"))
    for query, shown in re.findall(r"^(\S.*?) +# (\d[\d.]*(?:e-?\d+)?)$", text, re.M):
        if query in results:
            half_unit = 0.51 * 10.0 ** Decimal(shown).as_tuple().exponent
            assert results[query].value == pytest.approx(float(shown), abs=half_unit, rel=0), query


@pytest.mark.parametrize("text", blocks("rel"))
def test_models_in_the_manual(text):
    check(text, rellang.loads(text))


def shown_outputs():
    """Each `text` block that starts with a query, with the model above it that asks that query."""
    for path in PAGES:
        model = ""
        for language, text in re.findall(r"```(\w*)\n(.*?)```", path.read_text("utf-8"), re.S):
            model = text if language == "rel" else model
            query = re.match(r"(?:\$ .*\n)?(\w+\(.*?\))(?: = |  \[)", text)
            # The digits of an estimate may differ between platforms.
            if language == "text" and query and query[1] in model and " trials" not in text:
                yield pytest.param(model, text, id=f"{path.stem}-{query[1][:30]}")


@pytest.mark.parametrize(("model", "shown"), list(shown_outputs()))
def test_output_in_the_manual(model, shown):
    printed = "\n".join(map(str, rellang.loads(model).run())).splitlines()
    assert {line for line in shown.splitlines() if line and line[0] != "$"} <= set(printed)


@pytest.mark.parametrize("text", blocks("python"))
def test_python_in_the_manual(text):
    assert "assert" in text
    exec(text, {})


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.rel")), ids=lambda path: path.stem)
def test_examples(path):
    model = rellang.load(path)
    assert not model.warnings
    check(path.read_text("utf-8"), model)


def anchors(path):
    headings = re.findall(r"^#+ (.*)$", path.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for path in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", path.read_text("utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            assert not anchor or anchor in anchors(target), (path.name, file, anchor)


def test_the_reference_is_the_catalog():
    assert (ROOT / "docs/reference.md").read_text("utf-8") == page() + "\n"
