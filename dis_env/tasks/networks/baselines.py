"""The baselines of a network: what each one knows, and which solver it runs on that."""

from functools import partial
from typing import Any

import numpy as np

from dis_env._utils.arrays import Array
from dis_env.core.moment import Moment
from dis_env.core.parts import RhoScheme, Rule
from dis_env.core.records import Decision
from dis_env.phy.arrival import Arrival
from dis_env.phy.hetnet import Cells
from dis_env.phy.steering import best_rho
from dis_env.solvers.ascent import Objective, ascent
from dis_env.solvers.hetnet_search import best_ascent, search_hetnet
from dis_env.solvers.lanes import Known, Solution, as_action
from dis_env.solvers.pricing import Prices, local_pricing
from dis_env.solvers.weighted_mmse import VARIANTS, Variant, wmmse
from dis_env.tasks.networks import views
from dis_env.tasks.networks.records import Fading, one_block_earlier

_LATE_STEERING = 0.9
_LATE_CORRELATION = 0.95  # a factor on the correlation of two blocks, which beams and filters lose


class Baselines:
    """The rules of one task's baselines. None of them reads the true fading."""

    def __init__(self, task: Any) -> None:
        self.task, self.steering = task, task.controls.steers

    def rules(self) -> dict[str, Rule]:
        return {
            **{name: partial(self.wmmse, variant) for name, variant in VARIANTS.items()},
            "ascent": self.ascent,
            "delayed-wmmse": self.delayed_wmmse,
            "delayed-ascent": self.delayed_ascent,
            "local-pricing": partial(self.local_pricing, self.task._prices),
        }

    def known(self, now: Moment, uncertain: bool = False, late: bool = False) -> Known:
        """The block, or if `late` the one before, and if `uncertain` with the law of its error."""
        task, block = self.task, now.block
        channels: Any = now.channels if late or uncertain else None
        mmse = task._axes > 1
        if late:
            block, channels = task._block_before(channels), one_block_earlier(channels)
        cells = Cells(*block[:3])
        arrival = Arrival(block.snr, block.known_macro, block.known_paths) if mmse else None
        r = getattr(channels, "csi_correlation", np.ones(len(now)))
        if late and uncertain:
            r = r * _LATE_CORRELATION * (task.scenario.block_correlation or 0.9)
        if not uncertain or (r == 1).all():
            return Known(cells, self.steering, arrival, mmse)
        arrival = arrival or task._arrivals(channels, task.source.antennas.pico_user)[0]
        pico, macro = task._fading_powers(Fading(channels.between, channels.h10))
        pico, macro = channels.pico_gains * pico, channels.macro_gains * macro
        mean_gains = np.concatenate([pico, macro[..., None]], -1)
        return Known(cells, self.steering, arrival, mmse, r, mean_gains)

    def decision(self, now: Moment, solution: Solution) -> Decision:
        return self._action(*as_action(Cells(*now.block[:3]), solution))

    def _action(self, rho: Array, fractions: Array) -> Decision:
        return Decision(self._as_held(rho[..., None]), fractions)

    def _as_held(self, rho: Array) -> Array:
        """Each cell's ρ, (copies, K, 1), as an action holds it: not at all without steering."""
        return rho if self.steering else rho[..., :0]

    def search(self, now: Moment, goal: Objective | None = None) -> Decision:
        known = self.known(now, uncertain=True)
        return self._action(*search_hetnet(known, goal or self.task._goal(now)))

    def best_ascent(self, now: Moment, goal: Objective) -> Decision:
        return self._action(*best_ascent(self.known(now, uncertain=True), goal))

    def wmmse(self, variant: Variant, now: Moment, weights: Array | None = None) -> Decision:
        weights = self.task._weights(now) if weights is None else weights
        return self.decision(now, wmmse(self.known(now), weights, variant))

    def power_control(self, now: Moment) -> Decision:
        known = self.known(now)._replace(steering=False)
        return self.decision(now, wmmse(known, self.task._weights(now)))

    def ascent(self, now: Moment, steps: int | None = None) -> Decision:
        known = self.known(now, uncertain=True)
        return self.decision(now, ascent(known, self.task._goal(now), steps))

    def delayed_wmmse(self, now: Moment) -> Decision:
        fractions = wmmse(self.known(now, late=True), self.task._weights(now)).fractions
        return self._steered(now, fractions, 1)

    def delayed_ascent(self, now: Moment) -> Decision:
        known = self.known(now, uncertain=True, late=True)
        fractions = ascent(known, self.task._late_goal(now)).fractions
        return self._steered(now, fractions, _LATE_STEERING)

    def _steered(self, now: Moment, fractions: Array, share: float) -> Decision:
        """These powers, with a share of the current block's ρ* at them."""
        rho = share * best_rho(fractions * now.block.snr, now.block.interference)
        return self._action(rho, fractions)

    def local_pricing(self, prices: Prices, now: Moment) -> Decision:
        task = self.task
        row, numbers = views.neighbourhood(now.block, task._block_before(now.channels))
        sources, victims = np.split(numbers, 2, -1)

        def of(cells: Array, values: Array) -> Array:
            return np.take_along_axis(values[:, None], cells.clip(0), -1)

        late = task._late_goal(now, prices.backlog)
        weights, *rest = (of(victims, values) for values in late[:4])
        theirs = late._make([weights * (victims >= 0), *rest, *late[4:]])
        idle = of(sources, task._late_goal(now, 0).weights) == 0
        prices = prices if self.steering else prices._replace(steering=0)
        found = local_pricing(row, task._goal(now), theirs, idle, prices)
        return self.decision(now, found)

    def scheme_rho(self, scheme: RhoScheme, now: Moment) -> Array:
        return self._as_held(scheme(now.block.snr, now.block.interference[..., None]))


def random_powers(now: Moment) -> Decision:
    """Uniform powers. They are a hash of the block, so they are the same in any batch."""
    snr = np.array(now.block.snr, np.float32).view(np.uint32).astype(np.uint64)
    time = np.asarray(now.time, np.uint64).reshape(-1, 1)
    bits = snr + (np.arange(snr.shape[1], dtype=np.uint64) << 32) + (time << 40)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ bits >> 30) * np.uint64(factor)
    return Decision(now.constant(0).rho, (bits >> 40) / 2**24)
