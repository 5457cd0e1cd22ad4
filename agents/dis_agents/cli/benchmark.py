"""`dis-env benchmark`."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from dis_agents._utils.locking import locked
from dis_agents._utils.task_modules import resolve
from dis_agents.cli import flags
from dis_agents.runs.config import RunConfig
from dis_agents.runs.resolving import new_config, with_keywords
from dis_agents.trainers import ALGORITHMS
from dis_env import InputError, checks
from dis_env._utils.tables import aligned
from dis_env._utils.threads import cores
from dis_env.tasks import TASKS


@dataclass(frozen=True)
class Benchmark(flags.TakesSettings):
    """Train several algorithms and seeds on several environments, and write a report.

    Finished runs are kept, so the same command continues an interrupted benchmark.
    """

    env_ids: flags.Words = ()
    """The environments, each an id or MODULE:ID. The default is all of them."""
    algos: flags.Words = ()
    """Any of ppo, sac and gradient. The default is all three."""
    seeds: int = 5
    """The number of training seeds, counted from 0."""
    steps: flags.Maybe[float] = None
    """The number of environment steps in a run. The default is tuned for each environment."""
    episodes: flags.Maybe[int] = None
    """The number of test episodes. The default is 1,000, or fewer if they are slow."""
    jobs: flags.Maybe[int] = None
    """The number of local processes. The default is one for each core."""
    ray: flags.Maybe[str] = None
    """Run on the Ray cluster at this address, and not on local processes."""
    out: Path = Path("benchmark")
    """The folder for the results and the report."""
    hyperparameters: flags.KeyValues = ()
    """Change the tuned values of every run, as in learning_rate=1e-3."""
    name: flags.Maybe[str] = None
    """Report these runs under this name, so that they stand beside others of their algorithm."""
    plain: flags.Switch = False
    """Train Stable-Baselines3's own MlpPolicy with no reward shaping, as "plain PPO" and so on."""
    overwrite: flags.Overwrite = False
    quiet: flags.Quiet = False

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
            flags.tell(dict.fromkeys(note for config in configs for note in config.notes))
            for config in configs:
                if config.seed == 0:
                    config.warn_if_too_short()
            try:
                failures = run_benchmark(configs, store, execute, self.quiet, self.name)
            except KeyboardInterrupt:
                raise KeyboardInterrupt(
                    "Finished runs are kept; the same command continues."
                ) from None
            if store.baselines():
                for title, table in tables.headlines(Summary(store)).items():
                    print(f"{title}, with 95% intervals over seeds and episodes:")
                    print("\n".join(aligned(table)))
                print(f"The report is {write_report(store)}")
        if failures:
            flags.tell([f"These failed: {', '.join(failures)}. The same command retries them."])
            raise SystemExit(1)

    def _configs(self) -> list[RunConfig]:
        values = self.given(None, steps=self.steps, episodes=self.episodes)
        changes = flags.key_values("hyperparameters", self.hyperparameters)
        values["hyperparameters"] = with_keywords(changes, self.plain)
        algos = flags.flat(self.algos) or [
            name for name, one in ALGORITHMS.items() if one.plain or not self.plain
        ]
        if self.name is not None and len(set(algos)) > 1:
            raise InputError("--name is for one algorithm; give that as --algos.")
        seeds = range(checks.integer("seeds", self.seeds, 1, 1000))
        configs = [
            new_config(values | {"env_id": env_id, "algo": algo})
            for env_id in dict.fromkeys(map(resolve, flags.flat(self.env_ids) or TASKS))
            for algo in dict.fromkeys(algos)
        ]
        return [replace(config, seed=seed) for config in configs for seed in seeds]
