"""`dis-env evaluate`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from dis_agents.cli.flags import SettingFlags, given_for_scoring, tell
from dis_agents.policy import Policy, load, pretrained
from dis_agents.runs.config import SETTINGS
from dis_agents.runs.folder import RunFolder, write_json
from dis_agents.runs.results import compare, table
from dis_env import InputError
from dis_env.envs.registry import DEFAULT_ENV_ID, known_id
from dis_env.evaluation.scoring import open_trial
from dis_env.scenario import overlay


@dataclass(frozen=True)
class Evaluate:
    """Score a trained agent, on the settings of its run or on others."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder, or the word pretrained for a shipped agent."""
    env_id: str | None = None
    """Which shipped agent, or another id of the run's task; DIS/MultiStream-v0 or the run's."""
    algo: str | None = None
    """Which shipped agent: ppo or sac; ppo if not given."""
    episodes: int | None = None
    """How many; 1,000 if not given."""
    seed: int | None = None
    """It fixes the channels; 0 if not given."""
    baselines: tuple[str, ...] = ()
    """More baselines or schemes to show, on the same blocks."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    out: Path | None = None
    """A JSON file for the result."""
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        if self.out and (self.out.suffix.lower() != ".json" or self.out.is_dir()):
            raise InputError(f"--out {self.out} must be a file that ends in .json.")
        values = given_for_scoring(
            self.config, self.settings, episodes=self.episodes, seed=self.seed
        )
        policy = self._policy(values)
        env_id = known_id(self.env_id or policy.env_id)
        changes = {name: value for name, value in values.items() if name in SETTINGS}
        trained = (policy.settings if env_id == policy.env_id else {}) | {"split": "test"}
        if "channels" in changes:  # how the old file was read says nothing of the new one
            trained |= {"variables": None, "axes": None}
        settings = overlay(trained, changes)
        trial = open_trial(env_id, values.get("episodes", 1000), values.get("seed", 0), settings)
        policy.check_fit(env_id, **settings)
        tell(trial.task.notes)
        folder, sha256 = RunFolder(Path(self.agent)), trial.task.source.file_sha256
        if "channels" not in changes and folder.channels_sha256() not in (None, sha256):
            tell([f"warning: {settings['channels']} has changed since this run trained on it."])
        result = compare(trial, policy, self.baselines)
        print(table(result))
        if self.out:
            write_json(self.out, result)

    def _policy(self, values: dict[str, Any]) -> Policy:
        if self.agent == "pretrained":
            env_id = self.env_id or values.get("env_id", DEFAULT_ENV_ID)
            return pretrained(env_id, self.algo or values.get("algo", "ppo"))
        if self.algo is not None:
            raise InputError("--algo picks a shipped agent; drop it, or evaluate pretrained.")
        return load(self.agent)
