"""A baseline that never sees the channel: one ρ for each episode's mean powers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dis_env._utils.arrays import Array, from_db
from dis_env.channels.sampler import Sampler
from dis_env.core.moment import Moment
from dis_env.core.records import Decision
from dis_env.core.task import Task
from dis_env.phy.steering import steer

_RUNS, _BLOCKS = 512, 2
_RHOS = 1 - np.linspace(1, 0, 33) ** 2  # they are dense near 1, where high powers need them


class ChannelBlind:
    """The ρ with the best mean SE for an episode's γ̄ and ξ, fitted on the training split."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._table: dict[tuple[float, float], float] = {}

    def __call__(self, now: Moment) -> Decision:
        channels = now.channels
        points = np.round([channels.inr_db, 10 * np.log10(channels.power_ratio)]).T.tolist()
        rho = np.array([self._best(*point) for point in points])
        unsteered = now.constant(0)
        return Decision(rho[:, None, None] + unsteered.rho, unsteered.power)

    def _best(self, inr_db: float, ratio_db: float) -> float:
        """The table's entry for powers in whole dB."""
        if (inr_db, ratio_db) not in self._table:
            snr, heard = self._samples
            snr, heard = snr * from_db(inr_db + ratio_db), heard * from_db(inr_db)
            means = [steer(snr, heard, np.full(heard.shape, rho)).se.mean() for rho in _RHOS]
            self._table[inr_db, ratio_db] = _RHOS[np.argmax(means)]
        return self._table[inr_db, ratio_db]

    @cached_property
    def _samples(self) -> tuple[Array, Array]:
        """S and A at unit powers, on blocks of the training split."""
        task = type(self._task)(replace(self._task.scenario, split="train"))
        drawn = task.draw(Sampler(np.random.default_rng(0).spawn(_RUNS), _BLOCKS))
        ones = np.ones(drawn.inr_db.shape)
        block = task.prepare(drawn._replace(inr_db=0 * ones, power_ratio=ones))
        snr = block.snr.reshape(ones.size, -1)
        return snr, block.interference.sum(axis=-1).reshape(*snr.shape, 1)
