"""`dis-env train`."""

import logging
import shlex
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from dis_agents.cli.flags import (
    KeyValues,
    Quiet,
    SettingFlags,
    Threads,
    given,
    key_values,
    thread_count,
)
from dis_agents.runs.config import RunConfig
from dis_agents.runs.fine_tuning import new_config
from dis_agents.runs.folder import RunFolder
from dis_agents.runs.results import table
from dis_agents.runs.training import LOGGER, train
from dis_agents.trainers import with_keywords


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

    def run(self) -> None:
        names = ("env_id", "algo", "steps", "seed", "episodes", "init_from")
        changes = key_values("hyperparameters", self.hyperparameters)
        values = given(
            self.config,
            self.settings,
            hyperparameters=changes,
            **{name: getattr(self, name) for name in names},
        )
        if self.plain:
            values["hyperparameters"] = with_keywords(values.get("hyperparameters"), True)
        out = self.out or Path("runs", _unwarned_config(values).name)
        if self.config and self.hyperparameters and not self.resume:
            # Flags are requests, even on top of a stored config.
            _unwarned_config(values).warn_of_unused(changes)
        options = {name: getattr(self, name) for name in ("device", "resume", "overwrite", "quiet")}
        options |= {"out": out, "threads": thread_count(self.threads)}
        with _notes_shown(), _saying_how_to_go_on(RunFolder(out)):
            run = train(**values | options)
        print(table(run.result))
        if run.result["training"]["chosen_at_steps"] == 0:
            print("No checkpoint beat the initial agent on validation episodes, so it is kept.")
        elif (run.result["gap_closed"] or 0) < 0 and self.steps:
            print("The agent is worse than a fixed ρ; leave --steps out for the tuned number.")
        print(f"The run is in {run.folder}")


def _unwarned_config(values: dict[str, Any]) -> RunConfig:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `train` gives them
        return new_config(values)


@contextmanager
def _notes_shown() -> Iterator[None]:
    handler, level = logging.StreamHandler(), LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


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
