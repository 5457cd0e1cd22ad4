"""`dis-env inspect`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from dis_env.channels import inspect_file


@dataclass(frozen=True)
class Inspect:
    """List the arrays in a file of channels, complex ones first, and the layouts that fit each."""

    file: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE")]
    """The file: .npy, .npz, MATLAB, HDF5, torch or CSV."""

    def run(self) -> None:
        print("\n".join(inspect_file(self.file)))
