"""Tables of text, for a terminal and for LaTeX."""

import re
import unicodedata
from collections.abc import Sequence

Table = list[list[str]]
"""A header, and then rows."""
_ESTIMATE = re.compile(r"(-?\d+\.?\d*)(?: \(([-.\d]+) to ([-.\d]+)\))?( \[.*\])?")
_LATEX = {character: f"\\{character}" for character in "#$%&_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}", "−": "$-$", "×": r"$\times$"}
_LATEX |= {"ł": r"\l{}", "Ł": r"\L{}", "ø": r"\o{}", "Ø": r"\O{}", "ß": r"\ss{}", "ı": r"\i{}"}
_LATEX |= {"æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "µ": r"$\mu$"}
_LATEX |= {"đ": r"\dj{}", "Đ": r"\DJ{}", "ð": r"\dh{}", "Ð": r"\DH{}", "þ": r"\th{}", "Þ": r"\TH{}"}
_LATEX |= {"–": "--", "γ̄": r"$\bar{\gamma}$"}
_ACCENTS = {
    unicodedata.lookup(f"combining {name}"): f"\\{command}{{%s}}"
    for name, command in {
        "grave accent": "`",
        "acute accent": "'",
        "circumflex accent": "^",
        "tilde": "~",
        "macron": "=",
        "breve": "u",
        "dot above": ".",
        "diaeresis": '"',
        "ring above": "r",
        "double acute accent": "H",
        "caron": "v",
        "dot below": "d",
        "comma below": "textcommabelow",
        "cedilla": "c",
        "ogonek": "k",
        "macron below": "b",
    }.items()
}
"""LaTeX's command for each accent. The ogonek, đ, ð and þ need the font encoding T1."""


def aligned(cells: Table) -> list[str]:
    """A table as lines for a terminal, with its first column to the left and the rest right."""
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ([name.ljust(first), *map(str.rjust, rest, widths)] for name, *rest in cells)
    return ["  ".join(line).rstrip() for line in lines]


def latex_table(cells: Table, title: str, left: int = 1, notes: Sequence[str] = ()) -> str:
    """A table for the package booktabs, whose first `left` columns are names. All is in LaTeX."""
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    columns = len(cells[0])
    lines = [
        rf"\begin{{tabular}}{{{'l' * left}{'r' * (columns - left)}}}",
        r"\toprule",
        rf"\multicolumn{{{columns}}}{{c}}{{{title}}} \\",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
    ]
    for note in notes:
        lines.append(rf"\multicolumn{{{columns}}}{{p{{0.8\linewidth}}}}{{\footnotesize {note}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])


def latex_cell(text: str) -> str:
    """A cell in LaTeX. A number, such as "-0.5 (-0.6 to -0.4)", is set as mathematics."""
    match = _ESTIMATE.fullmatch(text)
    if match is None:
        return latex_text(text)
    mean, low, high, mark = match.groups()
    ends = rf" {{\scriptsize $[{low}, {high}]$}}" if low else ""
    return f"${mean}${ends} {latex_text(mark or '')}".rstrip()


def latex_text(value: object) -> str:
    """Text that pdfLaTeX prints as it is, with Greek letters in mathematics."""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return "".join(map(_latex_character, re.findall("γ̄|.", text)))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() or character in "—‘’“”…":
        return character
    *script, letter = unicodedata.name(character, "?").lower().replace("lamda", "lambda").split()
    if script == ["greek", "small", "letter"] and letter != "omicron":
        return f"$\\{letter}$"
    if character in "ΓΔΘΛΞΠΣΦΨΩ":
        return f"$\\{letter.capitalize()}$"
    parts = unicodedata.normalize("NFD", character)
    text, marks = parts[0], parts[1:]
    if text.isascii() and marks and all(mark in _ACCENTS for mark in marks):
        for mark in marks:
            text = _ACCENTS[mark] % text
        return text
    return rf"\texttt{{U+{ord(character):04X}}}"
