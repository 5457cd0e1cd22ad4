"""The algorithms, by name. Only a trainer's own module imports torch."""

import pkgutil
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from dis_agents._utils.formats import plain_settings
from dis_agents.networks import ARCHITECTURES, PLAIN, STREAM_MLP
from dis_agents.trainers.hyperparameters import (
    GradientHyperparameters,
    Hyperparameters,
    PPOHyperparameters,
    SACHyperparameters,
)
from dis_env import InputError, checks
from dis_env.tasks import TASKS, Task, first_moment, make_task

if TYPE_CHECKING:
    from dis_agents.trainers.trainer import Plan, Trainer


class Algorithm(NamedTuple):
    hyperparameters: type[Hyperparameters]
    trainer: str
    """The algorithm's `Trainer`, as module:class."""
    plain: str | None = None
    """Its `Trainer` on the plain track, if it has one."""


DEFAULT_ALGO = "ppo"
ALGORITHMS = {
    "ppo": Algorithm(
        PPOHyperparameters,
        "dis_agents.trainers.ppo:PPOTrainer",
        "dis_agents.trainers.plain:PlainPPOTrainer",
    ),
    "sac": Algorithm(
        SACHyperparameters,
        "dis_agents.trainers.sac:SACTrainer",
        "dis_agents.trainers.plain:PlainSACTrainer",
    ),
    "gradient": Algorithm(GradientHyperparameters, "dis_agents.trainers.gradient:GradientTrainer"),
}


def new_trainer(plan: "Plan", device: str = "cpu") -> "Trainer":
    _, usual, plain = ALGORITHMS[plan.algo]
    name = plain if plain and plan.hyperparameters.architecture == PLAIN else usual
    trainer: Trainer = pkgutil.resolve_name(name)(plan, device)
    return trainer


def tuned(
    env_id: str, algo: str, changes: Mapping[str, Any], task: Task
) -> tuple[int, Hyperparameters]:
    """The tuned number of steps, and the tuned hyperparameters with `changes` on top."""
    text = resources.files(__name__).joinpath("hyperparameters.toml").read_text("utf-8")
    tables = tomllib.loads(text)
    table, kind = tables[algo], ALGORITHMS[algo].hyperparameters
    own_id, env_id = env_id, _kins_id(env_id, task)
    ids = [env_id, *tables["like"].get(env_id, ())]
    names = [*(f"{one} {task.scenario.observation}" for one in ids), *ids]
    values = table["default"] | next((table[name] for name in names if name in table), {})
    if changes.get("architecture") == PLAIN:
        if not ALGORITHMS[algo].plain:
            raise InputError(
                f"The plain track is Stable-Baselines3's, and has no {algo}; use ppo or sac."
            )
        values = table["default"] | table[PLAIN] | table.get(f"{env_id} {PLAIN}", {})
    elif (name := values.get("architecture")) and not _is_wanted(name, changes, task):
        values = table["default"] | table.get(f"{env_id} {STREAM_MLP}", {})
    if not _is_default(env_id, task):  # then it trains on the settings that were asked for
        values.pop("variants", None)
    if env_id != own_id and _has_future(task) and not _has_future(make_task(env_id, {})):
        values.pop("episode_steps", None)  # short episodes would hide what the memory does
        values |= {"n_steps": 10} if algo == "gradient" else {}
    if changes.get("own_actor"):  # it need not fit other sizes, or keep its steering affordable
        values |= {"variants": (), "overdraft_penalty": table["default"]["overdraft_penalty"]}
    if changes.get("ent_coef"):  # it needs a noise that is learned
        values.pop("fixed_noise", None)
    return values.pop("steps"), kind.from_mapping(values | dict(changes), f"{algo} hyperparameter")


def with_keywords(hyperparameters: Any, plain: bool | None = None, **more: Any) -> Any:
    """The hyperparameters that were asked for, with those that keywords of `train` stand for."""
    more = {name: value for name, value in more.items() if value is not None}
    more |= {"architecture": PLAIN} if checks.flag("plain", plain or False) else {}
    if not more or not isinstance(hyperparameters, Mapping | None):
        return hyperparameters
    asked = dict(hyperparameters or {})
    for name, value in more.items():
        if asked.setdefault(name, value) != value:
            if name == "architecture":
                raise InputError(
                    "The plain track has SB3's own network; drop architecture, or plain."
                )
            raise InputError(f"{name} is given twice, with two values; drop the hyperparameter.")
    return asked


def _kins_id(env_id: str, task: Task) -> str:
    """The id of ours whose tuned values hold for a subclass that replaces stages alone."""
    kin = task._kin()
    ids = (name for name, (kind, _) in TASKS.items() if kind is kin and name.startswith("DIS/"))
    return env_id if env_id.startswith("DIS/") or kin is type(task) else next(ids, env_id)


def _has_future(task: Task) -> bool:
    now = first_moment(task)
    return now.play(now.constant(0)).memory is not None


def _is_wanted(size_free: str, changes: Mapping[str, Any], task: Task) -> bool:
    if "architecture" in changes:
        return bool(changes["architecture"] != STREAM_MLP)
    if changes.get("share_weights") is False or "initial_rho" in changes:  # it has neither
        return False
    return not ARCHITECTURES[size_free].refusal(task)


def _is_default(env_id: str, task: Task) -> bool:
    asked = plain_settings(task.scenario.to_mapping())
    defaults = make_task(
        env_id, {name: asked[name] for name in ("observation", "split", "horizon")}
    )
    return asked == plain_settings(defaults.scenario.to_mapping())
