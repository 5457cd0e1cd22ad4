"""The field's two standard problems of power control: one antenna, no macro and no steering."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, from_db
from dis_env.channels.given import Given
from dis_env.channels.path_loss import macro_path_loss_db
from dis_env.channels.sampler import Sampler
from dis_env.checks import InputError
from dis_env.core.features import join
from dis_env.core.layout import Entries
from dis_env.core.parts import Parts
from dis_env.core.records import Controls
from dis_env.phy.link import Link
from dis_env.scenario import FADING, Scenario, setting
from dis_env.tasks.networks import views
from dis_env.tasks.networks.baselines import random_powers
from dis_env.tasks.networks.cells import CellNetwork
from dis_env.tasks.networks.own_network import read_gains
from dis_env.tasks.networks.records import Deployment, Fading
from dis_env.tasks.networks.scenario import MAX_CELLS, NetworkScenario, kept_as_given

_SPACING_M, _NEAREST_M = 800.0, 35.0
_SHADOWING_DB, _POWER_DBM, _NOISE_DBM = 10.0, 38.0, -114.0
_OWN_GAINS = "gains, on DIS/PowerControl-v0"
_INSTEAD = {
    **dict.fromkeys(("inr_db", "power_ratio", "geometry", "channels"), _OWN_GAINS),
    **dict.fromkeys(("layout", "mean_gains", "network_channels"), _OWN_GAINS),
    **dict.fromkeys(("axes", "drop", "normalize", "normalize_blocks"), "gains_rows and gains_unit"),
    **dict.fromkeys(("streams", "interferences", "cells"), "links"),
    **dict.fromkeys(("antenna_correlation", "receiver", "steering"), "it on DIS/HetNet-v0"),
    **{name: "it on DIS/HetNet-v0" for name in Scenario.__dataclass_fields__ if "antennas" in name},
}


@dataclass(frozen=True)
class LinksScenario(NetworkScenario):
    links: int = setting(
        None, "Power control: the number K of links.", checks.integer, 1, MAX_CELLS, resizes=True
    )

    instead = MappingProxyType(_INSTEAD)


@dataclass(frozen=True)
class PowerControlScenario(LinksScenario):
    gains: Any = setting(
        None,
        "PowerControl: an array or file of powers over the noise, (K, K) or (blocks, K, K).",
        kept_as_given,
        replaces=("links", *FADING),
        file=True,
    )


@dataclass(frozen=True)
class HexScenario(LinksScenario):
    sites: int = setting(20, "HexPowerControl: the number of hexagons.", checks.integer, 1, 1024)


class Links(CellNetwork):
    """K links that all interfere, where SINR_k = g_kk·f_k / (1 + Σ_{j≠k} g_kj·f_j).

    - Action: the K fractions f of the full power.
    - Observation: the logarithms of each link's gain, of what it hears and causes, and of each
      g_kj; or each link's local row.
    - Reward: the sum of the links' SEs, in bit/s/Hz.
    - Oracle: the best known, from a search.
    """

    observations = ("features", "local")
    unit_nouns = ("link", "link")
    _affords = None

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(_one_antenna(scenario))
        self.scenario = scenario

    @cached_property
    def controls(self) -> Controls:
        return Controls((self.scenario.links, 0), self.scenario.links)

    def observe(self, channels: Any, block: Any) -> Array:
        if self.scenario.observation == "features":
            return self._features(block)
        rows, _ = views.local_rows(block, self._block_before(channels))
        return join(rows[..., views.WITHOUT_MACRO])

    def observation_layout(self) -> list[Entries]:
        if self.scenario.observation == "features":
            return views.gains_layout(self.scenario.links)
        names = views.row_names()
        return [Entries([names[i] for i in views.WITHOUT_MACRO], range(self.scenario.links))]

    def link(self, channels: Any) -> Link:
        raise InputError('Power control has no macro, and so no link; read state["gains"].')

    def _parts(self) -> Parts:
        parts = super()._parts()
        simple = {"random": random_powers, "full-power": lambda now: now.constant(0)}
        return replace(
            parts,
            baselines={**parts.baselines, **simple},
            unsteered="full-power",
            unlisted=(*parts.unlisted, "full-power"),
            labels=dict.fromkeys(("paper", "fixed", "mf", "ois"), "full power"),
        )

    def _features(self, block: Any) -> Array:
        return views.gain_features(block)

    def _without_macro(self, between: Array) -> tuple[Array, Array, Array]:
        """The runs of fading, from that between the links, (copies, blocks, K, K)."""
        h10 = np.zeros((*between.shape[:-1], 1, 1), complex)
        return between[..., None, None], np.ones_like(h10[:, :, :1]), h10


def _one_antenna(scenario: Scenario) -> Scenario:
    """The settings of the links' fading, with one antenna at each end."""
    return Scenario(antennas=1, **{name: getattr(scenario, name) for name in FADING})


class PowerControl(Links):
    """The Gaussian interference channel, where each g_kj is |CN(0, 1)|², or a user's own gains."""

    scenario_type = PowerControlScenario
    defaults = MappingProxyType({"links": 10})
    _tuned_for = "gaussian"

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        scenario.check_conventions("gains" if scenario.gains is not None else None)
        if scenario.gains is None:
            return
        source = read_gains(scenario)
        count = source.channels.shape[1]
        if scenario.links not in (None, count):
            raise InputError(f"gains has {count} links, not {scenario.links}; drop links.")
        has_fading = any(getattr(scenario, name) is not None for name in FADING)
        if scenario.csi_correlation != 1 or has_fading:
            raise InputError(
                "Your gains have their own fading and no phase, so csi_correlation, "
                "block_correlation and rician_k_db cannot apply; drop those, or drop gains."
            )
        self.scenario, self.source = replace(scenario, links=count), source

    def deploy(self, sampler: Sampler) -> Deployment:
        """Mean gains of 1 on every path, and no places.

        Args:
            sampler: The source of all randomness, at the start of the episode.
        """
        one, zero = np.ones(()), np.zeros(())  # they broadcast
        return Deployment(pico_gains=one, macro_gains=zero, stations=zero, users=zero)

    def declare(self) -> Parts:
        return self._parts()

    @cached_property
    def _has_places(self) -> bool:
        return type(self).deploy is not PowerControl.deploy

    def _fading_runs(self, sampler: Sampler) -> tuple[Array, Array, Array]:
        links = self.scenario.links
        run = (
            self.source.run(sampler)
            if isinstance(self.source, Given)
            else self._fading(sampler, "h0", links**2)
        )
        return self._without_macro(run.reshape(*run.shape[:2], links, links))


class HexPowerControl(Links):
    """Links in hexagons, after Nasir and Guo. A site's links share their channel to a user."""

    scenario_type = HexScenario
    defaults = MappingProxyType(
        {"links": 40, "block_correlation": 0.642, "max_se": 9.967, "horizon": 20}
    )
    default_episodes = 200
    _tuned_for = "hexagons"

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        scenario.check_conventions(None)

    def deploy(self, sampler: Sampler) -> Deployment:
        """Each user at a uniform place in the hexagon of its site, with path loss and shadowing.

        Args:
            sampler: The source of all randomness, at the start of the episode.
        """
        links, sites = self.scenario.links, _sites(self.scenario.sites)
        chosen = self._site_of(sampler)
        # Eight tries at each place, of which the first that is not too near its site is taken.
        sector, along, across = np.moveaxis(sampler.uniform(3, links, 8), 1, 0)
        corner = (
            _SPACING_M / math.sqrt(3) * np.exp(1j * np.pi * (1 / 6 + 2 / 3 * np.floor(3 * sector)))
        )
        tries = corner * (along + across * np.exp(2j * np.pi / 3))
        first = (np.abs(tries) > _NEAREST_M).argmax(axis=-1, keepdims=True)
        users = sites[chosen] + np.take_along_axis(tries, first, -1)[..., 0]
        shadowing = _SHADOWING_DB * math.sqrt(2) * sampler.complex_normal(links, len(sites)).real
        loss_db = macro_path_loss_db(np.abs(users[..., None] - sites).clip(_NEAREST_M)) + shadowing
        gains = np.take_along_axis(from_db(_POWER_DBM - _NOISE_DBM - loss_db), chosen[:, None], -1)
        places = (np.stack([z.real, z.imag], axis=-1) for z in (sites[chosen], users))
        return Deployment(gains, np.zeros(chosen.shape), *places)

    def declare(self) -> Parts:
        parts = self._parts()
        return replace(parts, picture=parts.picture._replace(macro=False))

    def _site_of(self, sampler: Sampler) -> Array:
        """Each link's site, (copies, K)."""
        scenario = self.scenario
        return sampler.lasting(
            "site", lambda: (sampler.uniform(scenario.links) * scenario.sites).astype(int)
        )

    def _by_link(self, by_site: Array, sampler: Sampler) -> Array:
        """The fading from each link, (copies, blocks, K, K), from that from each site."""
        shaped = by_site.reshape(*by_site.shape[:2], self.scenario.links, self.scenario.sites)
        return np.take_along_axis(shaped, self._site_of(sampler)[:, None, None], -1)

    def _fading_runs(self, sampler: Sampler) -> tuple[Array, Array, Array]:
        run = self._fading(sampler, "h0", self.scenario.links * self.scenario.sites)
        return self._without_macro(self._by_link(run, sampler))

    def _error(self, known: Fading, sampler: Sampler) -> Fading:
        drawn = sampler.complex_normal(sampler.count, self.scenario.links * self.scenario.sites)
        return Fading(self._by_link(drawn, sampler)[..., None, None], 0 * known.h10)


@cache
def _sites(count: int) -> Array:
    """The sites as complex places, added breadth first from the origin."""
    found, waiting = [(0, 0)], deque([(0, 0)])
    while len(found) < count:
        a, b = waiting.popleft()
        for along, across in ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)):
            step = a + along, b + across
            if step not in found:
                found.append(step)
                waiting.append(step)
    return np.asarray(_SPACING_M * (np.array(found[:count]) @ [1, np.exp(1j * np.pi / 3)]))
