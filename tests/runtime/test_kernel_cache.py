"""The cache of compiled kernels must notice a change in any file that a kernel uses."""

import os
import subprocess
import sys
from pathlib import Path

import rellang

CALLER = """
import settings
from helper import scaled
from rellang.runtime.jit import kernel

@kernel
def total(x):
    return scaled(x) + settings.OFFSET
"""
HELPER = """
from settings import FACTOR
from rellang.runtime.jit import kernel

@kernel
def scaled(x):
    return {} * FACTOR * x
"""
PROGRAM = """
from caller import total
from rellang.runtime.jit import compiled
print(compiled(total)(1), len(compiled(total).stats.cache_hits))
"""


def test_a_constant_or_a_callee_in_another_file_renews_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    environment = os.environ | {"PYTHONPATH": str(Path(rellang.__file__).parent.parent)}

    def value_and_hits(sign, factor, offset):
        (tmp_path / "helper.py").write_text(HELPER.format(sign))
        (tmp_path / "settings.py").write_text(f"FACTOR = {factor}\nOFFSET = {offset}\n")
        command = [sys.executable, "-B", "-c", PROGRAM]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
        return tuple(map(int, printed.split()))

    assert value_and_hits(1, 2, 100) == (102, 0)
    assert value_and_hits(1, 2, 100) == (102, 1)
    assert value_and_hits(1, 3, 100) == (103, 0)
    assert value_and_hits(1, 3, 200) == (203, 0)
    assert value_and_hits(-1, 3, 200) == (197, 0)
