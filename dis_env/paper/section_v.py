"""Figs. 5 to 12 of the paper's Section V. All the points of a curve share their draws."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.plotting import INR_LABEL, SE_LABEL
from dis_env.channels.fading import rayleigh
from dis_env.paper.chart import Chart, Curve, standard_error
from dis_env.phy.link import Link
from dis_env.scenario import Antennas
from dis_env.solvers.schemes import LABELS, apply_scheme
from dis_env.solvers.steering import optimal_steering

_RHO_LABEL = "Steering factor ρ"
_RHOS = np.arange(51) / 50
_INR_DB = np.arange(-10.0, 31, 2)
_RATIOS = (0.1, 1, 10, 100)


@dataclass(frozen=True)
class Draws:
    blocks: int
    seed: int
    agent: Callable[[Link], Array | None] = lambda link: None
    """An agent's ρ on a link, (..., M, N), or None where there is no agent that fits it."""

    def link(
        self, inr_db: float, streams: int = 1, interferences: int = 1, **antennas: int
    ) -> Link:
        """A link at ξ = 1, with two antennas at each end unless stated."""
        counts = Antennas(2, 2, 2, 2)._replace(**antennas)
        h0, h1, h10 = rayleigh([np.random.default_rng(self.seed)], self.blocks, counts)
        return Link(h0[0], h1[0], h10[0], inr_db, 1, streams, interferences)


def _against_rho(label: str, link: Link, rhos: Array = _RHOS) -> Curve:
    best = optimal_steering(link)
    star = Curve.of("DIS, at its mean ρ*" if link.shape else "ρ*", [best.rho.mean()], [best.se])
    star = replace(star, x_standard_error=standard_error(best.rho))
    return Curve.of(label, rhos, map(link.spectral_efficiency, rhos), star)


def against_inr(
    label: str, link: Link, measure: Callable[[Link], Array], ratio: float = 1
) -> Curve:
    return Curve.of(label, _INR_DB, (measure(link.at(inr_db, ratio)) for inr_db in _INR_DB))


def se_of(name: str, fallback: str = "mf", rho: float | None = None) -> Callable[[Link], Array]:
    return lambda link: apply_scheme(name, link, fallback, rho).se


def _agents_se(draws: Draws, label: str, link: Link, fallback: str) -> list[Curve]:
    """The agent's curve, if there is an agent that fits this link."""
    if draws.agent(link[:1]) is None:
        return []
    curve = against_inr(
        label, link, lambda one: apply_scheme("fixed", one, fallback, draws.agent(one)).se
    )
    return [replace(curve, joined=False)]


def _unaffordable(name: str) -> Callable[[Link], Array]:
    return lambda link: apply_scheme(name, link).fell_back


def figure_5(draws: Draws) -> Chart:
    """The median block, by a/S, of those that can afford OIS and of those that cannot."""
    link = draws.link(0)
    burden = link.interference[:, 0, 0] / link.snr()[:, 0]
    order, affordable = burden.argsort(), int((burden <= 1).sum())
    weak, strong = (link[order[k]] for k in (affordable // 2, (affordable + len(order)) // 2))
    panels = {}
    for name, block in (("(a) Weak", weak), ("(b) Strong", strong)):
        edge = block.rho_max().item()
        rhos = np.unique([*np.arange(201) / 200, edge, min(edge + 1e-9, 1)])
        panels[f"{name} interference, ρ_max = {edge:.2f}"] = [
            _against_rho("one block", block, rhos)
        ]
    return Chart(_RHO_LABEL, SE_LABEL, panels)


def figure_6(draws: Draws) -> Chart:
    link = draws.link(5)
    curves = [_against_rho(f"ξ = {ratio}", link.at(5, ratio)) for ratio in _RATIOS]
    if draws.agent(link[:1]) is not None:
        links = [link.at(5, ratio) for ratio in _RATIOS]
        chosen = [np.asarray(draws.agent(one)) for one in links]
        earned = (one.spectral_efficiency(rho) for one, rho in zip(links, chosen, strict=True))
        agent = Curve.of("agent, at its mean ρ", [rho.mean() for rho in chosen], earned)
        curves.append(replace(agent, joined=False))
    return Chart(_RHO_LABEL, f"Mean {SE_LABEL}", {"γ̄ = 5 dB, M = N = 1": curves})


def figure_7(draws: Draws) -> Chart:
    link = draws.link(0)
    curves = [
        against_inr(f"ξ = {ratio}", link, lambda one: optimal_steering(one).rho, ratio)
        for ratio in _RATIOS
    ]
    if draws.agent(link[:1]) is not None:
        for ratio in _RATIOS:
            agent = against_inr(
                f"agent, ξ = {ratio}", link, lambda one: np.asarray(draws.agent(one)), ratio
            )
            curves.append(replace(agent, joined=False))
    return Chart(INR_LABEL, "Mean ρ*", {"M = N = 1": curves})


def _figure_8(end: str, counts: Iterable[int]) -> Callable[[Draws], Chart]:
    def chart(draws: Draws) -> Chart:
        links = (draws.link(5, **{end: count}) for count in counts)
        curves = [_against_rho("[{} {} {}]".format(*link.antennas), link) for link in links]
        title = "γ̄ = 5 dB, ξ = 1; antennas [N_T0 N_T1 N_R0]"
        return Chart(_RHO_LABEL, f"Mean {SE_LABEL}", {title: curves})

    return chart


def figure_9(draws: Draws) -> Chart:
    links = {n: draws.link(0, interferences=n) for n in (1, 2)}
    panels = {
        f"ξ = {ratio}, M = 1": [
            against_inr(f"{LABELS[name]}, N = {n}", link, _unaffordable(name), ratio)
            for name in ("in", "ois", "dis")
            for n, link in links.items()
        ]
        for ratio in (0.1, 1)
    }
    return Chart(INR_LABEL, "Prob(overhead > P0)", panels, {"ylim": (-0.04, 1.04)})


def figure_10(draws: Draws) -> Chart:
    levels, curves = np.arange(101) / 50, []
    for name in ("in", "ois"):
        for n in (1, 2):
            overhead = apply_scheme(name, draws.link(0, interferences=n)).overhead
            exceeded = (overhead > level for level in levels)
            curves.append(Curve.of(f"{LABELS[name]}, N = {n}", levels, exceeded))
    return Chart("Power P, over P0", "Prob(overhead > P)", {"ξ = 1, M = 1, any γ̄": curves})


def figure_11(draws: Draws) -> Chart:
    link = draws.link(0)
    schemes = {
        LABELS[name]: against_inr(LABELS[name], link, se_of(name, "zf"))
        for name in ("dis", "ois", "in", "zf", "zfbf", "dis-or-zf", "mmse")
    }
    fixed = [against_inr(f"ρ = {rho}", link, se_of("fixed", "zf", rho)) for rho in (0.3, 0.5, 0.7)]
    papers = [*list(schemes.values())[:5], *fixed, *_agents_se(draws, "agent", link, "zf")]
    ours = [schemes[name] for name in ("DIS", "OIS", "DIS or ZF", "ZF", "MMSE")]
    ours.append(against_inr("OIS, MF fallback", link, se_of("ois")))
    panels = {"The paper's schemes; ξ = 1, ZF fallback": papers, "With further schemes": ours}
    return Chart(INR_LABEL, f"Mean {SE_LABEL}", panels)


def figure_12(draws: Draws) -> Chart:
    panels = {}
    for m in (1, 2):
        links = {n: draws.link(0, m, n) for n in (1, 2)}
        panels[f"M = {m}, ξ = 1, MF fallback"] = [
            against_inr(f"{LABELS[name]}, N = {n}", link, se_of(name))
            for name in ("dis", "ois", "in")
            for n, link in links.items()
        ] + [
            c for n, link in links.items() for c in _agents_se(draws, f"agent, N = {n}", link, "mf")
        ]
    return Chart(INR_LABEL, f"Mean {SE_LABEL}", panels)


CHARTS: dict[str, Callable[[Draws], Chart]] = {
    "5": figure_5,
    "6": figure_6,
    "7": figure_7,
    "8a": _figure_8("pico", range(2, 7)),
    "8b": _figure_8("macro", range(2, 7)),
    "8c": _figure_8("pico_user", range(2, 5)),
    "9": figure_9,
    "10": figure_10,
    "11": figure_11,
    "12": figure_12,
}
