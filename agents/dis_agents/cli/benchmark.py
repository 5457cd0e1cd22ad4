"""`dis-env benchmark`."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import tyro

from dis_agents._utils.locking import locked
from dis_agents._utils.task_modules import resolve
from dis_agents.cli.flags import (
    KeyValues,
    Overwrite,
    Quiet,
    SettingFlags,
    Words,
    flat,
    given,
    key_values,
    tell,
)
from dis_agents.runs.config import RunConfig
from dis_agents.runs.resolving import new_config, with_keywords
from dis_agents.runs.results import aligned
from dis_agents.trainers import ALGORITHMS
from dis_env import InputError, checks
from dis_env._utils.threads import cores
from dis_env.tasks import TASKS


@dataclass(frozen=True)
class Benchmark:
    """Train and score ids × algorithms × seeds, and write a report. Run again, it goes on."""

    env_ids: Words = ()
    """Some environments, each an id or MODULE:ID; all if not given."""
    algos: Words = ()
    """Any of ppo, sac and gradient; all three if not given."""
    seeds: int = 5
    """The number of seeds, counted from 0."""
    steps: float | None = None
    """Environment steps of each run; the tuned number if not given."""
    episodes: int | None = None
    """Test episodes; 1,000, or fewer on a costly id, if not given."""
    jobs: int | None = None
    """Local processes; one for each core if not given."""
    ray: str | None = None
    """The address of a Ray cluster, to run on instead."""
    out: Path = Path("benchmark")
    """The folder for the results and the report."""
    hyperparameters: KeyValues = ()
    """Changes to the tuned values, for every run."""
    name: str | None = None
    """A name for this configuration of one algorithm, so that it can stand beside another."""
    plain: tyro.conf.FlagCreatePairsOff[bool] = False
    """Train on the plain track, under names such as "plain PPO"."""
    overwrite: Overwrite = False
    quiet: Quiet = False
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        from dis_agents.benchmark import tables
        from dis_agents.benchmark.report import check_report_files, write_report
        from dis_agents.benchmark.runner import run_benchmark
        from dis_agents.benchmark.store import Store
        from dis_agents.benchmark.summary import Summary
        from dis_agents.benchmark.workers import on_processes, on_ray

        if self.ray is not None and self.jobs is not None:
            raise InputError("--jobs counts local processes and --ray uses a cluster; give one.")
        workers = checks.integer("jobs", cores() if self.jobs is None else self.jobs, 1, 4096)
        execute = partial(on_processes, workers=workers)
        if self.ray is not None:
            execute = partial(on_ray, address=self.ray)
        configs, store = self._configs(), Store(self.out)
        check_report_files(store, self.overwrite)
        with locked(self.out):
            tell(dict.fromkeys(note for config in configs for note in config.notes))
            for config in configs:
                if config.seed == 0:
                    config.warn_if_too_short()
            try:
                failures = run_benchmark(configs, store, execute, self.quiet, self.name)
            except KeyboardInterrupt:
                raise KeyboardInterrupt(
                    "Finished runs are kept; the same command goes on."
                ) from None
            if store.baselines():
                for title, table in tables.headlines(Summary(store)).items():
                    print(
                        f"{title}, with 95% intervals over seeds and episodes:",
                        *aligned(table),
                        sep="\n",
                    )
                print(f"The report is {write_report(store)}")
        if failures:
            tell([f"Failed: {', '.join(failures)}. The same command tries these again."])
            raise SystemExit(1)

    def _configs(self) -> list[RunConfig]:
        values = given(None, self.settings, steps=self.steps, episodes=self.episodes)
        changes = key_values("hyperparameters", self.hyperparameters)
        values["hyperparameters"] = with_keywords(changes, self.plain)
        algos = flat(self.algos) or [
            name for name, one in ALGORITHMS.items() if one.plain or not self.plain
        ]
        if self.name is not None and len(set(algos)) > 1:
            raise InputError("--name is for one algorithm; give that as --algos.")
        seeds = range(checks.integer("seeds", self.seeds, 1, 1000))
        configs = [
            new_config(values | {"env_id": env_id, "algo": algo})
            for env_id in dict.fromkeys(map(resolve, flat(self.env_ids) or TASKS))
            for algo in dict.fromkeys(algos)
        ]
        return [replace(config, seed=seed) for config in configs for seed in seeds]
