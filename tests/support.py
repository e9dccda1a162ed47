"""Short ways to ask a model."""

import pytest

import rellang


def value(text, query):
    return rellang.loads(text).ask(query).value


def error(text, query=None):
    """The messages and hints of the mistakes in a model, or in a query on it."""
    with pytest.raises(rellang.ModelError) as caught:
        model = rellang.loads(text)
        model.ask(query) if query else model.run()
    return str(caught.value)
