"""`dis-env sweep`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import tyro

import dis_env
from dis_agents._utils.reading import settings_among
from dis_agents._utils.task_modules import resolve
from dis_agents.benchmark.summary import agent_label
from dis_agents.cli import flags
from dis_agents.cli.agents import holds_run, is_number, named_policy, settings_for
from dis_agents.policy.saved import Policy
from dis_env import InputError, checks
from dis_env._utils.output import together, write_text
from dis_env.evaluation import FIGURES, baseline_names
from dis_env.scenario import overlay
from dis_env.tasks import DEFAULT_ENV_ID, make_task

_KINDS = ("csv", "tex", "pdf", "png", "svg")


@dataclass(frozen=True)
class Sweep(flags.TakesSettings):
    """Score policies at each value of a setting, and write a CSV, a LaTeX table and a figure."""

    agent: Annotated[tyro.conf.Positional[tuple[str, ...]], tyro.conf.arg(metavar="POLICY...")]
    """Each is a run folder, a baseline such as paper, a number for a fixed ρ, or pretrained:ALGO.
    NAME=RUN1,RUN2 takes several runs as the seeds of one policy."""
    over: flags.KeyValues = ()
    """One or two settings with their values, such as inr_db=0,10,20."""
    out: Path = Path("sweep")
    """The folder for sweep.csv, sweep.tex, sweep.pdf, sweep.png and sweep.svg."""
    env_id: flags.EnvId = None
    y: str = "reward"
    """The quantity to show: reward, gap_closed, regret or rho."""
    episodes: flags.Maybe[int] = None
    """The number of episodes at each value. The default is 200."""
    seed: flags.Seed = None
    oracle: flags.Oracle = True
    config: flags.Config = None
    overwrite: flags.Overwrite = False
    threads: flags.Threads = None
    quiet: flags.Quiet = False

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
            if file.exists() and not self.overwrite:
                raise InputError(
                    f"{file} exists; choose another --out, or replace it with --overwrite."
                )
        pairs = flags.key_values("over", self.over).items()
        over = {name: value if isinstance(value, list) else [value] for name, value in pairs}
        values = self.given_for_scoring(self.config, episodes=self.episodes, seed=self.seed)
        policies, env_id, settings = self._policies(values, over)
        sampling = {name: values[name] for name in ("episodes", "seed") if name in values}
        table = dis_env.sweep(
            policies,
            env_id,
            over=over,
            oracle=self.oracle,
            quiet=self.quiet,
            threads=flags.thread_count(self.threads),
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
        words = _seeds_by_name(self.agent)
        runs = [word for seeds in words.values() for word in seeds if holds_run(word)]
        env_id = resolve(self.env_id or values.get("env_id", DEFAULT_ENV_ID))
        settings = settings_among(values)
        if runs:
            first, env_id = named_policy(runs[0], self.env_id, None, values)
            settings = settings_for(first, env_id, values, over)
        task = make_task(env_id, overlay(settings, {name: each[0] for name, each in over.items()}))
        flags.tell(task.notes)

        def policy(word: str) -> Policy | str | float:
            if word in runs:
                return named_policy(word, env_id, None, values)[0]
            name, _, algo = word.partition(":")
            if name == "pretrained":
                return named_policy(name, env_id, algo or None, values)[0]
            if is_number(word):
                return checks.number("A fixed ρ", float(word), 0, 1)
            return checks.choice(f"run or {env_id} baseline", word, baseline_names(task))

        return {name: list(map(policy, seeds)) for name, seeds in words.items()}, env_id, settings


def _seeds_by_name(words: tuple[str, ...]) -> dict[str, list[str]]:
    """Each policy's name in the table, with the words for its seeds."""
    found = {}
    for word in words:
        name, seeds = word, word
        if "=" in word and not holds_run(word):
            name, _, seeds = word.rpartition("=")
        elif word.startswith("pretrained:"):
            name = agent_label(word.removeprefix("pretrained:"))
        if name in found:
            raise InputError(f"{name} is given twice; name each policy once.")
        found[name] = [seeds] if holds_run(seeds) else seeds.split(",")
    return found
