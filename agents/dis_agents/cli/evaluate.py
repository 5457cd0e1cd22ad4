"""`dis-env evaluate`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import tyro

from dis_agents._utils.formats import FORMAT_VERSION, check_given
from dis_agents.cli.agents import check_algo, holds_run, named_policy, settings_among, settings_for
from dis_agents.cli.flags import (
    Overwrite,
    Quiet,
    SettingFlags,
    Threads,
    Words,
    flat,
    given_for_scoring,
    tell,
    thread_count,
)
from dis_agents.runs.config_file import value_of
from dis_agents.runs.folder import read_json, write_json
from dis_agents.runs.results import compare, table
from dis_env import InputError, Rollout, checks
from dis_env._utils.output import atomic, check_replaceable, head_of, together
from dis_env.evaluation import Agent, Evaluator, baseline_label, baseline_names
from dis_env.tasks import DEFAULT_ENV_ID, known_id


@dataclass(frozen=True)
class Evaluate:
    """Score a trained agent, on the settings of its run or on others; or score a baseline."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder, the word pretrained for a shipped agent, a baseline such as paper, or a number
    for a fixed ρ."""
    env_id: str | None = None
    """The environment, or another id of the run's task; DIS/MultiStream-v0 or the run's."""
    algo: str | None = None
    """The algorithm of the shipped agent: ppo, sac or gradient; ppo if not given."""
    episodes: int | None = None
    """The number of episodes; 1,000, or fewer on a costly id, if not given."""
    seed: int | None = None
    """The seed that fixes the channels; 0 if not given."""
    baselines: Words = ()
    """More baselines or schemes to show, on the same blocks."""
    oracle: bool = True
    """False skips the oracle, which may be slow, and so the regret and the gap closed."""
    fallback: str | None = None
    """What takes over where steering is unaffordable: mf, or zf as in the paper's Fig. 11."""
    blocks: Path | None = None
    """A .csv file for a row of each block and stream, or an .npz file for all the arrays."""
    config: Path | None = None
    """A TOML file of settings. Flags override it."""
    out: Path | None = None
    """A JSON file for the result."""
    overwrite: Overwrite = False
    threads: Threads = None
    quiet: Quiet = False
    settings: SettingFlags = field(default_factory=SettingFlags)

    def run(self) -> None:
        _check_output("--out", self.out, (".json",), _is_a_score, self.overwrite)
        _check_output("--blocks", self.blocks, (".csv", ".npz"), _holds_blocks, self.overwrite)
        if self.blocks and self.fallback:
            raise InputError("--blocks holds what the environment plays; drop --fallback.")
        values = given_for_scoring(
            self.config, self.settings, episodes=self.episodes, seed=self.seed
        )
        check_algo(self.agent, self.algo)
        word = self.agent != "pretrained" and self.agent.replace("-", "_").isidentifier()
        is_number = type(value_of(self.agent)) in (int, float)
        with together():  # the blocks and the result
            if (word or is_number) and not holds_run(self.agent):
                result = self._score_baseline(values)
            else:
                result = self._score_agent(values)
            print(table(result))
            if self.out:
                write_json(self.out, result)

    def _score_baseline(self, values: dict[str, Any]) -> dict[str, Any]:
        env_id = known_id(self.env_id or values.get("env_id", DEFAULT_ENV_ID))
        evaluator = self._evaluator(env_id, values, settings_among(values))
        policy, name, known = value_of(self.agent), self.agent, baseline_names(evaluator.task)
        if type(policy) in (int, float):
            name = shown = f"ρ = {policy:g}"
        elif name in known:
            policy, shown = name, baseline_label(evaluator.task, name)
        else:
            unknown = checks.unknown(f"{env_id} baseline", name, [*known, "pretrained"])
            absent = "holds no run" if Path(name).exists() else "does not exist"
            raise InputError(f"The folder {name} {absent}. {unknown}")
        if self.fallback:
            shown += f", {self.fallback.upper()} fallback"
        return self._result(evaluator, evaluator.adapt(policy)) | {"label": shown, "baseline": name}

    def _score_agent(self, values: dict[str, Any]) -> dict[str, Any]:
        policy, env_id = named_policy(self.agent, self.env_id, self.algo, values)
        settings = settings_for(policy, env_id, values)
        evaluator = self._evaluator(env_id, values, settings)
        return self._result(evaluator, Agent(policy.fitted_to(env_id, **settings)))

    def _result(self, evaluator: Evaluator, policy: Any) -> dict[str, Any]:
        tell(evaluator.task.notes)
        blocks = evaluator.rollout(policy) if self.blocks else None
        played = policy if self.fallback is None else evaluator.record(policy, self.fallback)
        _, result = compare(evaluator, played, flat(self.baselines))
        if self.blocks and blocks:
            _write_blocks(self.blocks, blocks)
        return result

    def _evaluator(
        self, env_id: str, values: dict[str, Any], settings: dict[str, Any]
    ) -> Evaluator:
        check_given(settings)
        return Evaluator(
            env_id,
            values.get("episodes"),
            values.get("seed", 0),
            oracle=self.oracle,
            quiet=self.quiet,
            threads=thread_count(self.threads),
            **settings,
        )


def _check_output(
    flag: str,
    path: Path | None,
    suffixes: tuple[str, ...],
    is_ours: Callable[[Path], bool],
    overwrite: bool,
) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{flag} {path} must be a file that ends in {' or '.join(suffixes)}.")
    check_replaceable(path, is_ours, overwrite)


def _is_a_score(file: Path) -> bool:
    """Whether a file is this command's result, and not a run's or anything else."""
    stored = read_json(file)
    return "baselines" in stored and "training" not in stored


def _holds_blocks(file: Path) -> bool:
    head = head_of(file)
    return head.startswith(b"episode,block,") or b"final_observations.npy" in head


def _write_blocks(path: Path, played: Rollout) -> None:
    if path.suffix.lower() == ".csv":
        return played.to_csv(path)
    # The archive starts with this name, by which _holds_blocks knows it.
    arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "final_observations": None}
    arrays |= {name: x for name, x in vars(played).items() if isinstance(x, np.ndarray)}
    arrays |= {f"info/{name}": x for name, x in played.info.items()}
    with atomic(path) as file:
        np.savez(file, **arrays)
