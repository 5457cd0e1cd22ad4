"""`dis-env evaluate`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro

from dis_agents.cli.flags import SettingFlags, given, tell
from dis_agents.policy import load
from dis_agents.runs.config import SETTINGS
from dis_agents.runs.folder import write_json
from dis_agents.runs.results import compare, table
from dis_env.evaluation.scoring import open_trial
from dis_env.scenario import overlay


@dataclass(frozen=True)
class Evaluate:
    """Score a trained agent, on the settings of its run or on others."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder."""
    episodes: int | None = None
    """How many; 1,000 if not given."""
    seed: int = 0
    """It fixes the channels."""
    baselines: tuple[str, ...] = ()
    """More baselines or schemes to show, on the same blocks."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    out: Path | None = None
    """A JSON file for the result."""
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        values = given(self.config, self.settings, episodes=self.episodes)
        policy = load(self.agent)
        changes = {name: value for name, value in values.items() if name in SETTINGS}
        # A run's config names the split that it trained on, which is never the one to score on.
        if self.settings.split is None and "algo" in values:
            changes.pop("split", None)
        trained = policy.settings | {"split": "test"}
        if "channels" in changes:  # how the old file was read says nothing of the new one
            trained |= {"variables": None, "axes": None}
        settings = overlay(trained, changes)
        trial = open_trial(policy.env_id, values.get("episodes", 1000), self.seed, settings)
        policy.check_fit(policy.env_id, **settings)
        tell(trial.task.notes)
        result = compare(trial, policy, self.baselines)
        print(table(result))
        if self.out:
            write_json(self.out, result)
