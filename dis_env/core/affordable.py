"""`action="affordable"`: coordinates of the action in which no steering is unaffordable.

With u an entry of the action, stretched so that ±0.8 reaches the bounds and mapped to [0, 1]:

    a cell's power = u²        ρ = (1 − (1 − u)³)·ρ_max

The stretch lets a squashed policy switch a cell off, or steer fully. The cube spreads out the
region near ρ_max, where the optimum lies at high power.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from dis_env._utils.arrays import Array, divide, namespace
from dis_env.core.records import Decision

AFFORDABLE = "affordable"
_REACH = 0.8


class AffordableActions(Box):
    """The space of affordable actions. A stored model keeps this class, and so knows its kind."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AffordableActions) and super().__eq__(other)

    def __repr__(self) -> str:
        return f"Affordable{super().__repr__()}"


def affordable_rho(snr: Array, interference: Array) -> Array:
    """ρ_max = min(1, √(S / A)) in any array library, with finite gradients.

    Args:
        snr: The SNR S at the power that is sent, of any shape.
        interference: The total interference power A before steering, of the same shape.
    """
    xp = namespace(snr)
    ratio = divide(snr, interference, 4.0)
    has_power = ratio > 0
    root = xp.sqrt(xp.where(has_power, ratio, 1.0))
    root = root * (1 - 64 * xp.finfo(root.dtype).eps)  # so that rounding never overspends
    largest: Array = xp.where(has_power, root, 0.0).clip(max=1.0)
    return largest


def to_physical(task: Any, block: Any, memory: Array, chosen: Decision) -> Decision:
    """The decision that an action makes, given its entries mapped to [0, 1]."""
    if task.scenario.action != AFFORDABLE:
        return chosen
    power = _stretched(chosen.power) ** task.power_exponent
    if not task.controls.steers:
        return Decision(chosen.rho, power)
    share = 1 - (1 - _stretched(chosen.rho)) ** 3
    decision = Decision(0 * share, power)
    # Where a cell hears the earlier ones' steering, each pass settles one more cell.
    for _ in range(task.controls.rho[0] if task.steers_in_turn else 1):
        decision = Decision(share * task.largest_rho(block, decision, memory)[..., None], power)
    return decision


def from_physical(task: Any, block: Any, memory: Array, decision: Decision) -> Decision:
    """The entries, from 0 to 1, of the action that comes nearest to a decision."""
    if task.scenario.action != AFFORDABLE:
        return decision
    power = _unstretched(decision.power ** (1 / task.power_exponent))
    if not task.controls.steers:
        return Decision(decision.rho, power)
    largest = task.largest_rho(block, decision, memory)[..., None]
    share = divide(decision.rho, largest).clip(0, 1)
    return Decision(_unstretched(1 - np.cbrt(1 - share)), power)


def _stretched(fractions: Array) -> Array:
    stretched: Array = (0.5 + (fractions - 0.5) / _REACH).clip(0.0, 1.0)
    return stretched


def _unstretched(u: Array) -> Array:
    """The bounds go to those of the action, so that single precision cannot miss them."""
    return np.where((u == 0) | (u == 1), u, 0.5 + (u - 0.5) * _REACH)
