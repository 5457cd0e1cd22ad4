"""`dis-env train`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import tyro

from dis_agents.cli.flags import (
    KeyValues,
    Quiet,
    SettingFlags,
    Threads,
    given,
    key_values,
    tell,
    thread_count,
)
from dis_agents.runs.folder import RunFolder
from dis_agents.runs.resolving import new_config, stored_config, with_keywords
from dis_agents.runs.results import table
from dis_agents.runs.training import train_from
from dis_agents.trainers.devices import check_device
from dis_env._utils.threads import using
from dis_env.channels import pinned_files


@dataclass(frozen=True)
class Train:
    """Train an agent, and score it on test episodes."""

    env_id: str | None = None
    """The environment, or MODULE:ID for a task of your own; DIS/MultiStream-v0 if not given."""
    algo: str | None = None
    """The algorithm: ppo, sac or gradient; ppo if not given."""
    steps: float | None = None
    """Environment steps, rounded up to whole rollouts; the tuned number if not given."""
    seed: int | None = None
    """The same seed gives the same run; 0 if not given."""
    episodes: int | None = None
    """Episodes in the final test; 1,000, or fewer on a costly id, if not given."""
    init_from: Annotated[str | None, tyro.conf.arg(metavar="RUN")] = None
    """Start from the agent of this run folder, or with the word pretrained from a shipped one.
    Its id, algorithm and settings become the defaults."""
    out: Path | None = None
    """The run folder; runs/ID-ALGO-seedS if not given."""
    config: Path | None = None
    """A TOML file of any of these values, such as a run's config.toml. Flags override it."""
    hyperparameters: KeyValues = ()
    """Changes to the tuned values, such as learning_rate=1e-3 actor_layers=128,128."""
    plain: tyro.conf.FlagCreatePairsOff[bool] = False
    """Train SB3's own MLP on the environment's own reward, with no aid."""
    device: str = "cpu"
    """The device on which torch computes, such as cuda:0."""
    resume: tyro.conf.FlagCreatePairsOff[bool] = False
    """Go on from the last checkpoint in the run folder."""
    overwrite: tyro.conf.FlagCreatePairsOff[bool] = False
    """Replace the run in the run folder."""
    threads: Threads = None
    quiet: Quiet = False
    settings: SettingFlags = field(default_factory=SettingFlags)

    @pinned_files()
    def run(self) -> None:
        changes = key_values("hyperparameters", self.hyperparameters)
        request = given(
            self.config,
            self.settings,
            env_id=self.env_id,
            algo=self.algo,
            steps=self.steps,
            seed=self.seed,
            episodes=self.episodes,
            init_from=self.init_from,
            hyperparameters=changes,
        )
        request["hyperparameters"] = with_keywords(request["hyperparameters"], self.plain)
        device, threads = check_device(self.device), thread_count(self.threads)
        if self.resume:
            folder = RunFolder(self.out or Path("runs", new_config(request).name))
            config = stored_config(folder, request)
        else:
            config = new_config(request)
            folder = RunFolder(self.out or Path("runs", config.name))
            if self.config:  # flags are requests, even on top of a run's whole table
                config.warn_of_unused(changes)
        with _saying_how_to_go_on(folder), folder.held(config, self.resume, self.overwrite, device):
            tell(config.notes)
            with using(threads):
                run = train_from(config, folder, device, self.quiet)
        print(table(run.result))
        if run.result["training"]["chosen_at_steps"] == 0:
            print("No checkpoint beat the initial agent on validation episodes, so it is kept.")
        elif (run.result["gap_closed"] or 0) < 0 and self.steps:
            print("The agent is worse than a fixed ρ; leave --steps out for the tuned number.")
        print(f"The run is in {run.folder}")


@contextmanager
def _saying_how_to_go_on(folder: RunFolder) -> Iterator[None]:
    go_on = f"To go on: dis-env train --resume --out {shlex.quote(str(folder.path.absolute()))}"
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        if folder.is_finished or not folder.config.exists():
            raise
        if isinstance(error, KeyboardInterrupt):
            raise KeyboardInterrupt(go_on) from None
        raise OSError(f"{error}. What was saved before is intact. {go_on}") from error
