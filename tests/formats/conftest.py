import pytest

import rellang


@pytest.fixture
def load(tmp_path):
    """Save a text under a name, and load it."""

    def saved(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return rellang.load(tmp_path / name, **options)

    return saved
