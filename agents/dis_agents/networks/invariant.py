"""An MLP on traces of the raw channels, which no rotation of the antennas at any end changes.

With G0 = H0·H0ᴴ and G1 = H1ᴴ·H1, let F0 and F1 each be the identity, or the power 1, 2 or 4 of G
or of tr(G)·Id − G, scaled to a trace of 1. The inputs are the logarithms of the two powers, of each
tr(F0·G0) and of each tr(F0·H10·F1·H10ᴴ). They take matrix products, and no decomposition.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dis_agents.networks.architecture import MEAN_LIMIT, Architecture, Arrays
from dis_agents.networks.ops import Ops
from dis_agents.networks.wiring import Wiring
from dis_env._utils.arrays import Array
from dis_env.tasks import Task, observation_size

if TYPE_CHECKING:
    from torch import nn


class Invariant(Architecture):
    """The invariant MLP. Its arrays are the weights, `layers`, `shapes` and `controls`."""

    def refusal(self, task: Task) -> str | None:
        fits = task.scenario.observation == "csi" and not task.controls.powers
        if fits and observation_size(task) == self.observation_size(_about(task)):
            return None
        return 'it needs observation="csi" on a task at equal power'

    def wire(self, task: Task, share_weights: bool, initial_rho: float, seed: int) -> Wiring:
        return self.wiring(_about(task))

    def wiring(self, arrays: Arrays) -> Wiring:
        size, count = self.observation_size(arrays), int(arrays["controls"].prod())
        about = {name: arrays[name].tolist() for name in ("shapes", "controls")}
        return Wiring.unscaled(size, count, about)

    def network(
        self, wiring: Wiring, layers: Sequence[int], width: int, start: Sequence[float] = ()
    ) -> "nn.Module":
        from dis_agents.networks.written import WrittenNetwork

        assert wiring.units is not None
        about = {name: np.array(values) for name, values in wiring.units.items()}
        heads = [[], ["rho"], ["rho", "rho_noise"]][len(start) // len(wiring.start)]
        return WrittenNetwork(
            _results, about | {"layers": np.array(layers)}, heads, len(wiring.mean)
        )

    def export(self, network: "nn.Module", wiring: Wiring) -> Arrays:
        module: Any = network
        return dict(module.arrays() | module.about)

    def restore(self, network: "nn.Module", wiring: Wiring, arrays: Arrays) -> None:
        module: Any = network
        module.restore(arrays)

    def compute(self, ops: Ops, batch: Any, noise: bool = False) -> Any:
        results = _results(ops, ops.arrays, batch, ["rho_noise" if noise else "rho"])
        return MEAN_LIMIT * ops.xp.tanh(results / MEAN_LIMIT)

    def rows_at_once(self, arrays: Arrays) -> int:
        return 2**10

    def resized(self, arrays: Arrays, task: Task) -> Arrays | None:
        fits = not self.refusal(task) and arrays["controls"].tolist() == list(task.controls.rho)
        return arrays | _about(task) if fits else None

    def has_noise(self, arrays: Arrays) -> bool:
        return "rho_noise_weight" in arrays

    def observation_size(self, arrays: Arrays) -> int:
        return int(2 * arrays["shapes"].prod(axis=1).sum() + 2)

    def hyperparameters(self, arrays: Arrays, task: Task) -> dict[str, Any]:
        return {"actor_layers": tuple(arrays["layers"].tolist())}


def _about(task: Task) -> Arrays:
    return {
        "shapes": np.array(task.source.antennas.shapes),
        "controls": np.array(task.controls.rho),
    }


def _results(ops: Ops, about: Mapping[str, Array], values: Any, heads: list[str]) -> Any:
    """Each head's outputs side by side, or with no head a critic's value."""
    streams, count = about["controls"].tolist()
    # A critic that sees no action has little to predict, so it is spared the costly traces.
    of_states = not heads and values.shape[1] == 2 * about["shapes"].prod(axis=1).sum() + 2
    hidden = values[:, -2:] if of_states else _inputs(ops, about["shapes"], values)
    for index, width in enumerate(about["layers"].tolist()):
        hidden = ops.relu(ops.linear(f"own{index}", hidden, width, 2**0.5 if index else 1))
    if not heads:
        return ops.linear("value", hidden, 1, 0.01)
    each = np.arange(streams).repeat(count)  # a stream has one ρ for all its interferences
    parts = [ops.pick(ops.linear(name, hidden, streams, 0.01), each) - 0.7 for name in heads]
    return ops.xp.concatenate(parts, -1)


def _inputs(ops: Ops, shapes: Array, values: Any) -> Any:
    """The traces and the powers in logarithms, and then a critic's actions."""
    xp, first, matrices = ops.xp, 0, []
    for rows, columns in shapes.tolist():
        matrices.append(_as_real(ops, values, first, rows, columns))
        first += 2 * rows * columns
    h0, h1, h10 = matrices
    pico, macro = values[:, first : first + 1], values[:, first + 1 : first + 2]
    gram = h0 @ h0.mT
    f0, f1 = _polynomials(ops, gram), _polynomials(ops, h1.mT @ h1)
    count, batch = f0.shape[1] // gram.shape[1], len(values)
    own = f0.reshape(batch, count, -1) @ gram.reshape(batch, -1, 1)
    left = (f0 @ h10).reshape(batch, count, -1)
    right = (f1 @ h10.mT).reshape(batch, count, -1, gram.shape[1]).mT.reshape(batch, count, -1)
    own, heard = (
        xp.log(x.clip(1e-7, 1e30)) * float(1 / np.log(100)) for x in (own, left @ right.mT)
    )
    snr = own[..., 0] + pico
    room = (snr[..., None] - heard - macro[..., None]).reshape(batch, -1)
    parts = [pico, macro, snr, 2 * (own[:, 1:, 0] - own[:, :1, 0]), xp.arcsinh(4 * room) / 2]
    return xp.concatenate([*parts, values[:, first + 2 :]], -1)


def _as_real(ops: Ops, values: Any, first: int, rows: int, columns: int) -> Any:
    """The complex matrix A + iB whose entries start here, as the real [[A, −B], [B, A]]."""
    real = first + 2 * np.arange(rows * columns).reshape(rows, columns)
    signs = np.kron([[1, -1], [1, 1]], np.ones((rows, columns))).astype(np.float32)
    places = np.block([[real, real + 1], [real + 1, real]])
    return ops.pick(values, places) * ops.xp.asarray(signs, device=values.device)


def _polynomials(ops: Ops, gram: Any) -> Any:
    """The seven matrices F of a Gram matrix, one below the other."""
    size = gram.shape[-1]
    identity = ops.xp.asarray(np.eye(size, dtype=np.float32), device=gram.device)

    def scaled(matrix: Any) -> Any:
        trace = ops.pick(matrix.reshape(len(matrix), -1), np.arange(size) * (size + 1)).sum(-1)
        return matrix / (trace[:, None, None] + 1e-30)

    found, gram = [0 * gram + identity / size], scaled(gram)
    # The real form has each eigenvalue twice, so the complex trace is half of its own.
    for matrix in (gram, scaled(identity * 0.50001 - gram)):
        square = scaled(matrix @ matrix)
        found += [matrix, square, scaled(square @ square)]
    return ops.xp.concatenate(found, 1)
