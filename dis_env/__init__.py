"""Reinforcement-learning environments for Dynamic Interference Steering, with oracles.

Importing this package registers the `DIS/...` ids with Gymnasium.
"""

from dis_env.checks import InputError
from dis_env.envs.registry import ENV_IDS
from dis_env.evaluation.score import Score
from dis_env.evaluation.scoring import evaluate
from dis_env.oracle.steering import Steering, optimal_steering
from dis_env.phy.link import Link

__version__ = "0.1.0"

__all__ = [
    "ENV_IDS",
    "InputError",
    "Link",
    "Score",
    "Steering",
    "evaluate",
    "optimal_steering",
]
