"""A macrocell with picocells, whose users each have a channel to themselves (Section IV-C).

Powers and noise are those of one channel. Picocells do not overlap, and do not hear each other.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.patches import Circle

from dis_env._utils.arrays import Array, to_db
from dis_env._utils.output import write_csv
from dis_env._utils.plotting import SE_LABEL, panels, save
from dis_env.channels.fading import rayleigh
from dis_env.channels.path_loss import operating_point, within_ring
from dis_env.checks import Range, ends
from dis_env.paper.chart import Chart, Curve
from dis_env.phy.link import Link
from dis_env.scenario import Antennas, Geometry
from dis_env.solvers.schemes import LABELS, apply_scheme

MAX_PICOCELLS = 30  # random placement without overlap jams at about 45
_PICO_RING, _MACRO_RING = ends(Geometry().pico_distance_m), ends(Geometry().macro_distance_m)
_SCHEMES = ("dis", "ois", "in", "zf", "zfbf", "mmse", "mf")
_DROPS = 10


@dataclass(frozen=True, eq=False)
class Drop:
    """Positions in metres, as complex numbers, with the macro station at 0."""

    stations: Array
    """The stations' positions, (picocells,)."""
    users: Array
    """The users' positions, (picocells, users)."""

    @property
    def operating_points(self) -> tuple[Array, Array]:
        """Each user's γ̄ in dB and ξ, flattened."""
        to_pico = np.abs(self.users - self.stations[:, None])
        return operating_point(to_pico.ravel(), np.abs(self.users).ravel())


def _in_ring(rng: np.random.Generator, ring: Range, *shape: int) -> Array:
    radius = within_ring(ring, rng.random(shape))
    return np.asarray(radius * np.exp(2j * np.pi * rng.random(shape)))


def drop(rng: np.random.Generator, picocells: int, users: int) -> Drop:
    radius = _PICO_RING[1]
    ring = (_MACRO_RING[0] + radius, _MACRO_RING[1] - radius)
    stations: list[complex] = []
    while len(stations) < picocells:
        candidate = complex(_in_ring(rng, ring))
        if all(abs(candidate - other) >= 2 * radius for other in stations):
            stations.append(candidate)
    centres = np.array(stations)
    return Drop(centres, centres[:, None] + _in_ring(rng, _PICO_RING, picocells, users))


def user_se(rng: np.random.Generator, placed: Drop, blocks: int) -> dict[str, Array]:
    """Each scheme's SE, (blocks, users), with two antennas at each end and the MF fallback."""
    count = placed.users.size
    matrices = rayleigh([rng], blocks * count, Antennas(2, 2, 2, 2))
    h0, h1, h10 = (matrix.reshape(blocks, count, 2, 2) for matrix in matrices)
    link = Link(h0, h1, h10, *placed.operating_points)
    return {name: apply_scheme(name, link).se for name in _SCHEMES}


def write_deployment(folder: Path, blocks: int, seed: int, picocells: int, users: int) -> None:
    """The map of the first drop, and users' SE over all drops. Each drop has `blocks` in all."""
    rng, means = np.random.default_rng(seed), []
    for index in range(_DROPS):
        placed = drop(rng, picocells, users)
        se = user_se(rng, placed, max(blocks // placed.users.size, 2))
        means.append([se[name].mean(axis=0) for name in _SCHEMES])
        if index == 0:
            _write_map(folder / "deployment-map", placed, se["dis"])
    by_scheme = np.swapaxes(means, 0, 1)  # (schemes, drops, users)
    levels = np.linspace(0, np.ceil(np.quantile(by_scheme, 0.995)), 121)
    # Users of a picocell are alike, so the standard errors are taken over drops.
    curves = [
        Curve.of(LABELS[name], levels, ((mean <= level).mean(axis=1) for level in levels))
        for name, mean in zip(_SCHEMES, by_scheme, strict=True)
    ]
    title = f"{_DROPS} drops of {picocells} picocells with {users} users each"
    chart = Chart(f"A user's mean {SE_LABEL}", "Fraction of users below", {title: curves})
    chart.write(folder / "deployment-se")


def _write_map(stem: Path, placed: Drop, se: Array) -> None:
    figure, (axes,) = panels(size=(5.6, 4.8))
    axes.add_patch(Circle((0, 0), _MACRO_RING[1], fill=False, linestyle="--", linewidth=0.8))
    for centre in placed.stations:
        axes.add_patch(Circle((centre.real, centre.imag), _PICO_RING[1], fill=False, linewidth=0.5))
    users, mean = placed.users.ravel(), se.mean(axis=0)
    dots = axes.scatter(users.real, users.imag, c=mean, s=12, cmap="cividis", label="user")
    stations = placed.stations
    axes.plot(stations.real, stations.imag, "k+", markersize=5, label="pico station")
    axes.plot(0, 0, "k^", markersize=8, label="macro station")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.legend(fontsize=8, ncols=3, loc="outside lower center", frameon=False)
    figure.colorbar(dots, label=f"Mean {SE_LABEL} under DIS", shrink=0.8)
    for suffix in (".png", ".pdf"):
        save(figure, stem.with_suffix(suffix))
    inr_db, ratio = placed.operating_points
    columns = {
        "picocell": np.arange(len(stations)).repeat(placed.users.shape[1]),
        "x_m": users.real,
        "y_m": users.imag,
        "inr_db": inr_db,
        "power_ratio_db": to_db(ratio),
        "se_dis": mean,
        "standard_error": se.std(axis=0, ddof=1) / np.sqrt(len(se)),
    }
    rows = ({name: column[k].item() for name, column in columns.items()} for k in range(users.size))
    write_csv(stem.with_suffix(".csv"), rows)
