"""From the matched filter to the capacity. This figure is not in the paper."""

from dis_env._utils.plotting import INR_LABEL, SE_LABEL
from dis_env.paper.chart import Chart
from dis_env.paper.section_v import Draws, against_inr, se_of

_RUNGS = {
    "dirty-paper": "capacity",
    "modulo": "modulo",
    "dis-mmse": "DIS with MMSE",
    "dis": "DIS",
    "mmse": "MMSE",
    "mf": "MF",
}


def ladder(draws: Draws) -> Chart:
    panels = {}
    for antennas, count in ((2, 1), (4, 2)):
        ends = dict.fromkeys(("pico", "macro", "pico_user", "macro_user"), antennas)
        link = draws.link(0, count, count, **ends)
        panels[f"{antennas} antennas, M = N = {count}, ξ = 1"] = [
            against_inr(label, link, se_of(name)) for name, label in _RUNGS.items()
        ]
    return Chart(INR_LABEL, f"Mean {SE_LABEL}", panels)
