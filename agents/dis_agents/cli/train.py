"""`dis-env train`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from dis_agents.cli import flags
from dis_agents.runs.folder import RunFolder
from dis_agents.runs.resolving import new_config, stored_config, with_keywords
from dis_agents.runs.results import table
from dis_agents.runs.training import train_from
from dis_agents.trainers.devices import check_device
from dis_env._utils.threads import using
from dis_env.channels import pinned_files


@dataclass(frozen=True)
class Train(flags.TakesSettings):
    """Train an agent, and score it on test episodes."""

    env_id: flags.Maybe[str] = None
    """The environment, or MODULE:ID for a task of your own. The default is DIS/MultiStream-v0."""
    algo: flags.Maybe[str] = None
    """The algorithm: ppo (the default), sac, or gradient, which differentiates the reward."""
    steps: flags.Maybe[float] = None
    """The number of environment steps, such as 1e6. The default is tuned for each environment."""
    seed: flags.Maybe[int] = None
    """The same seed gives the same run. The default is 0."""
    episodes: flags.Maybe[int] = None
    """The number of episodes in the final test. The default is 1,000, or fewer if they are slow."""
    init_from: Annotated[flags.Maybe[str], tyro.conf.arg(metavar="RUN")] = None
    """Fine-tune the agent in this run folder, or with the word pretrained a shipped one.
    Its environment, algorithm and settings become the defaults."""
    out: flags.Maybe[Path] = None
    """The run folder. The default is runs/ID-ALGO-seedS."""
    config: flags.Maybe[Path] = None
    """Read any of these values from a TOML file, such as a run's config.toml. Flags override it."""
    hyperparameters: flags.KeyValues = ()
    """Change the tuned values, as in learning_rate=1e-3 actor_layers=128,128."""
    plain: flags.Switch = False
    """Train Stable-Baselines3's own MlpPolicy, with no reward shaping and no action scaling."""
    device: str = "cpu"
    """The device on which torch computes, such as cuda:0."""
    resume: flags.Switch = False
    """Continue from the last checkpoint in the run folder."""
    overwrite: flags.Switch = False
    """Replace the run that is in the run folder."""
    threads: flags.Threads = None
    quiet: flags.Quiet = False

    @pinned_files()
    def run(self) -> None:
        changes = flags.key_values("hyperparameters", self.hyperparameters)
        request = self.given(
            self.config,
            env_id=self.env_id,
            algo=self.algo,
            steps=self.steps,
            seed=self.seed,
            episodes=self.episodes,
            init_from=self.init_from,
            hyperparameters=changes,
        )
        request["hyperparameters"] = with_keywords(request["hyperparameters"], self.plain)
        device, threads = check_device(self.device), flags.thread_count(self.threads)
        if self.resume:
            folder = RunFolder(self.out or Path("runs", new_config(request).name))
            config = stored_config(folder, request)
        else:
            config = new_config(request)
            folder = RunFolder(self.out or Path("runs", config.name))
            if self.config:  # flags are requests, even on top of a run's whole table
                config.warn_of_unused(changes)
        with _saying_how_to_go_on(folder), folder.held(config, self.resume, self.overwrite, device):
            flags.tell(config.notes)
            with using(threads):
                run = train_from(config, folder, device, self.quiet)
        print(table(run.result))
        if run.result["training"]["chosen_at_steps"] == 0:
            print("No checkpoint beat the initial agent on validation episodes, so it is kept.")
        elif (run.result["gap_closed"] or 0) < 0 and self.steps:
            print(
                "The agent is worse than a fixed ρ. Without --steps, it trains for the tuned time."
            )
        print(f"The run is in {run.folder}")


@contextmanager
def _saying_how_to_go_on(folder: RunFolder) -> Iterator[None]:
    go_on = (
        f"To continue, run: dis-env train --resume --out {shlex.quote(str(folder.path.absolute()))}"
    )
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if folder.is_finished or not folder.config.exists():
            raise
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(go_on) from None
        raise OSError(f"{error}. What was saved before is intact. {go_on}") from error
