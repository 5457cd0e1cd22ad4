"""Training and scoring ids × algorithms × seeds. Workers return all that is stored."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dis_agents._utils.formats import FROM_PYTHON, plain_settings
from dis_agents._utils.locking import locked
from dis_agents._utils.migrations import action_of
from dis_agents._utils.task_modules import resolve
from dis_agents.benchmark.curves import stored_curve
from dis_agents.benchmark.measures import Evaluators, measure_baselines, measure_policy
from dis_agents.benchmark.pairing import check_same_episodes
from dis_agents.benchmark.store import Entry, Store, as_stored, hyperparameters_of, same_test
from dis_agents.benchmark.workers import Jobs, Outcomes
from dis_agents.networks import PLAIN
from dis_agents.policy.saved import Policy
from dis_agents.runs.config import NothingLearnedWarning, RunConfig
from dis_agents.runs.folder import provenance, write_json
from dis_agents.runs.resolving import new_config
from dis_agents.runs.training import train_from
from dis_agents.trainers import ALGORITHMS
from dis_env import InputError, checks
from dis_env._utils.output import together
from dis_env.channels import pinned_files
from dis_env.evaluation import Agent, Evaluator
from dis_env.scenario import overlay
from dis_env.tasks import Task, make_task

RESERVED_NAMES = (*ALGORITHMS, "env_ids", "format_version", "file", "allow_pickle")


def run_benchmark(
    configs: Sequence[RunConfig],
    store: Store,
    execute: Callable[[Jobs], Outcomes],
    quiet: bool = False,
    called: str | None = None,
) -> dict[str, BaseException]:
    """Do the runs that the store lacks, and return the failures by name.

    The agents are `called` so in the report, or else after their algorithm.
    """
    called = None if called is None else _checked_name(called)
    _set_aside_mismatches([_identity(config, called) for config in configs], store)
    _check_still_the_same(configs, store)
    jobs: dict[str, Callable[[], Any]] = {}
    for config in configs:
        values, identity = config.to_mapping(), _identity(config, called)
        if not store.baselines_file(config.env_id).exists():
            jobs[f"{config.env_id} baselines"] = partial(_baselines, values["env_id"], identity)
        if not store.run_file(config.env_id, identity["agent"], config.seed).exists():
            jobs[config.name] = partial(_train_and_measure, values, identity)
    failures: dict[str, BaseException] = {}
    finished = sum(config.name not in jobs for config in configs)
    print(f"{finished} of {len(configs)} runs are finished already.", flush=True)
    with tqdm(total=len(jobs), unit=" jobs", disable=quiet or None) as progress:
        for name, outcome in execute(jobs) if jobs else ():
            if isinstance(outcome, BaseException):
                failures[name] = outcome
                tqdm.write(f"{name} failed: {type(outcome).__name__}: {outcome}", sys.stderr)
            else:
                _keep(outcome, store)
            progress.update()
    return failures


def _check_still_the_same(configs: Sequence[RunConfig], store: Store) -> None:
    """Refuse, before any training, a folder whose baselines are from other episodes."""
    stored = store.baselines()
    for config in {one.env_id: one for one in configs if one.env_id in stored}.values():
        test = Evaluator.of_task(config.env_id, config.test_task, config.episodes, intervals=False)
        fixed_rho = stored[config.env_id]["scores"]["paper"]["fixed_rho"]
        check_same_episodes(float(test.record(fixed_rho).se.mean()), stored[config.env_id])


def _keep(outcome: Entry | tuple[Entry, Policy], store: Store) -> None:
    if isinstance(outcome, dict):
        write_json(store.baselines_file(outcome["env_id"]), outcome)
        return
    record, policy = outcome
    file = store.run_file(record["env_id"], record["agent"], record["seed"])
    with together():
        policy.save(file.with_suffix(".npz"))
        store.save_run(record)


def _identity(config: RunConfig, called: str | None = None) -> Entry:
    """The fields that a stored run must match in order to stand, all but the seed."""
    recipe = {"steps": config.steps, "hyperparameters": config.hyperparameters.to_mapping()}
    test = {"episodes": config.episodes, "settings": config.settings}
    about = {"env_id": config.env_id, "agent": config.algo}
    if called or config.hyperparameters.architecture == PLAIN:
        about |= {"agent": called or f"plain {config.algo.upper()}", "algo": config.algo}
    return dict(as_stored(about | test | {"sha256": _files_sha256(config.task)} | recipe))


def _files_sha256(task: Task) -> str | None:
    """The hashes of the files of a task's data, or None if it has no such file."""
    return " ".join(one.file_sha256 for one in task.data.values() if one.file_sha256) or None


def _set_aside_mismatches(wanted: list[Entry], store: Store) -> None:
    records = [(store.baselines_file(env_id), one) for env_id, one in store.baselines().items()]
    records += [(store.run_file(r["env_id"], r["agent"], r["seed"]), r) for r in store.runs()]
    for file, record in records:
        same_id = [one for one in wanted if one["env_id"] == record["env_id"]]
        if not all(same_test(record, one) and _same_training(record, one) for one in same_id):
            print(f"{file.name} has other settings, and moves to superseded/.")
            store.set_aside(file)


def _same_training(record: Entry, wanted: Entry) -> bool:
    """Whether a record is another agent's, or was trained as this agent is to be."""
    if record.get("agent") != wanted["agent"]:
        return True
    if any(record.get(key) != wanted.get(key) for key in ("algo", "steps")):
        return False
    if action_of(record["settings"]) != action_of(wanted["settings"]):
        return False
    return bool(as_stored(hyperparameters_of(record).to_mapping()) == wanted["hyperparameters"])


@cache
def _workers_evaluators() -> Evaluators:
    """The evaluators of this worker process, which ends with its benchmark."""
    return Evaluators()


@pinned_files()
def _baselines(address: str, identity: Entry) -> Entry:
    """A worker has not imported a user's task, so it needs the id as module:ID."""
    env_id, settings = resolve(address), identity["settings"]
    _check_unchanged(make_task(env_id, settings), identity)
    measured = measure_baselines(env_id, identity["episodes"], settings, _workers_evaluators())
    return measured | {"sha256": identity["sha256"]}


def _check_unchanged(task: Task, identity: Entry) -> None:
    if _files_sha256(task) != identity["sha256"]:
        raise InputError(
            f"The file of {identity['env_id']}'s data has changed since this benchmark read "
            "it, so the scores would not compare; restore it, or use a new folder."
        )


@pinned_files()
def _train_and_measure(values: dict[str, Any], identity: Entry) -> tuple[Entry, Policy]:
    """A config reaches a worker as its values, since a task may hold much data."""
    config, evaluators = new_config(values), _workers_evaluators()
    _check_unchanged(config.task, identity)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NothingLearnedWarning)  # the command has given it
        run = train_from(config, None, test=False, evaluator_of=evaluators.of_task)
    curve = run.learning_curve
    names = ("steps", "seconds", "se", "gap_closed")
    chosen = run.result["training"]["chosen_at_steps"]
    training = {
        "curve": {name: [point[name] for point in curve] for name in names},
        "chosen": next(point for point in curve if point["steps"] == chosen),
        "powers": config.task.controls.powers,
        "provenance": provenance(config),
    }
    record = identity | {"seed": config.seed, "training": training}
    test = evaluators.of_task(config.env_id, config.test_task, config.episodes)
    return record | measure_policy(Agent(run.policy), test, evaluators, config.settings), run.policy


def add_to_benchmark(
    folder: str | os.PathLike[str],
    name: str,
    policy: Any,
    env_id: str,
    seed: int = 0,
    *,
    wrapper: Any = None,
    vector_wrapper: Any = None,
    vec_normalize: Any = None,
    deterministic: bool = True,
    local: bool | None = None,
    action: str | None = None,
    episodes: int | None = None,
    steps: float | None = None,
    learning_curve: Any = None,
    overwrite: bool = False,
    **settings: Any,
) -> Path:
    """Score a policy on a benchmark's episodes, and return the report that now shows it.

    While another process writes to the folder, this waits for its turn.

    Args:
        folder: The folder that `dis-env benchmark` wrote, or a new one.
        name: The policy's name in the report.
        policy: A function of a batch of observations, an SB3 model or a torch module.
        env_id: The environment.
        seed: Which of your training runs this is.
        wrapper: The Gymnasium wrappers that it trained under, as for `dis_env.evaluate`.
        vector_wrapper: The vector wrappers that it trained under, as for `dis_env.evaluate`.
        vec_normalize: The `VecNormalize` that it trained under, or that one's file (a pickle).
        deterministic: False samples a model's actions.
        local: Whether the policy takes one unit's rows, as for `dis_env.evaluate`.
        action: The kind of action that it trained with, whatever the folder's other agents had.
        episodes: The number of episodes, where the folder lacks this id; the id's default.
        steps: The environment steps that it trained for; by default the curve's last.
        learning_curve: Its validation figures in training, as a list of dicts or a dict of lists:
            `steps`, `gap_closed` (without an oracle, `se`), and if you have them `seconds`.
        overwrite: Whether this replaces a run of the same name, id and seed, which then moves to
            the folder superseded. Otherwise such a run is refused.
        settings: The environment's settings. Where the folder has the id, the folder's own hold.
    """
    from dis_agents.benchmark.report import check_report_files, write_report

    store, env_id, seed = Store(checks.path("folder", folder)), resolve(env_id), checks.seed(seed)
    overwrite = checks.flag("overwrite", overwrite)
    file = store.run_file(env_id, _checked_name(name), seed)
    check_report_files(store)
    record: Entry = {"agent": name, "seed": seed} | _training(env_id, steps, learning_curve)
    asked = settings if episodes is None else settings | {"episodes": episodes}
    with locked(store.path, wait=True), pinned_files():
        if file.exists() and not overwrite:
            raise InputError(
                f"{store.path} already holds the seed {seed} of {name!r} on {env_id}; give another "
                "seed or name, or replace that run with overwrite=True."
            )
        stored = store.baselines().get(env_id)
        identity, evaluators = _test_identity(store, env_id, asked, stored), Evaluators()
        episodes, settings = identity["episodes"], identity["settings"]
        task = make_task(env_id, settings | {"action": action, "split": "test"})
        _check_unchanged(task, identity)
        test = evaluators.of_task(env_id, task, episodes)
        agent = test.adapt(
            policy,
            wrapper=wrapper,
            vector_wrapper=vector_wrapper,
            vec_normalize=vec_normalize,
            deterministic=deterministic,
            local=local,
        )
        if not isinstance(agent, Agent):
            raise InputError(f"The report has its baselines already; give a policy, not {agent!r}.")
        record |= {key: identity[key] for key in ("env_id", "episodes", "sha256")}
        record["settings"] = settings | {"action": task.scenario.action}
        record |= measure_policy(agent, test, evaluators, settings)
        baselines = stored or measure_baselines(env_id, episodes, settings, evaluators)
        check_same_episodes(record["score"]["fixed_se"], baselines)
        if file.exists():
            store.set_aside(file)
        with together():
            if stored is None:
                baselines |= {"sha256": identity["sha256"]}
                write_json(store.baselines_file(env_id), baselines)
            store.save_run(record)
        return write_report(store)


def _training(env_id: str, steps: Any = None, learning_curve: Any = None) -> Entry:
    """What a user tells of a policy's training."""
    told: Entry = {} if steps is None else {"steps": checks.integer("steps", steps, 0, 10**15)}
    if learning_curve is None:
        return told
    curve = stored_curve(learning_curve, make_task(env_id, {}).parts.oracle is not None)
    last = curve["steps"][-1]
    if told.setdefault("steps", last) < last:
        raise InputError(
            f"steps is {told['steps']:,}, but the curve goes on to {last:,.0f}; give all the steps "
            "that training took, or leave steps out."
        )
    return told | {"training": {"curve": curve}}


def _checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"name must be one line of text, not {checks.show(name)}.")
    if name.lower() in RESERVED_NAMES:
        raise InputError(f"The report uses the name {name!r} itself; choose one like 'my {name}'.")
    return name


def _test_identity(store: Store, env_id: str, asked: Entry, stored: Entry | None) -> Entry:
    """The episodes to score on: those of the id's stored baselines, or else those asked for."""
    if stored and not asked:
        return stored
    if asked.get("split") not in (None, "train", "all"):
        raise InputError("A benchmark always scores on the test split; drop split.")
    own = stored["settings"] | {"episodes": stored["episodes"]} if stored else {}
    request = overlay(own, asked)
    task = make_task(env_id, {name: value for name, value in request.items() if name != "episodes"})
    if FROM_PYTHON in plain_settings(task.scenario.to_mapping()).values():
        raise InputError("A benchmark stores its settings; give the data as a file.")
    identity = _identity(new_config(request | {"env_id": env_id}))
    if stored and not same_test(stored, identity):
        raise InputError(
            f"{store.path} holds {env_id} with other settings or episodes, and a report "
            f"compares policies on the same ones; drop {', '.join(asked)}, or use a new folder."
        )
    return identity
