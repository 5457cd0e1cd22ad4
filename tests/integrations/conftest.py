import re
import subprocess
import sys

import pytest

from support import ROOT


def _printed_by(name, flags, folder):
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *flags]
    return subprocess.check_output(command, cwd=folder, text=True)


@pytest.fixture
def gain_of(tmp_path):
    """Run a multi-agent example briefly, and return its gain over the paper's method.

    An untrained network's is well below 0.
    """

    def run(name):
        flags = ["--steps", "1200", "--episodes", "100", "--split", "validation"]
        return float(re.search(r"paper's method (\S+)", _printed_by(name, flags, tmp_path))[1])

    return run


@pytest.fixture
def gap_closed_by(tmp_path):
    """Run an example, and return the gap closed that it ends with.

    Above 0 it beats every fixed ρ, as neither random actions nor an untrained network do.
    """

    def run(name, *flags):
        printed = _printed_by(name, flags, tmp_path)
        return float(re.search(r"gap closed (\S+), ", printed)[1])

    return run
