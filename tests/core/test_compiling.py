import os
import subprocess
import sys

import pytest

KERNEL = """
import numba
from rcpd.compiling import kernel
from limits import EXTRA
from part import twice

@kernel(numba.int64)
def answer(number):
    return twice(number) + EXTRA
"""
PART = "from rcpd.compiling import compiled\n@compiled\ndef twice(number): return {} * number"
# Root may write anywhere, so a folder is made read-only by having its probe fail.
READ_ONLY = "import tempfile; tempfile.TemporaryFile = lambda dir: open('/dev/null/none')"


@pytest.fixture
def run(tmp_path):
    for name, text in {"answer": KERNEL, "part": PART.format(2), "limits": "EXTRA = 1"}.items():
        (tmp_path / f"{name}.py").write_text(text)

    def run(setup="pass"):
        """The result, and what it said."""
        program = f"import logging; logging.basicConfig(level='INFO'); {setup}; import answer; print(answer.answer(2))"
        variables = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": os.devnull}
        command = [sys.executable, "-B", "-c", program]
        result = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, check=True)
        return int(result.stdout), result.stderr.partition("rcpd.compiling:")[2][:26]

    return run


def test_a_kernel_is_compiled_again_only_when_something_in_it_has_changed(run, tmp_path):
    announced = "Compiling for this machine"
    assert run() == (5, announced)
    assert run(READ_ONLY) == (5, "")
    (tmp_path / "part.py").write_text(PART.format(3))
    assert run() == (7, announced)
    (tmp_path / "limits.py").write_text("EXTRA = 2")
    assert run() == (8, announced)
    (stored,) = tmp_path.glob("__pycache__/*.kernel")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert run() == (8, announced)


def test_a_kernel_needs_no_folder_for_its_machine_code(run, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert run() == (5, "Compiling, as every run mu")
