"""The cache of compiled kernels must notice a change in any file that a kernel uses."""

import sys
from functools import cache
from importlib import import_module, invalidate_caches

from rellang.runtime import jit

CALLER = """
import kept_settings
from kept_helper import Pair, scaled
from rellang.runtime.jit import kernel

@kernel
def total(pair: Pair):
    return scaled(pair.first) + kept_settings.OFFSET
"""
HELPER = """
from collections import namedtuple
from kept_settings import FACTOR
from rellang.runtime.jit import kernel

{record} = namedtuple("{record}", "{fields}")
Pair = {record}

@kernel
def scaled(x):
    return {sign} * FACTOR * x
"""


def test_a_constant_a_callee_or_a_record_in_another_file_renews_the_cache(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "kept_caller.py").write_text(CALLER)

    def value_and_hits(sign=1, factor=2, offset=100, record="Pair", fields="first second"):
        """Import the three files afresh, so that only the cache on disk is left of the last run."""
        helper = HELPER.format(sign=sign, record=record, fields=fields)
        (tmp_path / "kept_helper.py").write_text(helper)
        (tmp_path / "kept_settings.py").write_text(f"FACTOR = {factor}\nOFFSET = {offset}\n")
        invalidate_caches()
        monkeypatch.setattr(jit, "_compiled_module", cache(jit._compiled_module.__wrapped__))
        try:
            caller = import_module("kept_caller")
            total = jit.compiled(caller.total)
            return total(caller.Pair(first=1, second=7)), len(total.stats.cache_hits)
        finally:
            for name in ("kept_caller", "kept_helper", "kept_settings"):
                del sys.modules[name]

    assert value_and_hits() == (102, 0)
    assert value_and_hits() == (102, 1)
    assert value_and_hits(factor=3) == (103, 0)
    assert value_and_hits(offset=200) == (202, 0)
    assert value_and_hits(sign=-1) == (98, 0)
    assert value_and_hits(fields="second first") == (102, 0)
    assert value_and_hits(record="Renamed") == (102, 0)


def test_a_kernel_runs_though_its_cache_cannot_be_saved(tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("no compiled object yet")

    monkeypatch.setattr("numba.core.caching.Cache._save_overload", fail)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "unsaved.py").write_text(
        "from rellang.runtime.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    )
    assert jit.compiled(import_module("unsaved").twice)(21) == 42
