"""The algorithms, by name. Only a trainer's own module imports torch."""

import pkgutil
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from dis_agents._utils.formats import plain_settings
from dis_agents.networks import ARCHITECTURES, PLAIN, STREAM_MLP, STRETCHED
from dis_agents.trainers.hyperparameters import (
    OF_ROWS,
    GradientHyperparameters,
    Hyperparameters,
    PPOHyperparameters,
    SACHyperparameters,
    per_unit_refusal,
)
from dis_env import InputError
from dis_env.envs import AFFORDABLE
from dis_env.tasks import NETWORK_IDS, Task, has_future, make_task, parent_id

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


@cache
def _tables() -> dict[str, Any]:
    text = resources.files(__name__).joinpath("hyperparameters.toml").read_text("utf-8")
    return tomllib.loads(text)


def tuned(
    env_id: str, algo: str, changes: Mapping[str, Any], task: Task
) -> tuple[int, Hyperparameters]:
    """The tuned number of steps, and the hyperparameters.

    The head of `hyperparameters.toml` says which tables hold. The user's `changes` come last.
    """
    kind = ALGORITHMS[algo].hyperparameters
    changes = kind.checked(changes, f"{algo} hyperparameter")
    tables, parent = _tables()[algo], parent_id(env_id)
    is_network = parent in NETWORK_IDS.values()
    own = _merged(tables, ["networks", parent] if is_network else [parent], task)
    ruled_out = _is_ruled_out(own, changes, task)
    if changes.get("architecture") == PLAIN:
        if not ALGORITHMS[algo].plain:
            raise InputError(
                f"The plain track is Stable-Baselines3's, and has no {algo}; use ppo or sac."
            )
        own = tables[PLAIN]
        if has_future(task):
            own = own | tables[f"{PLAIN} with memory"]
    elif "architecture" in own and not _is_wanted(own["architecture"], changes, task):
        own = tables.get(f"{parent} {STREAM_MLP}", {})
    elif ruled_out:
        own = _merged(tables, ["any network" if is_network else f"{parent} {STREAM_MLP}"], task)
    values = tables["default"] | own

    if "variants" in values and not _is_default(parent, task):  # it trains on what was asked for
        values["variants"] = ()
    is_tuned_without_memory = ruled_out or (
        parent != env_id and not has_future(make_task(parent, {}))
    )
    if is_tuned_without_memory and has_future(task):
        values["episode_steps"] = 0  # short episodes would hide what the memory does
        if algo == "gradient":
            values["n_steps"] = 10
    if changes.get("own_actor"):  # it need not fit other sizes, or keep its steering affordable
        values |= {"variants": (), "overdraft_penalty": tables["default"]["overdraft_penalty"]}
    if task.scenario.action == AFFORDABLE:  # no steering is unaffordable, so it needs no caution
        values |= {"overdraft_penalty": 0.0, "initial_rho": 0.5}
    if changes.get("ent_coef"):  # it needs a noise that is learned
        values.pop("fixed_noise", None)
    steps = values.pop("steps")
    return steps, kind.from_mapping({**values, **changes})


def _merged(tables: Mapping[str, Any], groups: list[str], task: Task) -> dict[str, Any]:
    """The tables of these groups, and then those of the groups with the task's observation."""
    values: dict[str, Any] = {}
    for name in groups + [f"{group} {task.scenario.observation}" for group in groups]:
        values |= tables.get(name, {})
    return values


def _is_ruled_out(own: Mapping[str, Any], changes: Mapping[str, Any], task: Task) -> bool:
    """Whether a recipe needs `stretched` or each cell's row, and this run cannot have that."""
    asked = {**own, **changes}
    is_stretched = asked.get("architecture") == STRETCHED and not asked.get("own_actor")
    if own.get("architecture") == STRETCHED and not is_stretched:
        return True
    if not own.get("per_unit"):
        return False
    if asked.get("own_actor") or asked.get("gamma") or asked["architecture"] not in OF_ROWS:
        return True
    return not asked["per_unit"] or bool(per_unit_refusal(task))


def _is_wanted(size_free: str, changes: Mapping[str, Any], task: Task) -> bool:
    if "architecture" in changes:
        return bool(changes["architecture"] != STREAM_MLP)
    if changes.get("share_weights") is False or "initial_rho" in changes:  # it has neither
        return False
    return not ARCHITECTURES[size_free].refusal(task)


def _is_default(env_id: str, task: Task) -> bool:
    asked = plain_settings(task.scenario.to_mapping())
    defaults = make_task(
        env_id, {name: asked[name] for name in ("observation", "action", "split", "horizon")}
    )
    return asked == plain_settings(defaults.scenario.to_mapping())
