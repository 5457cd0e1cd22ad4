"""Splitting the power among the streams as well as steering: the paper's future work."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dis_env._utils import compiled
from dis_env._utils.arrays import Array, divide
from dis_env.core.affordable import affordable_rho
from dis_env.core.moment import Moment
from dis_env.core.parts import BEST_KNOWN, Bars, Oracle, Parts, Picture
from dis_env.core.records import SPECTRAL_EFFICIENCY, Controls, Decision, Outcome
from dis_env.phy.steering import steer
from dis_env.solvers.allocation import MAX_EXACT_STREAMS, best_shares, water_filling
from dis_env.tasks.link.equal_power import EqualPower
from dis_env.tasks.link.streams import Streams, best_rho_at, heard_and_left


class JointPower(EqualPower):
    """Steering and the split of the power among the streams, together.

    Action: the M·N steering factors, then M power weights, which are divided by their sum.

    Observation: as at equal power.
    Oracle: the global optimum for up to 8 streams, and a search beyond.
    """

    measure = SPECTRAL_EFFICIENCY

    @cached_property
    def controls(self) -> Controls:
        streams = self.scenario.streams
        return Controls((streams, self.scenario.interferences), streams, nominal_power=0.5)

    def play(self, block: Streams, decision: Decision, memory: Array) -> Outcome:
        shares = _shares(decision.power)
        steered = steer(block.snr, block.interference, decision.rho, shares)
        return Outcome(*steered, {"shares": shares})

    def largest_rho(self, block: Streams, decision: Decision, memory: Array) -> Array:
        snr = _gains(block) * _shares(decision.power)
        return affordable_rho(snr, block.interference.sum(-1))

    def declare(self) -> Parts:
        exact = self.scenario.streams <= MAX_EXACT_STREAMS
        return replace(
            super().declare(),
            oracle=Oracle(_best, "global optimum" if exact else BEST_KNOWN),
            baselines={"water-filling": _water_filling},
            picture=Picture(heard_and_left, _bars),
        )


def _shares(weights: Array) -> Array:
    """The shares that these weights give, which are equal where all the weights are 0."""
    if compiled.takes(weights):
        shares = np.empty(weights.shape)
        _normalise.run(weights, shares)
        return shares
    return divide(weights, weights.sum(-1)[:, None], 1 / weights.shape[-1])


@compiled.kernel()
def _normalise(weights: Array, shares: Array) -> None:
    for copy in range(len(weights)):
        total, streams = 0.0, weights.shape[1]
        for m in range(streams):
            total += weights[copy, m]
        for m in range(streams):
            shares[copy, m] = weights[copy, m] / total if total else 1 / streams


def _gains(block: Streams) -> Array:
    """Each stream's SNR if it had all of P0."""
    gains: Array = block.snr * block.snr.shape[-1]
    return gains


def _with_best_rho(block: Streams, shares: Array) -> Decision:
    return Decision(best_rho_at(_gains(block) * shares, block.interference), shares)


def _best(now: Moment) -> Decision:
    total = now.block.interference.sum(axis=-1)
    return _with_best_rho(now.block, best_shares(_gains(now.block), total))


def _water_filling(now: Moment) -> Decision:
    return _with_best_rho(now.block, water_filling(_gains(now.block)))


def _bars(now: Moment, outcome: Outcome) -> Bars:
    return Bars(outcome.extras["shares"][0], "Power, over P0")
