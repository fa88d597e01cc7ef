"""Compiled code is kept between processes, and made again when it or anything that it calls is edited."""

import os
import subprocess
import sys

import pytest
from support import cli, copy_of_the_source, rows

from signalbench.scheduler import compiled

HEADER = "from signalbench.scheduler.compiled import compiled\n"
CALLER = f"""{HEADER}from signalbench.scheduler.callee import (
    value,
)
@compiled
def doubled():
    return 2 * value()
"""
PROGRAM = """
from signalbench.scheduler.caller import doubled
print(doubled(), sum(doubled.stats.cache_hits.values()))
"""


def test_an_edit_to_a_callee_in_another_file_is_compiled(tmp_path):
    environment = copy_of_the_source(tmp_path) | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    (tmp_path / "scheduler" / "caller.py").write_text(CALLER)

    def result_and_cache_hits():
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    callee = tmp_path / "scheduler" / "callee.py"
    callee.write_text(f"{HEADER}@compiled\ndef value():\n    return 1\n")
    assert [result_and_cache_hits(), result_and_cache_hits()] == [["2", "0"], ["2", "1"]]
    callee.write_text(callee.read_text().replace("return 1", "return 5"))
    assert result_and_cache_hits() == ["10", "0"]


def test_a_module_whose_source_is_missing_gets_no_shared_cache():
    with pytest.raises(FileNotFoundError):
        compiled._cache_folder("signalbench.scheduler.no_such_module")


def test_the_interpreter_gives_the_same_run_as_the_compiled_code(tmp_path):
    """On this road several turners wait inside a junction at once, all at a distance of 0."""
    options = ["run", "marshall", "--controller", "dp", "--duration", 200]
    cli(*options, "--out", tmp_path / "compiled")
    cli(*options, "--out", tmp_path / "plain", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert rows(tmp_path / "plain").equals(rows(tmp_path / "compiled"))
