"""`dis-env sweep`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

import dis_env
from dis_agents._utils.task_modules import resolve
from dis_agents.benchmark.summary import agent_label
from dis_agents.cli.agents import holds_run, named_policy, settings_among, settings_for
from dis_agents.cli.flags import (
    KeyValues,
    Overwrite,
    Quiet,
    SettingFlags,
    Threads,
    given_for_scoring,
    key_values,
    tell,
    thread_count,
)
from dis_agents.policy.saved import Policy
from dis_agents.runs.config_file import value_of
from dis_env import InputError, checks
from dis_env._utils.output import together, write_text
from dis_env.evaluation import FIGURES, baseline_names
from dis_env.scenario import overlay
from dis_env.tasks import DEFAULT_ENV_ID, make_task

_KINDS = ("csv", "tex", "pdf", "png", "svg")


@dataclass(frozen=True)
class Sweep:
    """Score policies over one or two settings, and write CSV, a LaTeX table and a figure."""

    agent: Annotated[tyro.conf.Positional[tuple[str, ...]], tyro.conf.arg(metavar="POLICY...")]
    """Each is a run folder, a baseline such as paper, a number for a fixed ρ, or pretrained:ALGO.
    NAME=RUN1,RUN2 names the seeds of one policy."""
    over: KeyValues = ()
    """The swept settings, such as inr_db=0,10,20."""
    out: Path = Path("sweep")
    """The folder for sweep.csv, sweep.tex, sweep.pdf, sweep.png and sweep.svg."""
    env_id: str | None = None
    """The environment; that of the first run, or DIS/MultiStream-v0, if not given."""
    y: str = "reward"
    """The figure to show: reward, gap_closed, regret or rho."""
    episodes: int | None = None
    """The number of episodes at each point; 200 if not given."""
    seed: int | None = None
    """The seed that fixes the channels; 0 if not given."""
    oracle: bool = True
    """False skips the oracle, which may be slow, and so the regret and the gap closed."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    overwrite: Overwrite = False
    threads: Threads = None
    quiet: Quiet = False
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        y = checks.choice("--y", self.y, ("se", *FIGURES))
        if not (self.over and self.agent):
            raise InputError(
                "Give policies and a setting, as in: sweep paper mf --over inr_db=0,10."
            )
        if y in ("gap_closed", "regret") and not self.oracle:
            raise InputError(f"--y {y} needs the oracle; drop --no-oracle, or show the reward.")
        files = {kind: self.out / f"sweep.{kind}" for kind in _KINDS}
        for file in files.values():
            if file.expanduser().exists() and not self.overwrite:
                raise InputError(
                    f"{file} exists; choose another --out, or replace it with --overwrite."
                )
        pairs = key_values("over", self.over).items()
        over = {name: value if isinstance(value, list) else [value] for name, value in pairs}
        values = given_for_scoring(
            self.config, self.settings, episodes=self.episodes, seed=self.seed
        )
        policies, env_id, settings = self._policies(values, over)
        sampling = {name: values[name] for name in ("episodes", "seed") if name in values}
        table = dis_env.sweep(
            policies,
            env_id,
            over=over,
            oracle=self.oracle,
            quiet=self.quiet,
            threads=thread_count(self.threads),
            **sampling,
            **settings,
        )
        print(table.to_text(y))
        with together():
            table.to_csv(files.pop("csv"))
            write_text(files.pop("tex"), table.to_latex(y))
            for file in files.values():
                table.plot(file, y)
        print(f"The table and the figure are in {self.out}")

    def _policies(
        self, values: dict[str, Any], over: dict[str, Any]
    ) -> tuple[dict[str, Any], str, dict[str, Any]]:
        """The policies by name, the id, and the first run's settings with the user's."""
        words = {}
        for word in self.agent:
            name, _, seeds = ("", "", word) if holds_run(word) else word.rpartition("=")
            algo = word.removeprefix("pretrained:")
            name = name or (agent_label(algo) if algo != word else word)
            if name in words:
                raise InputError(f"{name} is given twice; name each policy once.")
            words[name] = [seeds] if holds_run(seeds) else seeds.split(",")
        runs = [word for seeds in words.values() for word in seeds if holds_run(word)]
        env_id = resolve(self.env_id or values.get("env_id", DEFAULT_ENV_ID))
        settings = settings_among(values)
        if runs:
            first, env_id = named_policy(runs[0], self.env_id, None, values)
            settings = settings_for(first, env_id, values, over)
        task = make_task(env_id, overlay(settings, {name: each[0] for name, each in over.items()}))
        tell(task.notes)

        def policy(word: str) -> Policy | str | float:
            if word in runs or word.partition(":")[0] == "pretrained":
                name, _, algo = (word, "", "") if word in runs else word.partition(":")
                return named_policy(name, env_id, algo or None, values)[0]
            number = value_of(word)
            if type(number) in (int, float):
                return checks.number("A fixed ρ", number, 0, 1)
            return checks.choice(f"run or {env_id} baseline", word, baseline_names(task))

        return {name: list(map(policy, seeds)) for name, seeds in words.items()}, env_id, settings
