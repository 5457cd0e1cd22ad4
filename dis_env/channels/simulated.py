"""A user's own simulator, `draw(rng, blocks)`, as a source."""

import hashlib
import inspect
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array, power_of
from dis_env.channels import screening
from dis_env.channels.normals import complex_normal
from dis_env.channels.recording import antennas_of
from dis_env.channels.sampler import Sampler
from dis_env.channels.source import DRAWN_BEAMS, ChannelSource, Matrices
from dis_env.channels.user_data import warnings_as_errors
from dis_env.checks import InputError
from dis_env.io.variables import LINKS
from dis_env.scenario import Scenario

_PROBED_BLOCKS = 7
_SCREENED_CALLS, _SCREENED_BLOCKS = 8, 16
_ONE_AT_A_TIME = threading.RLock()


class Simulated(ChannelSource):
    """A user's simulator. Its channels are not scaled, as a few draws cannot tell their power."""

    def __init__(self, function: Callable[..., Any], scenario: Scenario) -> None:
        _check_signature(function)
        self._function = function
        probe, again = (self._call(np.random.default_rng(0), _PROBED_BLOCKS) for _ in range(2))
        self._shapes = {role: array.shape[1:] for role, array in probe.items()}
        self.antennas = antennas_of(self._shapes, scenario.asked_antennas()["macro_user"])
        self.repeatable = all(np.array_equal(probe[role], again.get(role, 0)) for role in probe)
        digest = hashlib.sha256(b"".join(array.tobytes() for array in probe.values())).hexdigest()
        self.fingerprint = digest, self.antennas
        self.notes = () if "h1" in probe else (DRAWN_BEAMS,)
        self.notes += tuple(warnings_as_errors(self._screen(scenario), scenario.as_is))

    def _screen(self, scenario: Scenario) -> list[str]:
        """The warnings about a sample from several calls. It takes any scale that is to be kept."""
        rngs = np.random.default_rng(0).spawn(_SCREENED_CALLS)
        calls = [self._checked(rng, _SCREENED_BLOCKS) for rng in rngs]
        arrays = {role: np.concatenate([call[role] for call in calls]) for role in self._shapes}
        names = {role: f"{role} from draw" for role in arrays}
        warnings = [
            *screening.array_warnings(arrays, names),
            *screening.power_warnings(arrays, names, "let draw return the fading alone"),
        ]
        powers = {role: float(power_of(arrays[role]).mean()) for role in ("h0", "h10")}
        unusual = {role: power for role, power in powers.items() if not 0.1 < power < 10}
        if scenario.normalize is False:
            self.pico_gain, self.macro_gain = unusual.get("h0", 1.0), unusual.get("h10", 1.0)
            return warnings
        return warnings + [
            f"{names[role]} has a mean power near {power:.2g}, where the model assumes 1, and a "
            "simulator's channels are never scaled; scale them in draw, or keep that power with "
            "normalize=False."
            for role, power in unusual.items()
        ]

    def draw(self, sampler: Sampler, start: Array, name: str = "") -> Matrices:
        rngs, blocks = sampler.rngs, sampler.count
        copies = [self._checked(rng, blocks) for rng in rngs]
        for rng, drawn in zip(rngs, copies, strict=True):
            if "h1" not in drawn:
                drawn["h1"] = complex_normal([rng], blocks, *self.antennas.shapes[1])[0]
        return Matrices(*(np.array([drawn[role] for drawn in copies]) for role in LINKS))

    def draw_links(
        self, sampler: Sampler, role: str, count: int, name: str, starts: Array | None = None
    ) -> Array:
        """Each takes its own run of consecutive blocks, from one call for each sub-environment."""
        shape, blocks = self.shape_of(role), sampler.count
        if role not in self._shapes or not count:
            return sampler.complex_normal(blocks, count, *shape)
        links = np.empty((len(sampler.rngs), blocks, count, *shape), complex)
        for rng, row in zip(sampler.rngs, links, strict=True):
            runs = self._checked(rng, count * blocks)[role]
            row[:] = runs.reshape(count, blocks, *shape).swapaxes(0, 1)
        return links

    def _checked(self, rng: np.random.Generator, blocks: int) -> dict[str, Array]:
        drawn = self._call(rng, blocks)
        if (shapes := {role: h.shape[1:] for role, h in drawn.items()}) != self._shapes:
            raise InputError(
                f"draw(rng, blocks) gave matrices of {self._shapes} and now of {shapes}; "
                "keep the antenna counts fixed."
            )
        return drawn

    def _call(self, rng: np.random.Generator, blocks: int) -> dict[str, Array]:
        with _ONE_AT_A_TIME:  # it may seed a global generator, or reuse its arrays
            return self._read(self._function(rng, blocks), blocks)

    def _read(self, result: Any, blocks: int) -> dict[str, Array]:
        if isinstance(result, Mapping):
            result = [{str(k).lower(): h for k, h in result.items()}.get(role) for role in LINKS]
        if not hasattr(result, "__len__") or len(result) != 3:
            raise InputError(
                f"draw(rng, blocks) must return h0, h1 and h10, not {checks.show(result)}."
            )
        drawn = {}
        for role, value in zip(LINKS, result, strict=True):
            if role != "h1" or value is not None:
                name = f"{role} from draw(rng, {blocks})"
                drawn[role] = array = checks.numeric_array(name, value, complex).copy()
                if array.ndim != 3 or len(array) != blocks or array.size == 0:
                    raise InputError(
                        f"{name} has the shape {array.shape}, but must be ({blocks}, rx, tx)."
                    )
                checks.finite_matrices(name, array)
        return drawn


def _check_signature(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind("rng", "blocks")
    except TypeError:
        raise InputError("a callable must take two arguments, as draw(rng, blocks).") from None
    except ValueError:  # a compiled function need not have one
        pass
