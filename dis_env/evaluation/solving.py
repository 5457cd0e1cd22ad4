"""The paper as a tool: the optimum and every scheme, for each block of a recording."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dis_env._utils.arrays import Array
from dis_env._utils.threads import in_order
from dis_env.channels.path_loss import episode_operating_point
from dis_env.channels.recorded import Recorded
from dis_env.checks import InputError
from dis_env.phy.link import Link
from dis_env.scenario import Scenario
from dis_env.solvers.allocation import optimal_allocation
from dis_env.solvers.mmse import optimal_mmse_steering
from dis_env.solvers.schemes import SCHEMES, apply_scheme
from dis_env.solvers.steering import optimal_steering

MAX_SOLVED_FACTORS = 16
"""The most steering factors for dis-mmse, whose search would otherwise outlast all the rest."""
_ENTRIES_AT_ONCE = 2**15


def solve_blocks(source: Recorded, scenario: Scenario, seed: int) -> Iterator[dict[str, Array]]:
    """Named results for a run of blocks at a time, each (blocks,), (blocks, M) or (blocks, M, N).

    A scheme that needs more antennas is left out.
    """

    def solved(part: tuple[Array, Link]) -> dict[str, Array]:
        numbers, origins = source.recording.origins(source.part.start + part[0])
        return {"block": numbers} | _solve(part[1]) | origins

    return in_order(solved, _links(source, scenario, seed))


def _links(source: Recorded, scenario: Scenario, seed: int) -> Iterator[tuple[Array, Link]]:
    for_links, for_powers = np.random.default_rng(seed).spawn(2)
    size = max(_ENTRIES_AT_ONCE // max(source.antennas) ** 2, 1)
    for first in range(0, len(source.part), size):
        places = np.arange(first, min(first + size, len(source.part)))
        h0, h1, h10 = (h[0] for h in source.take([for_links], places[None]))
        inr_db, ratio = episode_operating_point(scenario, for_powers.random((len(places), 2)))
        yield places, Link(h0, h1, h10, inr_db, ratio, scenario.streams, scenario.interferences)


def _solve(link: Link) -> dict[str, Array]:
    joint = optimal_allocation(link)
    results = {
        "inr_db": link.inr_db,
        "power_ratio": link.power_ratio,
        "rho": optimal_steering(link).rho[..., 0],
        "joint_share": joint.shares,
        "joint_rho": joint.rho[..., 0],
        "se_joint": joint.se,
    }
    quick = link.streams == 1 or link.streams * link.interferences <= MAX_SOLVED_FACTORS
    mmse = optimal_mmse_steering(link) if quick else None
    for name in SCHEMES:
        column = f"se_{name.replace('-', '_')}"
        if name == "dis-mmse":
            results |= {column: mmse.se} if mmse else {}
        elif name != "fixed":
            with suppress(InputError):
                results[column] = apply_scheme(name, link).se
    return results | ({"mmse_rho": mmse.rho} if mmse else {})
