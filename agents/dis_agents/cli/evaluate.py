"""`dis-env evaluate`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from dis_agents._utils.formats import check_given
from dis_agents.cli.agents import check_algo, holds_run, named_policy, settings_among, settings_for
from dis_agents.cli.flags import (
    Overwrite,
    Quiet,
    SettingFlags,
    Threads,
    given_for_scoring,
    tell,
    thread_count,
)
from dis_agents.runs.folder import RunFolder, read_json, write_json
from dis_agents.runs.results import SEEN, compare, table
from dis_env import InputError, checks
from dis_env._utils.output import check_replaceable
from dis_env._utils.threads import using
from dis_env.evaluation import Trial, baseline_names, open_trial
from dis_env.tasks import DEFAULT_ENV_ID, known_id


@dataclass(frozen=True)
class Evaluate:
    """Score a trained agent, on the settings of its run or on others; or score a baseline."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder, the word pretrained for a shipped agent, or a baseline such as paper."""
    env_id: str | None = None
    """The environment, or another id of the run's task; DIS/MultiStream-v0 or the run's."""
    algo: str | None = None
    """The algorithm of the shipped agent: ppo, sac or gradient; ppo if not given."""
    episodes: int | None = None
    """The number of episodes; 1,000 if not given."""
    seed: int | None = None
    """The seed that fixes the channels; 0 if not given."""
    baselines: tuple[str, ...] = ()
    """More baselines or schemes to show, on the same blocks."""
    oracle: bool | None = None
    """False skips the oracle, which may be slow, and so the regret and the gap closed."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    out: Path | None = None
    """A JSON file for the result."""
    overwrite: Overwrite = False
    threads: Threads = None
    quiet: Quiet = False
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        if self.out and (self.out.suffix.lower() != ".json" or self.out.is_dir()):
            raise InputError(f"--out {self.out} must be a file that ends in .json.")
        if self.out:
            check_replaceable(self.out, _is_a_score, self.overwrite)
        values = given_for_scoring(
            self.config, self.settings, episodes=self.episodes, seed=self.seed
        )
        check_algo(self.agent, self.algo)
        is_word = self.agent != "pretrained" and self.agent.replace("-", "_").isidentifier()
        with using(thread_count(self.threads)):
            result = self._score_word(values) if is_word else self._score_agent(values)
        print(table(result))
        if self.out:
            write_json(self.out, result)

    def _score_word(self, values: dict[str, Any]) -> dict[str, Any]:
        """A bare word is a run if one is there, and otherwise a baseline."""
        if holds_run(self.agent):
            return self._score_agent(values)
        env_id = known_id(self.env_id or values.get("env_id", DEFAULT_ENV_ID))
        trial = self._trial(env_id, values, settings_among(values))
        if self.agent not in (names := baseline_names(trial.task)):
            unknown = checks.unknown(f"{env_id} baseline", self.agent, [*names, "pretrained"])
            absent = "holds no run" if Path(self.agent).exists() else "does not exist"
            raise InputError(f"The folder {self.agent} {absent}. {unknown}")
        tell(trial.task.notes)
        return compare(trial, self.agent, self.baselines)[1] | {"baseline": self.agent}

    def _score_agent(self, values: dict[str, Any]) -> dict[str, Any]:
        policy, env_id = named_policy(self.agent, self.env_id, self.algo, values)
        settings = settings_for(self.agent, policy, env_id, values)
        trial = self._trial(env_id, values, settings)
        policy = policy.fitted_to(env_id, **settings)
        tell(trial.task.notes)
        if self.agent in baseline_names(trial.task):
            both = f"the run ./{self.agent}; --baselines {self.agent} adds the baseline"
            tell([f"warning: this scores {both} of that name."])
        if self.agent != "pretrained" and "channels" not in values:
            sha256 = RunFolder.of(self.agent).channels_sha256()
            if sha256 not in (None, trial.task.source.file_sha256):
                changed = settings["channels"]
                tell([f"warning: {changed} has changed since this run trained on it."])
        seen = {"split": SEEN} if policy.has_seen(trial.task) else {}
        return compare(trial, policy, self.baselines)[1] | seen

    def _trial(self, env_id: str, values: dict[str, Any], settings: dict[str, Any]) -> Trial:
        check_given(settings)
        episodes, seed = values.get("episodes", 1000), values.get("seed", 0)
        trial = open_trial(env_id, episodes, seed, settings, self.oracle is not False)
        trial.quiet = self.quiet
        return trial


def _is_a_score(file: Path) -> bool:
    """Whether a file is this command's result, and not a run's or anything else."""
    return {"baselines", "training"} & read_json(file).keys() == {"baselines"}
