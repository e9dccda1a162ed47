"""Compiled forms are kept within the memory budget."""

import numpy as np

import rellang
from rellang.runtime import store
from rellang.runtime.sizes import Scales
from rellang.runtime.store import Store

MB = 2**20


def test_the_stalest_entries_make_room(monkeypatch):
    monkeypatch.setattr(store, "_PAUSE", 0)
    monkeypatch.setattr(store.gc, "collect", lambda: 0)
    kept = Store(10 * MB)
    for number in range(20):
        kept.get("in use", lambda: np.zeros(MB, dtype=np.uint8))
        kept.get(number, lambda: np.zeros(MB, dtype=np.uint8))
    assert kept.has("in use") and kept.has(19) and not kept.has(10)


def test_what_is_shared_weighs_once():
    array, scales = np.zeros(MB, dtype=np.uint8), Scales()
    assert MB < scales.weigh({"whole": array, "view": array[1:]}) < 1.1 * MB
    assert scales.weigh([array]) < 1000


def test_sixty_versions_of_a_markov_model_stay_within_the_budget(monkeypatch):
    monkeypatch.setattr(store.gc, "collect", lambda: 0)  # It would walk all of pytest.
    model = rellang.loads(
        """
        param lam = 1e-3 /h
        for i in 1..6 {
          component c[i] ~ exponential(rate = i * lam) repair exponential(rate = 0.1 /h)
        }
        block top = kofn(3, c)
        """,
        max_memory=MB,
    )
    for step in range(60):
        model.with_parameters({"lam": 1e-3 + step * 1e-5}).ask("reliability(top, at = 100 h)")
    assert Scales().weigh(model._session.store) < MB
