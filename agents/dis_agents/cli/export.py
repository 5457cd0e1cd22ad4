"""`dis-env export`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from dis_agents._utils.reading import settings_among
from dis_agents.cli import flags
from dis_agents.cli.agents import named_policy, settings_for
from dis_env.envs import AFFORDABLE


@dataclass(frozen=True)
class Export(flags.TakesSettings):
    """Export an agent to ONNX, or to MATLAB and Octave."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder, or the word pretrained for a shipped agent."""
    out: Path
    """The file to write: agent.onnx, or agent.mat, which gets the function agent.m beside it."""
    env_id: flags.EnvId = None
    algo: flags.Algo = None
    config: flags.Config = None
    overwrite: flags.Overwrite = False

    def run(self) -> None:
        values = self.given_for_scoring(self.config)
        policy, env_id = named_policy(self.agent, self.env_id, self.algo, values)
        if env_id != policy.env_id:
            policy = policy.fitted_to(env_id, **settings_for(policy, env_id, values))
        files = policy.export(self.out, overwrite=self.overwrite, **settings_among(values))
        print(f"The agent is in {' and '.join(map(str, files))}")
        if policy.action == AFFORDABLE:
            print("It gives actions for action=affordable, and does not turn them into ρ.")
