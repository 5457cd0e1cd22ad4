"""`train`, and the course of a run from its config to its result."""

import logging
import os
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dis_agents._utils.locking import locked
from dis_agents.policy.loading import load
from dis_agents.policy.saved import Policy
from dis_agents.runs.config import RunConfig
from dis_agents.runs.folder import RunFolder, read_json, write_json
from dis_agents.runs.resolving import new_config, stored_config, with_keywords
from dis_agents.runs.results import compare, recipe
from dis_agents.trainers.devices import check_device
from dis_env import InputError, Score, checks
from dis_env._utils.output import together, write_bytes, write_csv
from dis_env._utils.threads import using
from dis_env.channels import pinned_files
from dis_env.evaluation import SEEN, Agent, Evaluator
from dis_env.tasks import announce


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run.

    Attributes:
        policy: The agent, at its best checkpoint on validation episodes.
        score: That agent on test episodes; None with `test=False`.
        learning_curve: For each checkpoint, `steps`, `seconds` of learning, and the validation
            `se`, `regret`, `gap_closed`, `rho_error` and `fallback_rate`; None if undefined.
        folder: The folder in which the run is stored, or None.
        result: The contents of `result.json`, each baseline's score included.
    """

    policy: Policy
    score: Score | None
    learning_curve: list[dict[str, Any]] = field(repr=False)
    folder: Path | None
    result: dict[str, Any] = field(repr=False)


def train(
    env_id: str | None = None,
    algo: str | None = None,
    steps: float | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    init_from: str | os.PathLike[str] | None = None,
    *,
    device: Any = "cpu",
    hyperparameters: Mapping[str, Any] | None = None,
    plain: bool | None = None,
    module: Callable[..., Any] | None = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    checkpoints: int | None = None,
    test: bool = True,
    episodes: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    threads: int = 1,
    **settings: Any,
) -> Run:
    """Train an agent, keep its best checkpoint, and score it on test episodes.

    What is not given comes from the run that is resumed or started from, if there is one.

    Args:
        env_id: The environment, or `module:ID`. The default is DIS/MultiStream-v0.
        algo: The algorithm: "ppo", the default, "sac" or "gradient".
        steps: The number of environment steps, rounded up to whole rollouts. The default is tuned.
        seed: The same seed gives the same run. The default is 0.
        out: The run's folder. Without it nothing is written.
        init_from: A run's folder or policy file to start from, or "pretrained".
        device: The device on which torch computes, such as cuda:0.
        hyperparameters: Changes to the tuned values.
        plain: Whether to train SB3's own MLP, with no reward shaping and no action scaling.
        module: A function that builds the actor. It is given a `dis_env.functional` environment
            of the run's settings, and returns a new torch module. That maps float32 observations,
            (batch, size), to any real numbers, (batch, action size), whose tanh is the action.
        callback: A function of each new point of the learning curve. If it returns True, training
            ends there, and the run finishes with its best checkpoint so far.
        checkpoints: The largest number of checkpoints, each with a validation. The default is 20.
        test: False runs no test episode, so the run has no score.
        episodes: The number of test episodes. The default is 1,000, or fewer if they are slow.
        resume: Continue from the last checkpoint in `out`. A finished run is returned as it is.
        overwrite: Replace the run in `out`.
        quiet: Show no progress.
        threads: The number of threads that draw blocks and run the oracle. They change no result.
        settings: The environment's settings, as for `gymnasium.make`.
    """
    resume, overwrite = checks.flag("resume", resume), checks.flag("overwrite", overwrite)
    test, quiet = checks.flag("test", test), checks.flag("quiet", quiet)
    plain = plain is not None and checks.flag("plain", plain)
    if (resume or overwrite) and out is None:
        raise InputError("resume and overwrite act on a run's folder; give it as out.")
    folder = None if out is None else RunFolder(checks.path("out", out))
    if init_from is not None:
        checks.path("init_from", init_from)
    if not isinstance(hyperparameters, Mapping | None):
        raise InputError(f"hyperparameters must be a mapping, not {checks.show(hyperparameters)}.")
    if not (callback is None or callable(callback)):
        raise InputError(f"callback must be a function of a dict, not {checks.show(callback)}.")
    if module is not None and init_from:
        raise InputError("init_from is for our networks; load those weights inside your function.")
    if not (test or out or episodes is None):
        raise InputError("episodes counts test episodes, and test=False runs none; drop one.")
    own_actor = None if module is None else True
    request = {
        "env_id": env_id,
        "algo": algo,
        "steps": steps,
        "seed": seed,
        "episodes": episodes,
        "init_from": None if init_from is None else os.fspath(init_from),
        "hyperparameters": with_keywords(
            hyperparameters or {}, plain, checkpoints=checkpoints, own_actor=own_actor
        ),
        **settings,
    }
    request = {name: value for name, value in request.items() if value is not None}
    device = check_device(device)
    with using(threads), pinned_files():
        if folder and resume:
            config = stored_config(folder, request, module)
        else:
            config = new_config(request, module)
        with folder.held(config, resume, overwrite, device) if folder else nullcontext():
            announce(config.task)
            announce(config.validation_task, config.task.notes)
            if test:
                announce(config.test_task, config.task.notes)
            return train_from(config, folder, device, quiet, callback, test)


def train_from(
    config: RunConfig,
    folder: RunFolder | None,
    device: str = "cpu",
    quiet: bool = True,
    callback: Callable[[dict[str, Any]], object] | None = None,
    test: bool = True,
    evaluator_of: Callable[..., Evaluator] = Evaluator.of_task,
) -> Run:
    """Take a new, interrupted or finished run to its end. The caller holds the folder."""
    env_id, hyper = config.env_id, config.hyperparameters
    testing = evaluator_of(env_id, config.test_task, config.episodes, quiet=quiet) if test else None
    if folder and folder.is_finished:
        return _reopened(config, folder, testing)
    config.warn_if_too_short()
    from dis_agents.runs.loop import learn

    validation = evaluator_of(
        env_id, config.validation_task, hyper.validation_episodes, intervals=False
    )
    trainer, history = learn(config, validation, folder, device, quiet, callback)
    policy = trainer.policy()
    if folder:
        from dis_agents.runs import plots

        policy = folder.portable(policy)
        with together():
            policy.save(folder.policy)
            if model := trainer.model_zip():
                write_bytes(folder.model, model)
            write_csv(folder.curve, history.curve)
            plots.plot_learning_curve(folder.curve_plot, history.curve, validation)
    training = {
        "algo": config.algo,
        "seed": config.seed,
        "steps": trainer.steps,
        "seconds": history.curve[-1]["seconds"],
        "chosen_at_steps": history.best["steps"],
        **recipe(hyper, trainer.steps, config.task.controls.powers),
    }
    run = Run(policy, None, history.curve, folder.path if folder else None, {"training": training})
    with together():
        if testing:
            run = _tested(run, config, testing, folder)
        if folder:
            write_json(folder.result, run.result)
    if folder:
        folder.checkpoint.unlink()
    return run


def _tested(run: Run, config: RunConfig, test: Evaluator, folder: RunFolder | None) -> Run:
    record, result = compare(test, Agent(run.policy))
    score = test.score(record)
    if score.split == SEEN:
        message = "The agent trained on the data that it is scored on, so this is no test score."
        logging.getLogger("dis_agents").warning(message)
    if folder:
        from dis_agents.runs import plots

        plots.plot_rho(folder.rho_plot, test, record)
        plots.plot_se_against_inr(folder.inr_plot, test, run.policy)
        plots.plot_regret(folder.regret_plot, test, run.policy)
    return replace(run, score=score, result=result | run.result)


def _reopened(config: RunConfig, folder: RunFolder, test: Evaluator | None) -> Run:
    """A finished run as it is stored. One that skipped its test may take it now."""
    given = config.settings if config.module else {}  # a module needs even those from Python
    policy = load(folder.path, module=config.module, **given)
    run = Run(policy, None, folder.read_curve(), folder.path, read_json(folder.result))
    if test is None:
        return run
    if "split" in run.result:
        score = test.score(Agent(policy))
        return replace(run, score=score, result=run.result | {"split": score.split})
    with locked(folder.path), together():
        run = _tested(run, config, test, folder)
        write_json(folder.result, run.result)
    return run
