"""A brief run of the fuzzer, in a process of its own for the sake of its caps."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "studies" / "fuzz.py"


@pytest.mark.skipif(sys.platform == "win32", reason="the caps need signals")
@pytest.mark.parametrize(
    ("readers", "cases"), [("archive schema arrays terms", 25), ("midpoints", 500)]
)
def test_the_readers_refuse_what_they_cannot_read(readers, cases):
    command = [
        sys.executable,
        SCRIPT,
        f"--cases={cases}",
        "--readers",
        *readers.split(),
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
