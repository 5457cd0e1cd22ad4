"""A sweep's results as rows, CSV, LaTeX and a figure."""

import math
import numbers
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_env import checks
from dis_env._utils.output import write_csv
from dis_env._utils.tables import latex_cell, latex_table, latex_text
from dis_env.checks import InputError
from dis_env.core.records import Measure
from dis_env.evaluation.intervals import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("reward", "gap_closed", "regret", "rho")
_AXES = {"inr_db": r"$\bar{\gamma}$ (dB)", "power_ratio": "ξ"}


@dataclass(frozen=True, eq=False)
class Sweep:
    """The results of `sweep`. Where a figure is undefined, it is NaN."""

    rows: list[dict[str, Any]]
    """A row for each point and policy, with `policy` and the swept settings; `reward`,
    `gap_closed`, `regret` and the mean `rho`, each with the ends `_low` and `_high` of its 95%
    interval; the number of `seeds`; the `reason` why the policy could not be run, if any; and any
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

    def __str__(self) -> str:
        return self.to_text()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """A notebook shows the same text."""
        printer.text(str(self))

    def to_latex(self, y: str = "reward", digits: int = 3) -> str:
        """A table for the package booktabs, with a row for each point and a column for each policy.

        Args:
            y: The figure: "reward" (or "se"), "gap_closed", "regret" or "rho".
            digits: The number of decimals.
        """
        digits = checks.integer("digits", digits, 0, 15)
        names, reasons = self._values("policy"), [one for one in self._values("reason") if one]
        cells = [[latex_text(name) for name in (*self.over, *names)]]
        for first in range(0, len(self.rows), len(names)):
            rows = self.rows[first : first + len(names)]
            cells.append([latex_text(rows[0][name]) for name in self.over])
            for row in rows:
                mark = f"$^{{{reasons.index(row['reason']) + 1}}}$" if row["reason"] else ""
                cells[-1].append(latex_cell(self._of(row, y).text(digits)) + mark)
        notes = [f"$^{{{n}}}$ {latex_text(text)}" for n, text in enumerate(reasons, 1)]
        notes += [latex_text(text) for text in self._values("remark") if text]
        title = latex_text(f"{self._label(y)}, with 95% intervals")
        return latex_table(cells, title, len(self.over), notes)

    def plot(self, path: str | os.PathLike[str], y: str = "reward") -> "Figure":
        """Draw a figure against the first setting, with a panel for each value of a second.

        Bands are the intervals. A cross on the lower edge marks where a policy could not be run.

        Args:
            path: A file that ends in .pdf, .png or .svg.
            y: The figure: "reward" (or "se"), "gap_closed", "regret" or "rho".

        Returns:
            Matplotlib's figure, whose labels and size you can change before you save it again.
        """
        from dis_env._utils.plotting import as_text, grid, save, shared_legend

        file = checks.path("path", path)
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
        return drawing

    def _draw(self, axes: Any, rows: list[dict[str, Any]], y: str) -> None:
        from dis_env._utils.plotting import as_text, draw_estimates, style

        name = self.over[0]
        values = self._values(name)
        numeric = all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)
        x = np.array(values if numeric else range(len(values)), float)
        for index, policy in enumerate(self._values("policy")):
            own = [row for row in rows if row["policy"] == policy]
            own, look = [own[i] for i in x.argsort()], style(index)
            draw_estimates(axes, np.sort(x), [self._of(row, y) for row in own], policy, look)
            gaps = np.sort(x)[[bool(row["reason"]) for row in own]]
            if gaps.size:
                heights = np.full(gaps.size, 0.03 * (index + 1))
                label, edge = as_text(f"{policy} cannot be run"), axes.get_xaxis_transform()
                axes.plot(gaps, heights, "x", label=label, transform=edge, color=look["color"])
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
