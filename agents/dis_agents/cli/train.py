"""`dis-env train`."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

import tyro

from dis_agents.cli.flags import Pairs, SettingFlags, given, tell
from dis_agents.runs.config import RunConfig
from dis_agents.runs.folder import RunFolder, read_json
from dis_agents.runs.results import table
from dis_env import InputError


@dataclass(frozen=True)
class Train:
    """Train an agent, and score it against the oracle on test episodes."""

    env_id: str | None = None
    """The environment; DIS/MultiStream-v0 if not given."""
    algo: str | None = None
    """ppo or sac; ppo if not given."""
    steps: float | None = None
    """Environment steps, rounded up to whole rollouts; the tuned number if not given."""
    seed: int | None = None
    """The same seed gives the same run; 0 if not given."""
    episodes: int | None = None
    """Episodes in the final test; 1,000 if not given."""
    out: Path | None = None
    """The run folder; runs/ID-ALGO-seedS if not given."""
    config: Path | None = None
    """A TOML file of any of these values, such as a run's config.toml. Flags override it."""
    hyperparameters: Pairs = None
    """Changes to the tuned values, such as learning_rate=1e-3 actor_layers=128,128."""
    resume: tyro.conf.FlagCreatePairsOff[bool] = False
    """Go on from the last checkpoint in the run folder."""
    overwrite: tyro.conf.FlagCreatePairsOff[bool] = False
    """Replace the run in the run folder."""
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        if self.resume and self.overwrite:
            raise InputError("--resume keeps a run and --overwrite replaces it; give only one.")
        names = ("env_id", "algo", "steps", "seed", "episodes", "hyperparameters")
        values = given(self.config, self.settings, **{name: getattr(self, name) for name in names})
        folder = RunFolder(self.out or Path("runs", RunConfig.from_mapping(values).name))
        if self.resume:
            config = folder.reopen(values)
        else:
            config = RunConfig.from_mapping(values)
            folder.create(config, self.overwrite)
        tell(config.task.notes)
        if config.settings["split"] == "all":
            tell(["With split=all, recorded test channels are ones that the agent trained on."])
        try:
            if folder.result.exists():
                result = read_json(folder.result)
            else:
                from dis_agents.training.run import complete_run

                result = complete_run(config, folder)
        except KeyboardInterrupt:
            where = shlex.quote(str(folder.path.absolute()))
            raise KeyboardInterrupt(f"To go on: dis-env train --resume --out {where}") from None
        print(table(result))
        print(f"The run is in {folder.path}")
