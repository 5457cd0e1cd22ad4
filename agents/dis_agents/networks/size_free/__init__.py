"""Architectures whose weights serve any number of streams, interferences or cells."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_agents.networks.architecture import MEAN_LIMIT, Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.size_free import head
from dis_agents.networks.size_free.bodies import Body, grid, message_passing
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
        network = WrittenNetwork(self._results, about, heads, len(wiring.mean))
        if "backlogs" in about:  # they matter most and vary least, so their weights start large
            network.weights["own0_weight"].data[:, about["backlogs"]] *= 10
        return network

    def _results(self, ops: Ops, about: Arrays, values: Any, heads: list[str]) -> Any:
        """These heads' outputs in training, or with none a critic's value."""
        view = View(ops, about, values)
        features = self._body(view, about["layers"].tolist())
        if not heads:
            return ops.linear("value", features.units, 1, 0.01).sum(1)
        results = ops.xp.concatenate([getattr(head, name)(view, features) for name in heads], -1)
        return unbounded(results)

    def export(self, network: "nn.Module", wiring: Wiring) -> Arrays:
        module: Any = network
        about = {n if n == "layers" else _ABOUT + n: value for n, value in module.about.items()}
        return dict(module.arrays() | about)

    def restore(self, network: "nn.Module", wiring: Wiring, arrays: Arrays) -> None:
        module: Any = network
        module.restore(arrays)

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        view = View(ops, about_of(ops.arrays), batch)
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
        if kind_of(about) != kind_of(about_of(arrays)):
            return None
        if about["controls"][1] and "rho_weight" not in arrays:  # it has never steered
            return None
        sized = arrays | {_ABOUT + name: value for name, value in about.items()}
        if "log_std" in arrays and (about["controls"] != about_of(arrays)["controls"]).any():
            rows, columns, _ = about_of(arrays)["controls"]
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
        return _wiring(about_of(arrays))

    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        return {"actor_layers": tuple(arrays["layers"].tolist())}


def unbounded(results: Any) -> Any:
    """Undo the trainers' soft bound beforehand, for results that need it no longer."""
    return MEAN_LIMIT * (results / MEAN_LIMIT).clip(-0.999, 0.999).atanh()


def about_of(arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {n.removeprefix(_ABOUT): value for n, value in arrays.items() if n.startswith(_ABOUT)}


def _wiring(about: dict[str, Array]) -> Wiring:
    """The wiring of a task. Features are on a fixed scale, so nothing is standardised."""
    (rows, columns, powers), size = about["controls"].tolist(), int(about["size"])
    plain = {name: (value.shape, value.dtype.str, value.tolist()) for name, value in about.items()}
    return Wiring.unscaled(size, rows * columns + powers, plain)
