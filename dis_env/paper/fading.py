"""How each fading setting changes what DIS gains over the matched filter."""

from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.plotting import INR_LABEL
from dis_env.channels.opening import open_channels
from dis_env.channels.sampler import Sampler
from dis_env.paper.chart import Chart, Curve
from dis_env.paper.section_v import Draws
from dis_env.phy.link import Link
from dis_env.scenario import Scenario
from dis_env.solvers.schemes import apply_scheme

_INR_DB = np.arange(-10.0, 31, 5)
_HORIZON = 100


def figure_fading(draws: Draws) -> Chart:
    """The SE under each fading, at M = N = 1, ξ = 1 and two antennas. Errors are over episodes."""
    rayleigh = _gains(draws)
    sight = {f"K = {k} dB": _gains(draws, rician_k_db=k) for k in (0, 10, 20)}
    space = {f"c = {c}": _gains(draws, antenna_correlation=c) for c in (0.5, 0.9, 0.99)}
    time = {f"r = {r}": _gains(draws, block_correlation=r) for r in (0.9, 0.99)}
    panels = {
        title: [
            Curve.of(label, _INR_DB, gains)
            for label, gains in ({"Rayleigh": rayleigh} | cases).items()
        ]
        for title, cases in (
            ("(a) Line of sight", sight),
            ("(b) Antenna correlation", space),
            ("(c) Block correlation", time),
        )
    }
    panels["(a) Line of sight"].append(
        Curve.of("worst 10%, K = 10 dB", _INR_DB, map(_worst_tenth, sight["K = 10 dB"]))
    )
    panels["(c) Block correlation"] += [
        Curve.of(f"worst 10%, r = {r}", _INR_DB, map(_worst_tenth, gains))
        for r, gains in ((0, rayleigh), (0.9, time["r = 0.9"]), (0.99, time["r = 0.99"]))
    ]
    return Chart(INR_LABEL, "DIS's gain over MF (bit/s/Hz)", panels)


def _gains(draws: Draws, **fading: Any) -> list[Array]:
    """Each episode's mean gain, at each γ̄."""
    episodes = draws.blocks // _HORIZON
    sampler = Sampler(np.random.default_rng(draws.seed).spawn(episodes), _HORIZON)
    link = Link(*open_channels(Scenario(**fading)).draw(sampler, np.zeros(episodes)), 0, 1)
    links = (link.at(inr_db, 1) for inr_db in _INR_DB)
    return [(apply_scheme("dis", at).se - apply_scheme("mf", at).se).mean(axis=1) for at in links]


def _worst_tenth(gains: Array) -> Array:
    """Samples with the mean of the lowest tenth, and with that mean's standard error."""
    edge = np.quantile(gains, 0.1, method="inverted_cdf")
    return np.asarray(edge + 10 * np.minimum(gains - edge, 0))
