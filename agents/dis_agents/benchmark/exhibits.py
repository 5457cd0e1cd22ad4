"""The report's tables and figures, each as HTML for its page and as a file for a paper."""

import base64
import io
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from dis_env._utils.output import check_replaceable, write_text
from dis_env._utils.plotting import save
from dis_env._utils.tables import Table, latex_cell, latex_table, latex_text

_FOLDER = "exhibits"
_NOTICE = "% dis-env writes this file anew with each report. It needs the package booktabs.\n"


def check_exhibits(benchmark: Path, overwrite: bool) -> None:
    """Refuse a folder in which a table or a figure could replace a file of the user's."""
    for file in _files(benchmark / _FOLDER):
        check_replaceable(file, _is_ours, overwrite)


def _files(folder: Path) -> list[Path]:
    return [*folder.glob("table-*.tex"), *folder.glob("figure-*.pdf")]


def _is_ours(file: Path) -> bool:
    contents = file.read_bytes()
    return contents.startswith(_NOTICE.encode()) or b"/Creator (dis-env)" in contents


class Exhibits:
    """The writer of one report's tables and figures. Each method returns the HTML."""

    def __init__(self, benchmark: Path) -> None:
        self._folder = benchmark / _FOLDER
        self._written: set[Path] = set()

    def table(self, name: str, table: Table, title: str, notes: Sequence[str] = ()) -> str:
        cells = [[latex_text(first), *map(latex_cell, rest)] for first, *rest in table]
        latex = latex_table(cells, latex_text(title), notes=[latex_text(note) for note in notes])
        write_text(self._file(f"table-{name}.tex"), _NOTICE + latex)
        rows = ""
        for index, row in enumerate(table):
            tag = "td" if index else "th"
            rows += "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        return f'<div class="table"><table>{rows}</table></div>'

    def figure(self, name: str, figure: Figure | None, caption: str) -> str:
        if figure is None:
            return ""
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100)
        figure.set_layout_engine(None)  # the PDF takes the layout that has just been found
        save(figure, self._file(f"figure-{name}.pdf"))
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        text = escape(caption)
        return f'<p><img alt="{text}" src="{source}"><br><small>{text}</small></p>'

    def remove_outdated(self) -> None:
        """Delete what an earlier report wrote and this one did not."""
        for file in _files(self._folder):
            if file not in self._written and _is_ours(file):
                file.unlink()

    def _file(self, name: str) -> Path:
        self._written.add(self._folder / name)
        return self._folder / name
