"""`dis-env solve`."""

import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import IO, Annotated, Any

import numpy as np
import tyro
from tqdm import tqdm

from dis_agents._utils.formats import FORMAT_VERSION
from dis_agents.cli.flags import (
    Overwrite,
    Quiet,
    Threads,
    given_for_scoring,
    setting_flags,
    tell,
    thread_count,
)
from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env._utils.output import atomic, check_replaceable, head_of
from dis_env._utils.threads import using
from dis_env.channels import Recorded, open_channels
from dis_env.evaluation import MAX_EXACT_STREAMS, solve_blocks
from dis_env.scenario import Scenario, overlay

_NAMES = [
    s.name
    for s in fields(Scenario)
    if s.name not in ("channels", "horizon", "observation", "action")
]
_DEFAULTS = {"inr_db": 10, "power_ratio": 1, "split": "all"}
_Flags: Any = setting_flags(_NAMES)
Parts = Iterable[dict[str, Array]]


@dataclass(frozen=True)
class Solve:
    """For each block in a file of channels: ρ*, the best power split, and each scheme's SE.

    Unless told otherwise it takes all the blocks, with M = N = 1, γ̄ = 10 dB and ξ = 1.
    """

    file: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE")]
    """The file: NumPy, MATLAB, HDF5, torch or CSV. `dis-env inspect FILE` shows what it holds."""
    out: Path | None = None
    """A .csv, .npz or .mat file for the results. Without it, only their means are shown."""
    seed: int | None = None
    """The seed of a pool's links, a missing h1, and powers given as ranges; 0 if not given."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    overwrite: Overwrite = False
    threads: Threads = None
    quiet: Quiet = False
    settings: _Flags = field(default_factory=_Flags)

    def run(self) -> None:
        self._check_out()
        values = given_for_scoring(self.config, self.settings, seed=self.seed)
        threads = thread_count(self.threads)
        seed = checks.seed(values.get("seed", 0))
        settings = overlay(_DEFAULTS, {name: values.get(name) for name in _NAMES})
        scenario = Scenario(**settings, channels=str(self.file))
        source = open_channels(scenario)
        if not isinstance(source, Recorded):
            raise InputError("rayleigh is no file; give a path, such as ./channels.npz.")
        tell(source.notes)
        totals: dict[str, float] = {}
        with tqdm(total=len(source.part), unit=" blocks", disable=self.quiet or None) as progress:
            with using(threads):
                parts = _tallied(solve_blocks(source, scenario, seed), totals, progress)
            if self.out is None:
                for _ in parts:
                    pass
            else:
                with atomic(self.out) as file:
                    _WRITERS[self.out.suffix.lower()](file, parts)
        print(_summary(scenario, totals, len(source.part)))
        print(f"The results are in {self.out}" if self.out else "--out FILE saves every block.")

    def _check_out(self) -> None:
        if self.out is None:
            return
        if self.out.suffix.lower() not in _WRITERS or self.out.is_dir():
            raise InputError(f"--out {self.out} must be a file that ends in .csv, .npz or .mat.")
        if self.out.exists() and self.file.exists() and self.out.samefile(self.file):
            raise InputError(f"--out {self.out} would replace the channels; choose another name.")
        check_replaceable(self.out, _holds_results, self.overwrite)


def _holds_results(file: Path) -> bool:
    if file.suffix.lower() == ".mat":
        import scipy.io

        return "se_joint" in {name for name, *_ in scipy.io.whosmat(file)}
    if file.suffix.lower() == ".npz":
        with zipfile.ZipFile(file) as archive:
            return "se_joint.npy" in archive.namelist()
    return head_of(file).startswith(b"block,inr_db,power_ratio,rho_1,")


def _tallied(parts: Parts, totals: dict[str, float], progress: tqdm) -> Parts:
    for part in parts:
        for name, values in part.items():
            totals[name] = totals.get(name, 0) + values.mean() * len(values)
        progress.update(len(part["block"]))
        yield part


def _summary(scenario: Scenario, totals: dict[str, float], blocks: int) -> str:
    powers = scenario.geometry or f"inr_db={scenario.inr_db}, power_ratio={scenario.power_ratio}"
    lines = [
        f"{blocks:,} blocks; streams={scenario.streams}, interferences={scenario.interferences}, "
        f"{powers}. Mean ρ* is {totals['rho'] / blocks:.3f}. Mean SE in bit/s/Hz:",
        *(f"  {n[3:]:20}{se / blocks:8.3f}" for n, se in totals.items() if n.startswith("se_")),
        "dis is the best steering for the paper's receiver at equal power. Schemes above it split "
        "the power, receive or code otherwise; the docs' page on the paper defines each.",
    ]
    if missing := [name for name in ("zf", "zfbf", "dis_or_zf") if f"se_{name}" not in totals]:
        lines.append(
            f"Left out, as they need streams + interferences antennas: {', '.join(missing)}"
        )
    if scenario.streams > MAX_EXACT_STREAMS:
        lines.append(f"Beyond {MAX_EXACT_STREAMS} streams, joint is the best known, from a search.")
    if "se_dis_mmse" not in totals:
        lines.append("Left out, as it is slow at this size: dis_mmse; see optimal_mmse_steering.")
    elif scenario.streams > 1:
        lines.append("With several streams, dis_mmse is the best known, from a search.")
    return "\n".join(lines)


def _write_csv(file: IO[bytes], parts: Parts) -> None:
    for index, part in enumerate(parts):
        header = [
            "_".join([name, *(str(i + 1) for i in place)])
            for name, values in part.items()
            for place in np.ndindex(values.shape[1:])
        ]
        if index == 0:
            file.write(f"{','.join(header)}\n".encode())
        table = np.hstack([values.reshape(len(values), -1) for values in part.values()])
        row = b"%d" + b",%.9g" * (len(header) - 1) + b"\n"
        file.write(row * len(table) % tuple(table.ravel().tolist()))


def _gathered(parts: Parts) -> dict[str, Any]:
    chunks = list(parts)
    arrays = {name: np.concatenate([c.pop(name) for c in chunks]) for name in list(chunks[0])}
    return {"format_version": FORMAT_VERSION, **arrays}


def _write_npz(file: IO[bytes], parts: Parts) -> None:
    np.savez(file, **_gathered(parts))


def _write_mat(file: IO[bytes], parts: Parts) -> None:
    import scipy.io

    arrays = _gathered(parts)
    if max(np.size(array) for array in arrays.values()) >= 2**28:
        raise InputError("These results exceed a .mat variable's 2 GiB; use .npz or .csv.")
    scipy.io.savemat(file, arrays, oned_as="column")


_WRITERS = {".csv": _write_csv, ".npz": _write_npz, ".mat": _write_mat}
