"""`dis-env inspect`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from dis_env.channels import inspect_file


@dataclass(frozen=True)
class Inspect:
    """List the arrays in a file of channels or gains, and the ways in which each can be read."""

    file: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE")]
    """A NumPy, MATLAB, HDF5, torch or CSV file."""

    def run(self) -> None:
        print("\n".join(inspect_file(self.file)))
