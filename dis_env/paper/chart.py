"""A figure as numbers, and how it becomes a PNG, a PDF and a CSV."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dis_env._utils.arrays import Array
from dis_env._utils.output import write_csv
from dis_env._utils.plotting import panels, save, style


@dataclass(frozen=True, eq=False)
class Curve:
    label: str
    x: Array
    mean: Array
    standard_error: Array
    star: "Curve | None" = None
    """One point that belongs to the curve, such as its mean ρ*."""
    x_standard_error: float | None = None
    joined: bool = True
    """Whether a line joins the points. An agent's are not joined, as they lie on other curves."""

    @classmethod
    def of(
        cls, label: str, x: ArrayLike, samples: Iterable[Array], star: "Curve | None" = None
    ) -> Self:
        """A curve from the samples at each x, which are reduced one point at a time."""
        mean, error = np.array([(one.mean(), standard_error(one)) for one in samples]).T
        return cls(label, np.asarray(x), mean, error, star)


def standard_error(samples: Array) -> float:
    return float(samples.std(ddof=1) / np.sqrt(samples.size)) if samples.size > 1 else 0.0


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    panels: dict[str, list[Curve]]
    """The curves of each panel, by its title."""
    axes_options: dict[str, Any] = field(default_factory=dict)

    def write(self, stem: Path) -> None:
        figure, all_axes = panels(len(self.panels))
        for axes, (title, curves) in zip(all_axes, self.panels.items(), strict=True):
            for index, curve in enumerate(curves):
                look = style(index)
                # Staggered markers keep curves that coincide apart.
                every = max(len(curve.x) // 10, 1)
                marks = (index % every, every)
                if not curve.joined:
                    look, marks = look | {"linestyle": "", "markersize": 8}, (0, 1)
                axes.plot(curve.x, curve.mean, label=curve.label, markevery=marks, **look)
                if star := curve.star:
                    axes.plot(star.x, star.mean, "*", markersize=10, color=look["color"])
            if star := curves[0].star:
                axes.plot([], [], "*", markersize=9, color="grey", label=star.label)
            axes.set(xlabel=self.x_label, ylabel=self.y_label, **self.axes_options)
            axes.set_title(title, fontsize=10)
            below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18)}
            axes.legend(
                fontsize=8, ncols=3, handlelength=3, columnspacing=1, frameon=False, **below
            )
        figure.set_figheight(figure.get_figheight() + 0.6)
        for suffix in (".png", ".pdf"):
            save(figure, stem.with_suffix(suffix))
        write_csv(stem.with_suffix(".csv"), self._rows())

    def _rows(self) -> Iterable[dict[str, Any]]:
        for title, curves in self.panels.items():
            for curve in curves:
                parts = {curve.label: curve}
                if curve.star:
                    parts[f"{curve.label}: {curve.star.label}"] = curve.star
                for label, part in parts.items():
                    for x, mean, error in zip(part.x, part.mean, part.standard_error, strict=True):
                        row = {"panel": title, "curve": label, "x": float(x), "y": float(mean)}
                        row["y_standard_error"] = float(error)
                        yield row | {"x_standard_error": part.x_standard_error}
