"""A sweep's results as rows, CSV, LaTeX and a figure."""

import math
import numbers
import os
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.output import write_csv
from dis_env.checks import InputError
from dis_env.core.records import Measure
from dis_env.evaluation.intervals import Estimate, figure

FIGURES = ("reward", "gap_closed", "regret", "rho")
_AXES = {"inr_db": r"$\bar{\gamma}$ (dB)", "power_ratio": "ξ"}
_LATEX = {character: f"\\{character}" for character in "#$%&_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}", "−": "$-$", "×": r"$\times$"}
_LATEX |= {"ł": r"\l{}", "Ł": r"\L{}", "ø": r"\o{}", "Ø": r"\O{}", "ß": r"\ss{}", "ı": r"\i{}"}
_LATEX |= {"æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "µ": r"$\mu$"}
_LATEX |= {"đ": r"\dj{}", "Đ": r"\DJ{}", "ð": r"\dh{}", "Ð": r"\DH{}", "þ": r"\th{}", "Þ": r"\TH{}"}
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


@dataclass(frozen=True, eq=False)
class Sweep:
    """The results of `sweep`. Where a figure is undefined, it is NaN."""

    rows: list[dict[str, Any]]
    """A row for each point and policy, with `policy` and the swept settings; `reward`,
    `gap_closed`, `regret` and the mean `rho`, each with the ends `_low` and `_high` of its 95%
    interval; the number of `seeds`; the `reason` why the policy could not play, if any; and any
    `remark` of its score, such as why it has no interval."""
    over: tuple[str, ...]
    """The names of the swept settings."""
    measure: Measure
    """The quantity that the reward measures."""

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows.

        Args:
            path: The file.
        """
        write_csv(checks.path("path", path), self.rows)

    def to_text(self, y: str = "reward") -> str:
        """A title, and a line for each point and policy.

        Args:
            y: The figure: "reward" (or "se"), "gap_closed", "regret" or "rho".
        """
        lines = [f"{self._label(y)}, with 95% intervals:"]
        for row in self.rows:
            point = " ".join(f"{name}={row[name]}" for name in self.over)
            lines.append(f"{point}  {row['policy']}: {row['reason'] or self._of(row, y).text()}")
        return "\n".join([*lines, *filter(None, self._values("remark"))])

    def to_latex(self, y: str = "reward", digits: int = 3) -> str:
        """A table for the package booktabs, with a row for each point and a column for each policy.

        Args:
            y: The figure: "reward" (or "se"), "gap_closed", "regret" or "rho".
            digits: The number of decimals.
        """
        digits = checks.integer("digits", digits, 0, 15)
        names, reasons = self._values("policy"), [one for one in self._values("reason") if one]
        columns = len(self.over) + len(names)
        lines = [
            rf"\begin{{tabular}}{{{'l' * len(self.over)}{'r' * len(names)}}}",
            r"\toprule",
            _spanning(columns, "c", _latex(f"{self._label(y)}, with 95% intervals")),
            " & ".join(map(_latex, (*self.over, *names))) + r" \\",
            r"\midrule",
        ]
        for first in range(0, len(self.rows), len(names)):
            rows = self.rows[first : first + len(names)]
            cells = [_latex(rows[0][name]) for name in self.over]
            for row in rows:
                mean, low, high = (figure(value, digits) for value in self._of(row, y))
                mark = f"$^{{{reasons.index(row['reason']) + 1}}}$" if row["reason"] else ""
                ends = "" if low == figure(None) else rf" {{\scriptsize $[{low}, {high}]$}}"
                cells.append(f"--{mark}" if mean == figure(None) else f"${mean}${ends}")
            lines.append(" & ".join(cells) + r" \\")
        notes = [rf"\footnotesize $^{{{n}}}$ {_latex(text)}" for n, text in enumerate(reasons, 1)]
        notes += [rf"\footnotesize {_latex(text)}" for text in self._values("remark") if text]
        lines += [r"\bottomrule", *(_spanning(columns, r"p{0.8\linewidth}", n) for n in notes)]
        return "\n".join([*lines, r"\end{tabular}", ""])

    def plot(self, path: str | os.PathLike[str], y: str = "reward") -> None:
        """Draw a figure against the first setting, with a panel for each value of a second.

        Bands are the intervals. A cross on the lower edge marks where a policy could not play.

        Args:
            path: A file that ends in .pdf, .png or .svg.
            y: The figure: "reward" (or "se"), "gap_closed", "regret" or "rho".
        """
        from dis_env._utils.plotting import as_text, grid, save, shared_legend

        file = checks.path("path", path)
        if file.suffix.lower() not in (".pdf", ".png", ".svg"):
            raise InputError(f"Cannot draw to {path}; name a file that ends in .pdf, .png or .svg.")
        if all(math.isnan(self._of(row, y).mean) for row in self.rows):
            raise InputError(f"No point of this sweep has a {y}; draw another figure, or see rows.")
        other = self.over[1] if len(self.over) > 1 else None
        values = self._values(other) if other else [None]
        drawing, all_axes = grid(len(values), (3.6, 3.0) if other else (4.6, 3.5))
        for axes, value in zip(all_axes, values, strict=True):
            axes.sharey(all_axes[0])
            self._draw(axes, [row for row in self.rows if not other or row[other] == value], y)
            axes.set_title(as_text(f"{other} = {value}") if other else "", fontsize=10)
        save(shared_legend(drawing), file)

    def _draw(self, axes: Any, rows: list[dict[str, Any]], y: str) -> None:
        from dis_env._utils.plotting import as_text, style

        values = self._values(name := self.over[0])
        numeric = all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)
        x = np.array(values if numeric else range(len(values)), float)
        for index, policy in enumerate(self._values("policy")):
            own = [row for row in rows if row["policy"] == policy]
            own, look = [own[i] for i in x.argsort()], style(index)
            mean, low, high = np.transpose([self._of(row, y) for row in own])
            axes.plot(np.sort(x), mean, label=as_text(policy), **look)
            axes.fill_between(np.sort(x), low, high, color=look["color"], alpha=0.15, linewidth=0)
            gaps = np.sort(x)[[bool(row["reason"]) for row in own]]
            if gaps.size:
                edge = {"transform": axes.get_xaxis_transform(), "color": look["color"]}
                label = as_text(f"{policy} cannot play")
                axes.plot(gaps, 0 * gaps + 0.03 * (index + 1), "x", label=label, **edge)
        if numeric and x.min() > 0 and x.max() >= 16 * x.min() and not name.endswith(("db", "dbm")):
            axes.set_xscale("log")
            axes.minorticks_off()
        places = np.log(x) if axes.get_xscale() == "log" else x
        if not numeric or (np.diff(np.sort(places)) > np.ptp(places) / 12).all():
            axes.set_xticks(x, [f"{v:g}" if numeric else as_text(v) for v in values])
        axes.set(xlabel=_AXES.get(name, name), ylabel=as_text(self._label(y)))

    def _values(self, key: str) -> list[Any]:
        return list({repr(row[key]): row[key] for row in self.rows}.values())

    def _of(self, row: dict[str, Any], y: str) -> Estimate:
        """A row's figure with its interval. A cost is shown as such."""
        name = "reward" if checks.choice("y", y, ("se", *FIGURES)) == "se" else y
        estimate = Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])
        return estimate.shown_as(self.measure) if name == "reward" else estimate

    def _label(self, y: str) -> str:
        regret = Measure("Regret", self.measure.unit).label
        labels = {"gap_closed": "Gap closed", "rho": "Mean ρ", "regret": regret}
        return labels.get(y, self.measure.label)


def _spanning(columns: int, alignment: str, text: str) -> str:
    return rf"\multicolumn{{{columns}}}{{{alignment}}}{{{text}}} \\"


def _latex(value: object) -> str:
    """Text that pdfLaTeX prints as it is, with Greek letters in mathematics."""
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return "".join(map(_latex_character, text))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() or character in "–—‘’“”…":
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
