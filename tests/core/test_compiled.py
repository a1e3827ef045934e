"""Compiled loops come back from disk, and are compiled again when what they call has changed."""

import subprocess
import sys

import numba

from regmarket.core import compiled

LOOP = """
import sys
import numpy as np
from helper import doubled
from regmarket.core.compiled import compiled

@compiled
def total(count):
    return doubled(len(np.zeros(count)) + 2)

print(total(4), "numba.np.linalg" in sys.modules)
"""


def test_a_loop_loads_without_the_compiler_until_its_callee_changes(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP, encoding="utf-8")

    def run(factor):
        helper = f"def doubled(number):\n    return {factor} * number\n"
        (tmp_path / "helper.py").write_text(helper, encoding="utf-8")
        command = [sys.executable, "-B", tmp_path / "loop.py"]
        return subprocess.check_output(command, encoding="utf-8").split()

    assert run(2) == ["12", "True"]
    assert run(2) == ["12", str(numba.version_info.short not in compiled._KNOWN_NUMBAS)]
    assert run(3) == ["18", "True"]
