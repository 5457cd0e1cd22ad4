"""Run tutorials and store their outputs in them. It needs docs/requirements.txt."""

import tempfile
from pathlib import Path

import nbclient
import nbformat
import tyro

FOLDER = Path(__file__).parent.parent / "docs" / "tutorials"


def main(names: tuple[str, ...] = ()) -> None:
    """Run these tutorials, such as steering, or else all."""
    files = [FOLDER / f"{name}.ipynb" for name in names] or sorted(FOLDER.glob("*.ipynb"))
    for file in files:
        notebook = nbformat.read(file, as_version=4)
        with tempfile.TemporaryDirectory() as folder:  # for the files that a tutorial writes
            nbclient.execute(notebook, cwd=folder, record_timing=False, coalesce_streams=True)
        nbformat.write(notebook, file)


if __name__ == "__main__":
    tyro.cli(main)
