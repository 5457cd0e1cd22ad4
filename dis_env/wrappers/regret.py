"""The regret of a single step, and the tasks on which it is defined."""

from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.core.moment import Moment
from dis_env.core.spaces import has_future
from dis_env.core.task import Task


def check_regret(task: Task) -> None:
    """Refuse a task on which a single step has no regret."""
    name = type(task).__name__
    if task.parts.oracle is None:
        raise InputError(f"{name} has no oracle, and so no regret; its task can declare one.")
    if has_future(task):
        raise InputError(
            f"On {name} an action changes later blocks, so earning less than the oracle in one "
            "step may be wise; take the regret of whole episodes from dis_env.evaluate."
        )


def oracle_rewards(now: Moment) -> Array:
    return now.play(now.task.parts.oracle.decide(now)).reward
