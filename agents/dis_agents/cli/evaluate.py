"""`dis-env evaluate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import tyro

from dis_agents._utils.formats import FORMAT_VERSION, check_given
from dis_agents._utils.reading import settings_among
from dis_agents.cli import flags
from dis_agents.cli.agents import check_algo, holds_run, is_number, named_policy, settings_for
from dis_agents.runs.folder import read_json, write_json
from dis_agents.runs.results import compare, table
from dis_env import InputError, Rollout, checks
from dis_env._utils.output import atomic, head_of, together
from dis_env.evaluation import Agent, Evaluator, baseline_label, baseline_names
from dis_env.tasks import DEFAULT_ENV_ID, known_id


@dataclass(frozen=True)
class Evaluate(flags.TakesSettings):
    """Score a trained agent or a baseline against the oracle, on test episodes."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="RUN")]
    """A run folder, the word pretrained for a shipped agent, a baseline such as paper, or a number
    for a fixed steering factor ρ. A run is scored on the settings that it trained on."""
    env_id: flags.EnvId = None
    algo: flags.Algo = None
    episodes: flags.Maybe[int] = None
    """The number of episodes. The default is 1,000, or fewer if they are slow."""
    seed: flags.Seed = None
    baselines: flags.Words = ()
    """Show these further baselines, such as zf or mmse, on the same episodes."""
    oracle: flags.Oracle = True
    fallback: flags.Maybe[str] = None
    """The receiver that takes over where steering is unaffordable: the matched filter (mf, the
    default), or zero-forcing (zf), as in the paper's Fig. 11."""
    blocks: flags.Maybe[Path] = None
    """Write every step to this file, as the rows of a .csv or the arrays of an .npz."""
    out: flags.Maybe[Path] = None
    """Write the scores to this JSON file."""
    config: flags.Config = None
    overwrite: flags.Overwrite = False
    threads: flags.Threads = None
    quiet: flags.Quiet = False

    def run(self) -> None:
        flags.check_output("--out", self.out, (".json",), _is_a_score, self.overwrite)
        flags.check_output("--blocks", self.blocks, (".csv", ".npz"), _holds_blocks, self.overwrite)
        if self.blocks and self.fallback:
            raise InputError("--blocks holds the environment's own rewards; drop --fallback.")
        values = self.given_for_scoring(self.config, episodes=self.episodes, seed=self.seed)
        check_algo(self.agent, self.algo)
        is_word = self.agent != "pretrained" and self.agent.replace("-", "_").isidentifier()
        with together():  # the blocks and the result
            if (is_word or is_number(self.agent)) and not holds_run(self.agent):
                result = self._score_baseline(values)
            else:
                result = self._score_agent(values)
            print(table(result))
            if self.out:
                write_json(self.out, result)

    def _score_baseline(self, values: dict[str, Any]) -> dict[str, Any]:
        env_id = known_id(self.env_id or values.get("env_id", DEFAULT_ENV_ID))
        evaluator = self._evaluator(env_id, values, settings_among(values))
        name, known = self.agent, baseline_names(evaluator.task)
        policy: str | float
        if is_number(name):
            policy = float(name)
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
        flags.tell(evaluator.task.notes)
        blocks = evaluator.rollout(policy) if self.blocks else None
        played = policy if self.fallback is None else evaluator.record(policy, self.fallback)
        _, result = compare(evaluator, played, flags.flat(self.baselines))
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
            threads=flags.thread_count(self.threads),
            **settings,
        )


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
