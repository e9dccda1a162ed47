import pytest

import rellang


@pytest.fixture
def load(tmp_path):
    """Save a text under a name, and load it."""

    def saved(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return rellang.load(tmp_path / name, **options)

    return saved


@pytest.fixture
def load_mef(tmp_path):
    """Load Open-PSA files with these contents, which are saved as 0.xml, 1.xml and so on."""

    def loaded(*bodies, **options):
        paths = [tmp_path / f"{number}.xml" for number in range(len(bodies))]
        for path, body in zip(paths, bodies, strict=True):
            path.write_text(f"<opsa-mef>\n{body}\n</opsa-mef>")
        return rellang.load(*paths, **options)

    return loaded
