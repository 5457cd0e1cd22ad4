"""The architecture `stretched`, whose choices are in the coordinates of `action="affordable"`.

SAC explores in those coordinates, so it never tries steering that a unit cannot afford, and it can
switch a cell off. Its critic sees an action as the powers that it sends.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_agents.networks.architecture import CRITIC_SQUASH, MAX_LOG_STD, MEAN_LIMIT, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.size_free import SizeFree, about_of, bodies, head, unbounded
from dis_agents.networks.size_free.bodies import Features
from dis_agents.networks.size_free.rehearsal import behind_filter, has_further_axes
from dis_agents.networks.size_free.view import View, linear, logarithm
from dis_env._utils.arrays import Array
from dis_env.tasks import Task

if TYPE_CHECKING:
    from torch import nn

_REACH = 0.8  # as in `dis_env.core.affordable`
_SNR, _INTERFERENCE = 0, 1  # among a unit's entries


class Stretched(SizeFree):
    """A size-free architecture that chooses as `action="affordable"` does, under either action."""

    def __init__(self) -> None:
        super().__init__(_body)

    def refusal(self, task: Task) -> str | None:
        units = task.parts.units
        if units and task.controls.powers:
            if units.partner != units.name:
                return "its units have powers to choose, and are no cells"
            if units.affords not in ("scaled", None):
                return "its cells steer in turn"
        if units and task.controls.steers and not units.affords:
            return "its units do not declare what steering they can afford"
        return super().refusal(task)

    def _results(self, ops: Ops, about: Arrays, values: Any, heads: list[str]) -> Any:
        size, layers = int(about["size"]), about["layers"].tolist()
        view = View(ops, about, values[:, :size])
        if values.shape[1] > size:  # SAC's critic, whose action comes without its tanh
            action = values[:, size:].tanh() / CRITIC_SQUASH
            fractions = (action + 1) / 2 if view.is_physical else _physical(view, action)
            features = _judged(view, fractions, layers)
            return ops.linear("value", features.units, 1, 0.01).sum(1)
        if not heads:
            return super()._results(ops, about, values, heads)
        features = self._body(view, layers)
        if heads == ["actions"]:  # any noise is added to the environment's own action
            return unbounded(self._before_tanh(view, _bounded(view, features)))
        noise = unbounded(head.log_deviations(view, features))
        return ops.xp.concatenate([_choices(view, features), noise], -1)

    def to_action(self, network: "nn.Module", observations: Any, squashed: Any) -> Any:
        module: Any = network
        view = View(module.ops, module.about, observations)
        return 2 * _physical(view, squashed) - 1 if view.is_physical else squashed

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        if noise:
            return super().compute(ops, batch, noise)
        view = View(ops, about_of(ops.arrays), batch)
        features = self._body(view, ops.arrays["layers"].tolist())
        return self._before_tanh(view, _bounded(view, features))

    def sample(self, arrays: Arrays, observations: Array) -> Array:
        if not self.has_noise(arrays):
            return super().sample(arrays, observations)
        view = View(Ops(arrays), about_of(arrays), observations.reshape(-1, observations.shape[-1]))
        features = self._body(view, arrays["layers"].tolist())
        means, log_std = _bounded(view, features), head.log_deviations(view, features)
        noise = np.random.standard_normal(means.shape)  # noqa: NPY002
        drawn = means + np.exp(np.minimum(log_std, MAX_LOG_STD)) * noise
        actions = np.tanh(self._before_tanh(view, drawn)).astype(np.float32)
        return np.asarray(actions.reshape(*observations.shape[:-1], -1))

    @staticmethod
    def _before_tanh(view: View, chosen: Any) -> Any:
        if not view.is_physical:
            return chosen
        return head.before_tanh(view, _physical(view, view.ops.xp.tanh(chosen)))


def _bounded(view: View, features: Features) -> Any:
    """The choices of `Stretched`, softly bounded as the trainers bound every actor's results."""
    return MEAN_LIMIT * view.ops.xp.tanh(_choices(view, features) / MEAN_LIMIT)


def _body(view: View, layers: Sequence[int]) -> Features:
    """Message passing where the units see the paths between them, and otherwise one MLP each."""
    return (bodies.message_passing if view.has_paths else bodies.pooled)(view, layers)


def _choices(view: View, features: Features) -> Any:
    """The affordable action before the tanh, (batch, size). It starts near full power."""
    ops, (_, columns, powers) = view.ops, view.about["controls"]
    parts = []
    if columns:
        each = head.for_each_pair(view, ops.linear("rho", features.units, 1, 0.01))
        parts.append(each.reshape(len(each), -1))
    if powers:
        parts.append(0.3 + head.each_power(view, "amplitude", features))
    return ops.xp.concatenate(parts, -1)


def _physical(view: View, chosen: Any) -> Any:
    """The physical action, with entries from 0 to 1, for an affordable one from −1 to 1."""
    rows, columns, powers = view.about["controls"].tolist()
    u = (0.5 + chosen / (2 * _REACH)).clip(0, 1)
    parts, snr = [], view.power(_SNR)
    if powers:
        amplitude = u[:, rows * columns :]
        parts.append(head.inside(amplitude * amplitude))
        snr = snr * parts[0]
    if columns:
        left = 1 - u[:, : rows * columns].reshape(len(u), rows, columns)
        largest = head.largest(view, snr / view.power(_INTERFERENCE))[..., None]
        rho = (1 - left * left * left) * largest
        parts.insert(0, head.inside(rho.reshape(len(rho), -1)))
    return view.ops.xp.concatenate(parts, -1)


def _judged(view: View, fractions: Any, layers: Sequence[int]) -> Features:
    """A critic's features of a physical action, whose entries are from 0 to 1."""
    ops, xp = view.ops, view.ops.xp
    rows, columns, powers = view.about["controls"].tolist()
    snr = view.power(_SNR)[..., None]
    power = fractions[:, rows * columns :, None] if powers else xp.ones_like(snr)
    data, steering, shares, levels = power, 0 * power, [power], []
    if columns:
        heard = view.power(_INTERFERENCE)[..., None]
        if columns > 1:  # a pair's first entry is L(a)
            heard = linear(ops, view.pairs[..., 0])
        rho = fractions[:, : rows * columns].reshape(-1, rows, columns)
        spent = (rho * rho * heard).sum(-1, keepdim=True) / snr
        is_sent = spent <= power  # else the unit falls back, and sends no steering
        rho, spent = rho * is_sent, spent * is_sent
        steering, data = xp.sqrt(spent + 1e-12), power - spent
        shares += [rho.mean(-1, keepdim=True), data]
        levels.append(1 + ((1 - rho) ** 2 * heard).sum(-1, keepdim=True))
    if view.has_paths and has_further_axes(view):
        levels.append(behind_filter(view, snr, steering, data))
    levels += [1e-4 + data, 1 + snr * data]
    own = xp.concatenate([view.units, *shares, 2 * logarithm(ops, xp.concatenate(levels, -1))], -1)
    if view.has_paths:
        return bodies.pass_messages(view, layers, own, data, steering)
    return bodies.each_unit(view, layers, own)
