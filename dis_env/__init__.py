"""Reinforcement-learning environments for Dynamic Interference Steering, with oracles.

Importing this package registers the `DIS/...` ids with Gymnasium.
"""

import typing as _typing

import dis_env.solvers as solvers
import dis_env.wrappers as wrappers
from dis_env.channels.ageing import csi_correlation
from dis_env.channels.path_loss import operating_point
from dis_env.checks import ChannelWarning, InputError
from dis_env.envs.functional import FunctionalEnv, functional
from dis_env.envs.graph import Graph, as_graph
from dis_env.evaluation.checking import check_task
from dis_env.evaluation.diagnosis import Diagnosis
from dis_env.evaluation.evaluator import Evaluator
from dis_env.evaluation.rollouts import Rollout
from dis_env.evaluation.score import Score
from dis_env.evaluation.scoring import diagnose, evaluate, rollout
from dis_env.evaluation.sweep_table import Sweep
from dis_env.evaluation.sweeps import sweep
from dis_env.phy.link import Link
from dis_env.scenario import Scenario, setting
from dis_env.solvers.allocation import optimal_allocation
from dis_env.solvers.mmse import optimal_mmse_steering
from dis_env.solvers.schemes import SchemeResult, apply_scheme
from dis_env.solvers.steering import Steering, optimal_steering
from dis_env.tasks import TASKS as _TASKS
from dis_env.tasks import Task, register

if _typing.TYPE_CHECKING:
    from dis_env.envs.parallel import ParallelSteeringEnv

ENV_IDS: tuple[str, ...]
"""Every id that has been registered so far, yours included."""
__version__ = "0.3.0"

__all__ = [
    "ENV_IDS",
    "ChannelWarning",
    "Diagnosis",
    "Evaluator",
    "FunctionalEnv",
    "Graph",
    "InputError",
    "Link",
    "Rollout",
    "Scenario",
    "SchemeResult",
    "Score",
    "Steering",
    "Sweep",
    "Task",
    "apply_scheme",
    "as_graph",
    "check_task",
    "csi_correlation",
    "diagnose",
    "evaluate",
    "functional",
    "operating_point",
    "optimal_allocation",
    "optimal_mmse_steering",
    "optimal_steering",
    "parallel_env",
    "register",
    "rollout",
    "setting",
    "solvers",
    "sweep",
    "wrappers",
]


def parallel_env(
    env_id: str = "DIS/HetNet-v0",
    reward: str = "team",
    render_mode: str | None = None,
    **settings: _typing.Any,
) -> "ParallelSteeringEnv":
    """A PettingZoo environment with an agent for each cell: `cell_0`, `cell_1`, and so on.

    A seed generates the same episodes as in the Gymnasium environment.

    Args:
        env_id: An environment that has a local observation.
        reward: "team" gives every agent the environment's reward, and "own" its own cell's SE, or
            on TrafficHetNet minus its own backlog. "difference" is the environment's reward less
            what it would be with that cell silent.
        render_mode: The mode of rendering: "rgb_array" or "human".
        settings: The environment's settings. `observation` is "local", and `max_cycles` means
            `horizon`.
    """
    try:
        from dis_env.envs.parallel import ParallelSteeringEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        message = "parallel_env needs the extra dis-env[pettingzoo]; run `pip install pettingzoo`."
        raise ModuleNotFoundError(message, name=error.name) from None
    return ParallelSteeringEnv(env_id, reward, render_mode, **settings)


def __getattr__(name: str) -> tuple[str, ...]:
    if name == "ENV_IDS":
        return tuple(_TASKS)
    raise AttributeError(f"module 'dis_env' has no attribute {name!r}")
