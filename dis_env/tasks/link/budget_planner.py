"""PowerBudget's oracle: value tables on a lattice of operating points, made when first needed."""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from dis_env._utils.arrays import Array, from_db, to_db
from dis_env.channels.opening import open_channels
from dis_env.channels.path_loss import episode_operating_point
from dis_env.channels.sampler import Sampler
from dis_env.phy.link import Link
from dis_env.scenario import Scenario
from dis_env.solvers.budget import ValueTable

_LATTICE_DB = 5
_SAMPLE_RUNS, _SAMPLE_BLOCKS = 256, 4


class Planner:
    def __init__(self, scenario: Scenario, peak: float) -> None:
        self._scenario, self._peak = scenario, peak
        self._tables: dict[tuple[int, ...], ValueTable] = {}

    def value(self, inr_db: Array, power_ratio: Array, blocks_left: Array, energy: Array) -> Array:
        """The value of energies (choices, copies), interpolated geometrically on the lattice."""
        weights = [  # for each axis, each node's weight in each copy
            [np.interp(x, nodes, unit) for unit in np.eye(len(nodes))]
            for x, nodes in zip((inr_db, to_db(power_ratio)), self._lattice, strict=True)
        ]
        logarithm = np.zeros_like(energy)
        for node in itertools.product(*(range(len(nodes)) for nodes in self._lattice)):
            weight = weights[0][node[0]] * weights[1][node[1]]
            if (near := np.flatnonzero(weight)).size:
                value = self._table(node)(blocks_left[near], energy[:, near])
                logarithm[:, near] += weight[near] * np.log(value + 1e-300)
        return np.asarray(np.exp(logarithm))

    @cached_property
    def _lattice(self) -> list[Array]:
        """Values of γ̄ and of ξ, in dB, that cover every episode."""
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=2)))
        inr_db, ratio = episode_operating_point(self._scenario, corners)
        return [
            np.linspace(x.min(), x.max(), math.ceil(np.ptp(x) / _LATTICE_DB - 1e-9) + 1)
            for x in (inr_db, to_db(ratio))
        ]

    def _table(self, node: tuple[int, ...]) -> ValueTable:
        if node not in self._tables:
            link = self._samples.at(self._lattice[0][node[0]], from_db(self._lattice[1][node[1]]))
            total = link.interference.sum(axis=-1)
            self._tables[node] = ValueTable(link.snr(), total, self._scenario.horizon, self._peak)
        return self._tables[node]

    @cached_property
    def _samples(self) -> Link:
        """Blocks of the training split, whichever split the task has.

        Block correlation leaves a block's distribution alone, and would only make them alike.
        """
        scenario = self._scenario
        source = open_channels(replace(scenario, split="train", block_correlation=None))
        sampler = Sampler(np.random.default_rng(0).spawn(_SAMPLE_RUNS), _SAMPLE_BLOCKS)
        matrices = source.draw(sampler, np.arange(_SAMPLE_RUNS) / _SAMPLE_RUNS)
        h0, h1, h10 = (h.reshape(-1, *h.shape[2:]) for h in matrices)
        return Link(h0, h1, h10, 0, 1, scenario.streams, scenario.interferences)
