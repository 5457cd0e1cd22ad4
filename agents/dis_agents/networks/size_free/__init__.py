"""Architectures whose weights serve any number of streams, interferences or cells."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_agents.networks.architecture import (
    CRITIC_SQUASH,
    MAX_LOG_STD,
    MEAN_LIMIT,
    Architecture,
    Arrays,
)
from dis_agents.networks.ops import Ops
from dis_agents.networks.size_free import head, stretched
from dis_agents.networks.size_free.bodies import Body, Features, grid, message_passing
from dis_agents.networks.size_free.rehearsal import rehearsal
from dis_agents.networks.size_free.view import View, describe, kind_of, of_one_row
from dis_agents.networks.wiring import Wiring
from dis_env._utils.arrays import Array
from dis_env.tasks import Task

if TYPE_CHECKING:
    from torch import nn

_ABOUT = "task."
_UNITS_AT_ONCE = 2**11


class SizeFree(Architecture):
    """A size-free architecture, stored as its weights, `layers`, and `task.*` of `describe`."""

    def __init__(self, body: Body) -> None:
        self._body = body

    def refusal(self, task: Task) -> str | None:
        if (units := task.parts.units) is None:
            return "with these settings the task declares no units"
        paths = units.partner == units.name and units.observations.pair.shape[-1] > 0
        if self._body in (message_passing, rehearsal) and not paths:
            return "the task's observation has no paths between its units"
        if self._body is rehearsal and units.affords not in ("scaled", None):
            return "its cells steer in turn"
        if self._body is grid and units.observations.pair.shape[:2] != task.controls.rho:
            return "the task has no steering factor for each pair"
        most = 2 if units.name == units.partner else 1  # a cell's ρ is among its own actions
        if units.actions.common.size > 1 or units.actions.unit.shape[1] > most:
            return "the task has several powers for a unit"
        return None

    def wire(self, task: Task, share_weights: bool, initial_rho: float, seed: int) -> Wiring:
        return _wiring(describe(task))

    def wire_one_row(self, task: Task) -> Wiring:
        """The wiring for a single cell's local row. The same weights serve the whole task."""
        return _wiring(of_one_row(describe(task)))

    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> "nn.Module":
        from dis_agents.networks.written import WrittenNetwork

        assert wiring.units is not None
        about = {
            n: np.array(x, kind).reshape(shape) for n, (shape, kind, x) in wiring.units.items()
        }
        heads = ["actions", "log_deviations"][: len(start) // len(wiring.start)]
        about["layers"] = np.array(layers)
        return WrittenNetwork(self._results, about, heads, len(wiring.mean))

    def _results(self, ops: Ops, about: Arrays, values: Any, heads: list[str]) -> Any:
        """These heads' outputs in training, or with none a critic's value."""
        view = View(ops, about, values)
        features = self._body(view, about["layers"].tolist())
        if not heads:
            return ops.linear("value", features.units, 1, 0.01).sum(1)
        results = ops.xp.concatenate([getattr(head, name)(view, features) for name in heads], -1)
        return _unbounded(results)

    def export(self, network: "nn.Module", wiring: Wiring) -> Arrays:
        module: Any = network
        about = {n if n == "layers" else _ABOUT + n: value for n, value in module.about.items()}
        return dict(module.arrays() | about)

    def restore(self, network: "nn.Module", wiring: Wiring, arrays: Arrays) -> None:
        module: Any = network
        module.restore(arrays)

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        view = View(ops, _about(ops.arrays), batch)
        features = self._body(view, ops.arrays["layers"].tolist())
        return (head.log_deviations if noise else head.actions)(view, features)

    def recognises(self, arrays: Arrays, batch: Array) -> bool:
        if not (batch.size and arrays[f"{_ABOUT}affords"].item()):
            return True
        snr, heard, ratio = batch.reshape(-1, batch.shape[-1])[0, arrays[f"{_ABOUT}unit"][:, :3]].T
        return not np.median(np.abs(ratio - (snr - heard).clip(-10, 10))) > 0.2

    def rows_at_once(self, arrays: Arrays) -> int:
        return max(_UNITS_AT_ONCE // len(arrays[f"{_ABOUT}unit"]), 1)

    def resized(self, arrays: Arrays, task: Task) -> Arrays | None:
        if self.refusal(task):
            return None
        about = describe(task)
        if kind_of(about) != kind_of(_about(arrays)):
            return None
        if about["controls"][1] and "rho_weight" not in arrays:  # it has never steered
            return None
        sized = arrays | {_ABOUT + name: value for name, value in about.items()}
        if "log_std" in arrays and (about["controls"] != _about(arrays)["controls"]).any():
            rows, columns, _ = _about(arrays)["controls"]
            rho, power = np.split(arrays["log_std"], [rows * columns])
            counts = about["controls"][:2].prod(), about["controls"][2]
            means = [part.sum() / max(part.size, 1) for part in (rho, power)]
            sized["log_std"] = np.repeat(means, counts).astype(np.float32)
        return sized

    def has_noise(self, arrays: Arrays) -> bool:
        return any(name.endswith("noise_weight") for name in arrays)

    def observation_size(self, arrays: Arrays) -> int:
        return int(arrays[f"{_ABOUT}size"])

    def wiring(self, arrays: Arrays) -> Wiring:
        return _wiring(_about(arrays))

    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        return {"actor_layers": tuple(arrays["layers"].tolist())}


class Stretched(SizeFree):
    """A size-free architecture that chooses as `action="affordable"` does, under either action."""

    def __init__(self) -> None:
        super().__init__(stretched.body)

    def refusal(self, task: Task) -> str | None:
        units = task.parts.units
        if units and task.controls.powers:
            if units.partner != units.name:
                return "its units have powers to choose, and are no cells"
            if units.affords not in ("scaled", None):
                return "its cells steer in turn"
        if units and 0 not in task.controls.rho and not units.affords:
            return "its units do not declare what steering they can afford"
        return super().refusal(task)

    def _results(self, ops: Ops, about: Arrays, values: Any, heads: list[str]) -> Any:
        size, layers = int(about["size"]), about["layers"].tolist()
        view = View(ops, about, values[:, :size])
        if values.shape[1] > size:  # SAC's critic, whose action comes without its tanh
            action = values[:, size:].tanh() / CRITIC_SQUASH
            fractions = (action + 1) / 2 if view.is_physical else stretched.physical(view, action)
            features = stretched.judged(view, fractions, layers)
            return ops.linear("value", features.units, 1, 0.01).sum(1)
        if not heads:
            return super()._results(ops, about, values, heads)
        features = self._body(view, layers)
        if heads == ["actions"]:  # any noise is added to the environment's own action
            return _unbounded(self._before_tanh(view, _bounded(view, features)))
        noise = _unbounded(head.log_deviations(view, features))
        return ops.xp.concatenate([stretched.choices(view, features), noise], -1)

    def to_action(self, network: "nn.Module", observations: Any, squashed: Any) -> Any:
        module: Any = network
        view = View(module.ops, module.about, observations)
        return 2 * stretched.physical(view, squashed) - 1 if view.is_physical else squashed

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        if noise:
            return super().compute(ops, batch, noise)
        view = View(ops, _about(ops.arrays), batch)
        features = self._body(view, ops.arrays["layers"].tolist())
        return self._before_tanh(view, _bounded(view, features))

    def sample(self, arrays: Arrays, observations: Array) -> Array:
        if not self.has_noise(arrays):
            return super().sample(arrays, observations)
        view = View(Ops(arrays), _about(arrays), observations.reshape(-1, observations.shape[-1]))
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
        return head.before_tanh(view, stretched.physical(view, view.ops.xp.tanh(chosen)))


def _bounded(view: View, features: Features) -> Any:
    """The choices of `Stretched`, softly bounded as the trainers bound every actor's results."""
    return MEAN_LIMIT * view.ops.xp.tanh(stretched.choices(view, features) / MEAN_LIMIT)


def _unbounded(results: Any) -> Any:
    """Undo the trainers' soft bound beforehand, for results that need it no longer."""
    return MEAN_LIMIT * (results / MEAN_LIMIT).clip(-0.999, 0.999).atanh()


def _about(arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {n.removeprefix(_ABOUT): value for n, value in arrays.items() if n.startswith(_ABOUT)}


def _wiring(about: dict[str, Array]) -> Wiring:
    """The wiring of a task. Features are on a fixed scale, so nothing is standardised."""
    (rows, columns, powers), size = about["controls"].tolist(), int(about["size"])
    plain = {name: (value.shape, value.dtype.str, value.tolist()) for name, value in about.items()}
    return Wiring.unscaled(size, rows * columns + powers, plain)
