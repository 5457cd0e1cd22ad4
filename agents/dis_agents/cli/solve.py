"""`dis-env solve`."""

import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Annotated, Any

import numpy as np
import tyro
from tqdm import tqdm

from dis_agents._utils.formats import FORMAT_VERSION
from dis_agents.cli import flags
from dis_env import InputError, checks
from dis_env._utils.arrays import Array
from dis_env._utils.output import atomic, head_of
from dis_env._utils.threads import using
from dis_env.channels import Recorded, open_channels
from dis_env.evaluation import MAX_EXACT_STREAMS, solve_blocks
from dis_env.scenario import Scenario, overlay

_FOR_AGENTS = ("horizon", "observation", "action")
_DEFAULTS = {"inr_db": 10, "power_ratio": 1, "split": "all"}
Parts = Iterable[dict[str, Array]]


@dataclass(frozen=True)
class Solve(flags.TakesSettings):
    """Compute the optimal steering and each scheme's spectral efficiency on a file of channels.

    No agent takes part. By default it takes all the blocks, with one stream, one interference,
    --inr-db 10 and --power-ratio 1.
    """

    file: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE")]
    """A NumPy, MATLAB, HDF5, torch or CSV file. `dis-env inspect FILE` shows what it holds."""
    out: flags.Maybe[Path] = None
    """Write every block's results to this .csv, .npz or .mat file. Their means are always shown."""
    seed: flags.Maybe[int] = None
    """The seed of what is drawn: a pool's links, a missing h1, and ranges. The default is 0."""
    config: flags.Config = None
    overwrite: flags.Overwrite = False
    threads: flags.Threads = None
    quiet: flags.Quiet = False

    @staticmethod
    def setting_names() -> Iterable[str]:
        return [s.name for s in fields(Scenario) if s.name not in ("channels", *_FOR_AGENTS)]

    def run(self) -> None:
        if self.out and self.out.exists() and self.file.exists() and self.out.samefile(self.file):
            raise InputError(f"--out {self.out} would replace the channels; choose another name.")
        flags.check_output("--out", self.out, _WRITERS, _holds_results, self.overwrite)
        values = self.given_for_scoring(self.config, seed=self.seed)
        threads = flags.thread_count(self.threads)
        seed = checks.seed(values.get("seed", 0))
        settings = overlay(_DEFAULTS, {name: values.get(name) for name in self.setting_names()})
        scenario = Scenario(**settings, channels=str(self.file))
        source = open_channels(scenario)
        if not isinstance(source, Recorded):
            raise InputError("rayleigh is no file; give a path, such as ./channels.npz.")
        flags.tell(source.notes)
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
        f"{blocks:,} blocks were solved, with streams={scenario.streams}, "
        f"interferences={scenario.interferences}, {powers}.",
        f"The mean optimal steering factor ρ* is {totals['rho'] / blocks:.3f}.",
        "Each scheme's mean spectral efficiency, in bit/s/Hz, is:",
        *(f"  {n[3:]:20}{se / blocks:8.3f}" for n, se in totals.items() if n.startswith("se_")),
        "dis is the best steering for the paper's receiver at equal power. A scheme that earns "
        "more splits the power, or has another receiver or code. The docs define each one.",
    ]
    if missing := [name for name in ("zf", "zfbf", "dis_or_zf") if f"se_{name}" not in totals]:
        lines.append(f"These need more antennas, and are left out: {', '.join(missing)}.")
    if scenario.streams > MAX_EXACT_STREAMS:
        lines.append(f"Beyond {MAX_EXACT_STREAMS} streams, joint is the best known, from a search.")
    if "se_dis_mmse" not in totals:
        lines.append("dis_mmse is slow at this size, and is left out; see optimal_mmse_steering.")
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
