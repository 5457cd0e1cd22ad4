"""`dis-env export`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro

from dis_agents.cli.agents import named_policy, settings_among, settings_for
from dis_agents.cli.flags import Overwrite, SettingFlags, given_for_scoring
from dis_env.envs import AFFORDABLE


@dataclass(frozen=True)
class Export:
    """Write an agent for ONNX runtimes, or for MATLAB and Octave."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder, or the word pretrained for a shipped agent."""
    out: Path
    """A file such as agent.onnx, or agent.mat, which gets the function agent.m beside it."""
    env_id: str | None = None
    """The environment, or another id of the run's task; DIS/MultiStream-v0 or the run's."""
    algo: str | None = None
    """The algorithm of the shipped agent: ppo, sac or gradient; ppo if not given."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    overwrite: Overwrite = False
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        values = given_for_scoring(self.config, self.settings)
        policy, env_id = named_policy(self.agent, self.env_id, self.algo, values)
        if env_id != policy.env_id:
            policy = policy.fitted_to(env_id, **settings_for(policy, env_id, values))
        files = policy.export(self.out, overwrite=self.overwrite, **settings_among(values))
        print(f"The agent is in {' and '.join(map(str, files))}")
        if policy.action == AFFORDABLE:
            print("It gives the actions of action=affordable, which are no steering factors.")
